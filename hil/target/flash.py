"""Real littlefs on an image file, with power cuts that tear an erase or a program, watched by the rig."""

import binascii
import random
import sys

import rig
import vfs

if False:
    from io import FileIO

BLOCK_BYTES = 4096
_ERASED = b"\xff" * 256


class Chip:
    def __init__(self, image: "FileIO") -> None:
        self._image = image
        self._blocks: int = image.seek(0, 2) // BLOCK_BYTES

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._image.seek(block * BLOCK_BYTES + offset)
        self._image.readinto(buffer)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
        self._image.seek(block * BLOCK_BYTES + offset)
        if _power_goes():
            torn = random.randrange(len(data))
            self._image.write(bytes(data[:torn]) + bytes([data[torn] | random.getrandbits(8)]))
            rig.line.ask("cut")
        self._image.write(data)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == 6:
            self._erase(block)
        return {4: self._blocks, 5: BLOCK_BYTES}.get(operation, 0)

    def _erase(self, block: int) -> None:
        is_cut = _power_goes()
        for page in range(0, BLOCK_BYTES, len(_ERASED)):
            if not is_cut or random.getrandbits(1):
                self._image.seek(block * BLOCK_BYTES + page)
                self._image.write(_ERASED)
        if is_cut:
            rig.line.ask("cut")
        if rig.line:
            rig.line.events.append(("erase", block))


def _power_goes() -> bool:
    if not rig.line or rig.line.cut_after is None:
        return False
    rig.line.cut_after -= 1
    return rig.line.cut_after < 0


def littlefs(image: "FileIO", program_bytes: int, is_new: bool = False) -> "vfs.VfsLfs2":
    chip = Chip(image)
    if is_new:
        vfs.VfsLfs2.mkfs(chip, progsize=program_bytes)  # type: ignore[arg-type]
    return vfs.VfsLfs2(chip, progsize=program_bytes, mtime=False)  # type: ignore[abstract, arg-type]


class Watched:
    """Mounted in littlefs's place. It tells the rig of each change, and makes each take time."""

    def __init__(self, volume: "vfs.VfsLfs2") -> None:
        self._volume = volume

    def __getattr__(self, name: str) -> object:
        return getattr(self._volume, name)

    def open(self, path: str, mode: str) -> object:
        if mode[0] == "r":
            if "firmware" in path:
                rig.line.charge("import")
            elif "/" in path[1:] and "protocol.entries" in sys.modules:  # decoded, 512 bytes at a time
                rig.line.charge("read", min(self._volume.stat(path)[6], 512))
            return self._volume.open(path, mode)
        rig.line.catch_up()
        return _Written(self._volume.open(path, mode), path.lstrip("/") if mode[0] == "a" else None)

    def remove(self, path: str) -> None:
        rig.line.catch_up()
        name = path.lstrip("/")
        free_blocks = self._volume.statvfs("")[3] if name.startswith("log") else 0
        self._volume.remove(path)
        rig.line.tell("removed", name, free_blocks)
        rig.line.charge("flash")


class _Written:
    def __init__(self, file: "FileIO", appended_to: str | None) -> None:
        self._file = file
        self._path = appended_to
        self._data = b""

    def write(self, data: bytes) -> int:
        count: int = self._file.write(data)
        self._data += data
        return count

    def close(self) -> None:
        self._file.close()
        if self._path and self._data:
            rig.line.tell("appended", self._path, binascii.hexlify(self._data).decode())
        rig.line.charge("flash")

    def __enter__(self) -> "_Written":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
