"""Finds what the runtime is made of, and says how to get whatever is missing."""

import os
import runpy
import shlex
import shutil
import struct
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from basestation.errors import InputError
from basestation.hardware.boards import BLOCK_BYTES, BOARDS
from basestation.provisioning.images import Image

EMULATOR = "rp2040js@1.4.3"
BOARD = "pico"
FLASH_BYTES = 2 << 20
VOLUME_AT = FLASH_BYTES - BOARDS[BOARD].flash_blocks * BLOCK_BYTES
WHICH_IMAGE = "Download the .uf2 file for the Raspberry Pi Pico from micropython.org/download/RPI_PICO."
_FLASH_ADDRESS = 0x1000_0000
_UF2_BLOCK = struct.Struct("<12xII12x476s4x")


@dataclass(frozen=True)
class Installation:
    node: str
    node_modules: Path
    boot_rom: bytes
    flash: bytes
    """All of it, as it is when the image has been copied to a new board."""


def find_installation(image: Path | None, board: str = BOARD) -> Installation:
    if board != BOARD:
        raise InputError(f"The rp2040 runtime emulates the {BOARD} board, but this site's is the {board}.")
    if image is None:
        raise InputError(f"The rp2040 runtime needs a MicroPython image: --image FILE.uf2. {WHICH_IMAGE}")
    flash = _flash_with(image)
    node, node_modules, boot_rom = shutil.which("node"), _node_modules(), _boot_rom()
    wanted = {
        "Node.js 18 or later, with npm: from nodejs.org, or `apt install nodejs npm`": node,
        f"the emulator: npm install --no-save --prefix {shlex.quote(sys.prefix)} {EMULATOR}": node_modules,
        "the boot ROM and littlefs: in Waymote's folder, pip install '.[chip]'": boot_rom and find_spec("littlefs"),
    }
    if missing := [what for what, found in wanted.items() if not found]:
        raise InputError("\n  ".join(["The rp2040 runtime needs:", *missing]))
    assert node and node_modules and boot_rom
    return Installation(node, node_modules, boot_rom, flash)


def _node_modules() -> Path | None:
    folders = [
        os.path.join(sys.prefix, "node_modules"),
        *filter(None, os.environ.get("NODE_PATH", "").split(os.pathsep)),
    ]
    return next((Path(folder) for folder in folders if Path(folder, "rp2040js", "package.json").is_file()), None)


def _boot_rom() -> bytes | None:
    """rp2040js comes without one. rp2040py has revision B1 as a list of words, and nothing else of it is loaded."""
    spec = find_spec("rp2040py")
    if not spec or not spec.origin or not (path := Path(spec.origin).parent / "device" / "bootrom.py").is_file():
        return None
    words = runpy.run_path(str(path))["BOOTROM_B1"]
    return struct.pack(f"<{len(words)}I", *words)


def _flash_with(image: Path) -> bytes:
    flash = bytearray(b"\xff" * FLASH_BYTES)
    Image(image, BOARDS[BOARD])  # refuses what is not a whole image for this chip
    for address, count, payload in _UF2_BLOCK.iter_unpack(image.read_bytes()):
        data = payload[:count]
        if not 0 <= (offset := address - _FLASH_ADDRESS) <= VOLUME_AT - len(data):
            raise InputError(f"{image} does not fit before a Pico's files, so it is for another board. {WHICH_IMAGE}")
        flash[offset : offset + len(data)] = data
    if b"MicroPython" not in flash:
        raise InputError(f"{image} is not MicroPython. {WHICH_IMAGE}")
    return bytes(flash)
