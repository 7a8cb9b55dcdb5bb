"""Lets a board import the firmware from one file. As sixty files, it would take three times the blocks.

On a board, firmware.mpy is this module, compiled, and then the other compiled modules. `import` stops reading at a
module's end. Every wake of a board that switches off imports anew, so no look-up here touches the flash.
"""

import sys

import vfs

_FILE = "firmware.mpy"
_MOUNT_POINT = "/bundled"
_BUILT_IN = "binascii", "cryptolib", "hashlib", "json", "machine", "os", "select", "struct", "time"
# Filled in as this is compiled. For each path's key, how far from the file's end the module begins; 0 for a folder.
_PLACES: "dict[int, int]" = {}


class _Bundle:
    """As much of a read-only file system as `import` needs."""

    def mount(self, is_read_only: bool, may_format: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        return (0x8000 if _place(path) else 0x4000,) + (0,) * 9

    def open(self, path: str, mode: str) -> object:
        place = _place(path)
        file = open(_FILE, "rb")  # noqa: SIM115 (`import` closes it)
        file.seek(-place, 2)
        return file


def _place(path: str) -> int:
    place = _PLACES.get(sys.modules["binascii"].crc32(path.encode()) & 0x3FFFFFFF)  # a small integer takes no heap
    if place is None:
        raise OSError(2)  # ENOENT
    return place


def mount() -> None:
    if _MOUNT_POINT in sys.path:
        vfs.umount(_MOUNT_POINT)
    folders = [_MOUNT_POINT] + [folder for folder in sys.path if folder != _MOUNT_POINT]
    # MicroPython searches every folder for a file of a built-in module's name, each time that it is imported.
    sys.path.clear()
    for name in _BUILT_IN:
        if name not in sys.modules:
            sys.modules[name] = __import__(name)
    sys.path.extend(folders)
    vfs.mount(_Bundle(), _MOUNT_POINT)
