"""The board's littlefs volume. Paths are relative to its root."""

import os


class Volume:
    def read(self, path: str, at: int = 0, count: int = 0) -> bytes:
        """With no count, all of it."""
        with open(path, "rb") as file:
            file.seek(at)
            return bytes(file.read(count or os.stat(path)[6]))  # with no size given, the buffer would grow by copying

    def size(self, path: str) -> int:
        return os.stat(path)[6]

    def append(self, path: str, data: bytes) -> None:
        self._write(path, "ab", data)

    def replace(self, path: str, data: bytes) -> None:
        self._write(path, "wb", data)

    def _write(self, path: str, mode: str, data: bytes) -> None:
        # Closing makes it durable. On a full volume it is `write` that raises: `close` then reports success.
        with open(path, mode) as file:
            file.write(data)

    def remove(self, path: str) -> None:
        os.remove(path)

    def names(self, folder: str) -> list[str]:
        """What is in a folder, which is made if it is absent."""
        try:
            return os.listdir(folder)
        except OSError:
            os.mkdir(folder)
            return []

    def free_blocks(self) -> int:
        return os.statvfs("")[3]
