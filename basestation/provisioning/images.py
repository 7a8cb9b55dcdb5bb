"""Installs a MicroPython image that the user has downloaded. Neither way of doing it erases the board's files."""

import os
import re
import shutil
import string
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from basestation.errors import InputError, WaymoteError
from basestation.hardware.boards import Board
from basestation.provisioning.repl import BOARD_TIMEOUT_S, Say

_UF2_BLOCK_BYTES = 512
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_UF2_FAMILIES = {"RP2040": {0xE48BFF56}, "RP2350": {0xE48BFF59, 0xE48BFF5A}}
_DRIVE_NAMES = {"RP2040": "RPI-RP2", "RP2350": "RP2350"}
_ESP_IDS_AND_OFFSETS = {"ESP32": (0, 0x1000), "ESP32S3": (9, 0)}
_ESP_PARTITION_TABLE = 0x8000


class Image:
    """Making one checks that the file is for this board."""

    def __init__(self, path: Path, board: Board) -> None:
        self._path, self._chip = path, board.chip
        self.is_uf2 = board.port == "rp2"
        try:
            self._content = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        if not (self._is_right_uf2() if self.is_uf2 else self._is_right_bin()):
            raise InputError(
                f"{path} is not a whole MicroPython image for an {board.chip}. Download your board's "
                f"{'.uf2' if self.is_uf2 else '.bin'} file from micropython.org."
            )
        self._esptool = [] if self.is_uf2 else _esptool()

    def _is_right_uf2(self) -> bool:
        content = self._content
        if len(content) % _UF2_BLOCK_BYTES or not content.startswith(_UF2_MAGIC):
            return False
        index, count, family = struct.unpack_from("<3I", content[-_UF2_BLOCK_BYTES:], 20)
        return bool(index == count - 1 and family in _UF2_FAMILIES[self._chip])

    def _is_right_bin(self) -> bool:
        """An .app-bin begins alike, but has no bootloader or partition table."""
        chip_id, offset = _ESP_IDS_AND_OFFSETS[self._chip]
        has_table = self._content[_ESP_PARTITION_TABLE - offset :].startswith(b"\xaa\x50")
        return has_table and self._content[0] == 0xE9 and self._content[12:14] == chip_id.to_bytes(2, "little")

    def drive(self) -> Path | None:
        """Where a board that waits for this image is mounted."""
        for folder in mounted_folders() if self.is_uf2 else ():
            with suppress(OSError):
                if f"Board-ID: {_DRIVE_NAMES[self._chip]}".encode() in (folder / "INFO_UF2.TXT").read_bytes():
                    return folder
        return None

    def copy_to_drive(self, say: Say) -> None:
        name, began, has_asked = _DRIVE_NAMES[self._chip], time.monotonic(), False
        while not (drive := self.drive()):
            if time.monotonic() > began + BOARD_TIMEOUT_S:
                raise WaymoteError(f"No {name} drive appeared. Hold BOOTSEL while you plug the board in, and mount it.")
            if not has_asked:
                has_asked = True
                say(f"Waiting for the {name} drive. Hold BOOTSEL while you plug the board in, and mount the drive.")
            time.sleep(0.2)
        say(f"Copying {self._path.name} to {drive}.")
        with (drive / "firmware.uf2").open("wb", buffering=0) as file:
            file.write(self._content)
            with suppress(OSError):  # the board leaves as soon as it has the last block
                os.fsync(file.fileno())

    def write_with_esptool(self, port: str, say: Say) -> None:
        say(f"Writing {self._path.name} with esptool.")
        offset = _ESP_IDS_AND_OFFSETS[self._chip][1]
        options = ["--chip", self._chip.lower(), "--port", port, "--baud", "460800"]
        command = [*self._esptool, *options, "write_flash", hex(offset), str(self._path.absolute())]
        result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
        if result.returncode:
            said = "\n".join((result.stdout + result.stderr).strip().splitlines()[-4:])
            raise WaymoteError(f"esptool failed. On some boards, BOOT must be held while it connects. It said:\n{said}")


def _esptool() -> list[str]:
    if command := shutil.which("esptool") or shutil.which("esptool.py"):
        return [command]
    if find_spec("esptool"):
        return [sys.executable, "-m", "esptool"]
    raise InputError("An ESP32's image is written by esptool. Install it: pip install esptool")


def mounted_folders() -> Iterator[Path]:
    if os.name == "nt":
        yield from (Path(f"{letter}:/") for letter in string.ascii_uppercase[3:])
    yield from Path("/Volumes").glob("*")
    with suppress(OSError):
        for line in Path("/proc/mounts").read_text(errors="replace").splitlines():
            _, folder, kind, *_ = line.split()
            if kind in ("vfat", "msdos"):
                yield Path(re.sub(r"\\([0-7]{3})", lambda escape: chr(int(escape[1], 8)), folder))
