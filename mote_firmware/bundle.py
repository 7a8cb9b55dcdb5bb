"""Lets a board import the firmware from one file. As sixty files, it would take three times the blocks.

On a board, firmware.mpy is this module, compiled; then the other compiled modules; then an index, with a line
"/path offset size" for each; then the index's length in four bytes. `import` reads no further than the first part.
"""

import io
import sys

import vfs

_FILE = "firmware.mpy"
_MOUNT_POINT = "/bundled"
_FOLDER, _REGULAR = 0x4000, 0x8000
_ENOENT = 2


class _Bundle:
    """As much of a read-only file system as `import` needs. It keeps nothing on the heap."""

    def mount(self, is_read_only: bool, may_format: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        is_module = path.endswith(".mpy")
        _look_up(path + (" " if is_module else "/"))
        return (_REGULAR if is_module else _FOLDER,) + (0,) * 9

    def open(self, path: str, mode: str) -> io.BytesIO:
        offset, size = _look_up(path + " ").split()[1:]
        with open(_FILE, "rb") as file:
            file.seek(int(offset))
            return io.BytesIO(file.read(int(size)))


def _look_up(start: str) -> bytes:
    """The first line of the index that starts so."""
    if not start.endswith(".py/"):  # which `import` tries for every module
        with open(_FILE, "rb") as file:
            file.seek(-4, 2)
            length = int.from_bytes(file.read(4), "big")
            file.seek(-4 - length, 2)
            index = file.read(length)
        at = index.find(b"\n" + start.encode()) + 1
        if at:
            return index[at : index.find(b"\n", at)]
    raise OSError(_ENOENT)


def mount() -> None:
    if _MOUNT_POINT in sys.path:
        vfs.umount(_MOUNT_POINT)
    else:
        sys.path.insert(0, _MOUNT_POINT)
    vfs.mount(_Bundle(), _MOUNT_POINT)
