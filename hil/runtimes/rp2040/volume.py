"""The part of a Pico's flash that holds its files, as the rig sees it from outside: bytes, with littlefs on them."""

from collections.abc import Collection, Mapping
from posixpath import dirname
from random import Random

from littlefs import LittleFS, UserContext

from basestation.hardware.boards import BLOCK_BYTES, BOARDS
from hil.runtimes.rp2040.installation import BOARD

_BOARD = BOARDS[BOARD]
PAGE_BYTES = _BOARD.program_bytes


class Volume:
    def __init__(self) -> None:
        self.content = bytearray(b"\xff" * (_BOARD.flash_blocks * BLOCK_BYTES))
        self._littlefs = LittleFS(
            UserContext(buffer=self.content),
            mount=False,
            block_size=BLOCK_BYTES,
            block_count=_BOARD.flash_blocks,
            read_size=32,
            prog_size=PAGE_BYTES,
            cache_size=4 * PAGE_BYTES,  # as MicroPython has it
        )
        self._littlefs.format()
        self._littlefs.mount()

    # What the chip does. With `torn`, the power goes before it is done.

    def erase(self, offset: int, count: int, torn: Random | None = None) -> None:
        for page in range(offset, offset + count, PAGE_BYTES):
            if not torn or torn.getrandbits(1):
                self.content[page : page + PAGE_BYTES] = b"\xff" * PAGE_BYTES

    def program(self, offset: int, data: bytes, torn: Random | None = None) -> None:
        if torn:
            at = torn.randrange(len(data))
            data = data[:at] + bytes([data[at] | torn.getrandbits(8)])
        end = offset + len(data)
        self.content[offset:end] = (int.from_bytes(self.content[offset:end]) & int.from_bytes(data)).to_bytes(len(data))

    # What the rig does.

    def sizes(self, folders: Collection[str]) -> dict[str, int]:
        littlefs = self._mounted()
        present = [folder for folder in littlefs.listdir("/") if folder in folders]
        return {f"{folder}/{entry.name}": entry.size for folder in present for entry in littlefs.scandir(folder)}

    def read(self, path: str, at: int = 0) -> bytes:
        with self._mounted().open(path, "rb") as file:
            file.seek(at)
            return bytes(file.read())

    def read_all(self) -> dict[str, bytes]:
        paths = [f"{folder}/{name}".lstrip("/") for folder, _, names in self._mounted().walk("/") for name in names]
        return {path: self.read(path) for path in paths}

    def write(self, files: Mapping[str, bytes | None]) -> None:
        littlefs = self._mounted()
        for path, data in sorted(files.items()):
            if data is None:
                littlefs.remove(path)
                continue
            if dirname(path):
                littlefs.makedirs(dirname(path), exist_ok=True)
            with littlefs.open(path, "wb") as file:
                file.write(data)

    @property
    def free_blocks(self) -> int:
        return int(_BOARD.flash_blocks - self._mounted().used_block_count)

    def _mounted(self) -> LittleFS:
        """Afresh, since the chip may have written."""
        self._littlefs.unmount()
        self._littlefs.mount()
        return self._littlefs
