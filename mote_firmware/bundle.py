"""Lets a board import the firmware from one file. As sixty files, it would take three times the blocks.

On a board, firmware.mpy is this module, compiled; then the other compiled modules; then an index, sorted by path, with
60 bytes of path and 4 of offset for each; then their number in 4 bytes. `import` stops reading at a module's end.
"""

import sys

import vfs

_FILE = "firmware.mpy"
_MOUNT_POINT = "/bundled"


class _Bundle:
    """As much of a read-only file system as `import` needs. It takes no large piece of the heap."""

    def mount(self, is_read_only: bool, may_format: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        is_module = path.endswith("py")
        _offset(path if is_module else path + "/")
        return (0x8000 if is_module else 0x4000,) + (0,) * 9

    def open(self, path: str, mode: str) -> object:
        offset = _offset(path)
        file = open(_FILE, "rb")  # noqa: SIM115 (`import` closes it)
        file.seek(offset)
        return file


def _offset(start: str) -> int:
    """Of a module whose path starts so."""
    wanted = start.encode()
    with open(_FILE, "rb") as file:
        end = file.seek(-4, 2)
        low, high = end - 64 * int.from_bytes(file.read(4), "big"), end
        while low < high:
            middle = file.seek(low + (high - low) // 128 * 64)
            entry = file.read(64)
            if entry.startswith(wanted):
                return int.from_bytes(entry[60:], "big")
            low, high = (middle + 64, high) if entry < wanted else (low, middle)
    raise OSError(2)  # ENOENT


def mount() -> None:
    if _MOUNT_POINT in sys.path:
        vfs.umount(_MOUNT_POINT)
    else:
        sys.path.insert(0, _MOUNT_POINT)
    vfs.mount(_Bundle(), _MOUNT_POINT)
