"""The board's side of `waymote flash`, which sends this file as text to the REPL. It is never stored there.

Only `unconfirmed` needs any firmware on the board.
"""

import binascii
import gc
import hashlib
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DRAFT = "flash.draft"


def describe() -> "dict[str, object]":
    try:
        import machine

        unique_id, uname = binascii.hexlify(machine.unique_id()).decode(), os.uname()
        port, model = uname[0], uname[4]
    except (ImportError, AttributeError):
        unique_id, port, model = "", sys.platform, ""
    version = tuple(sys.implementation.version[:3])
    mpy = getattr(sys.implementation, "_mpy", 0) & 0xFF
    return {"port": port, "model": model, "version": version, "mpy": mpy, "unique_id": unique_id}


def forget_firmware() -> None:
    """A main.py that was interrupted leaves its modules loaded."""
    for name in list(sys.modules):
        if name.split(".")[0] in ("firmware", "mote_firmware", "protocol", "sensors"):
            del sys.modules[name]
    gc.collect()


def files_in(folder: str) -> "list[str]":
    try:
        entries = list(os.ilistdir(folder))
    except OSError:
        return []
    return [folder + "/" + entry[0] for entry in entries if entry[1] == 0x8000]


def content(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return bytes(file.read(20_000))
    except OSError:
        return b""


def sha256(path: str) -> "str | None":
    digest = hashlib.sha256()
    try:
        with open(path, "rb") as file:
            while block := file.read(1024):
                digest.update(block)
    except OSError:
        return None
    return binascii.hexlify(digest.digest()).decode()


def draft(is_first: bool, base64: bytes) -> None:
    with open(_DRAFT, "wb" if is_first else "ab") as file:
        file.write(binascii.a2b_base64(base64))


def keep_draft(path: str, expected_sha256: str) -> bool:
    """If it arrived whole. A rename is atomic, whenever the power goes."""
    if sha256(_DRAFT) != expected_sha256:
        return False
    if "/" in path and path.split("/")[0] not in os.listdir():
        os.mkdir(path.split("/")[0])
    os.rename(_DRAFT, path)
    return True


def remove(path: str) -> None:
    try:
        os.remove(path)
    except OSError as error:
        if error.errno != 2:  # it is not there
            raise


def unconfirmed(segment: str) -> int:
    """How many readings in this file of the log the base station has not confirmed, by the firmware that wrote it."""
    __import__("firmware").mount()
    from mote_firmware.flash import log, saved, volume
    from protocol.entries import ANCHOR

    class Untouched(volume.Volume):
        def replace(self, path: str, data: bytes) -> None:
            pass

    confirmed, count = saved.State(Untouched(), 0).confirmed, 0
    for entry in log.read_segment(saved.Stream(Untouched(), segment).read, int(segment[-8:], 16)):
        if entry and entry.sequence >= confirmed and entry.kind != ANCHOR:
            count += len(entry.values) - entry.values.count(None)
    return count


def self_test(*change: str) -> "Any":
    forget_firmware()
    __import__("firmware").mount()
    from mote_firmware.self_test import run

    return run(*change)
