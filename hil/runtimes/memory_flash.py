"""A volume in memory that keeps littlefs's promises, and takes up blocks as littlefs would."""

import errno
from collections.abc import Callable

from basestation.hardware.boards import BLOCK_BYTES
from hil.runtimes.recorder import Recorder

FIRMWARE_BLOCKS = 40  # what the compiled firmware and the folders take under real littlefs
_INLINE_BYTES = 512


class PowerCut(BaseException):
    """Nothing in the firmware can catch it."""


class MemoryFlash:
    def __init__(
        self,
        blocks: int,
        recorder: Recorder,
        before_write: Callable[[], float | None],
        after_read: Callable[[int], None] = lambda count: None,
    ) -> None:
        """`before_write` gives None, or how far through this write the power goes."""
        self.files: dict[str, bytes] = {}
        self._blocks = blocks - FIRMWARE_BLOCKS
        self._recorder = recorder
        self._before_write = before_write
        self._after_read = after_read

    def read(self, path: str, at: int = 0, count: int = 0) -> bytes:
        if path not in self.files:
            raise OSError(errno.ENOENT)
        data = self.files[path][at : at + count if count else None]
        self._after_read(len(data) * ("/" in path))  # the rate is for decoding the log and the spool
        return data

    def size(self, path: str) -> int:
        if path not in self.files:
            raise OSError(errno.ENOENT)
        return len(self.files[path])

    def append(self, path: str, data: bytes) -> None:
        self._write(path, self.files.get(path, b"") + data)
        self._recorder.appended(path, data)

    def replace(self, path: str, data: bytes) -> None:
        self._write(path, data)

    def remove(self, path: str) -> None:
        if path not in self.files:
            raise OSError(errno.ENOENT)
        free_blocks, cut = self.free_blocks() if path.startswith("log") else 0, self._before_write()
        if cut is None or cut > 0.5:
            del self.files[path]
            self._recorder.removed(path, free_blocks)
        if cut is not None:
            raise PowerCut

    def names(self, folder: str) -> list[str]:
        return [path.split("/")[1] for path in self.files if path.startswith(folder + "/")]

    def free_blocks(self) -> int:
        return self._blocks - sum(_blocks_for(len(data)) for data in self.files.values())

    def _write(self, path: str, content: bytes) -> None:
        cut = self._before_write()
        if cut is None or cut > 0.3:
            old = self.files.setdefault(path, b"")
            if _blocks_for(len(content)) > _blocks_for(len(old)) and self.free_blocks() < 2:
                raise OSError(errno.ENOSPC)
        if cut is None or cut > 0.7:
            self.files[path] = content
        if cut is not None:
            raise PowerCut


def _blocks_for(size: int) -> int:
    return 0 if size <= _INLINE_BYTES else -(-size // BLOCK_BYTES)
