"""What a board is and holds, and how a mote's files get onto it so that no interruption does harm."""

import base64
import hashlib
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from basestation.errors import InputError, WaymoteError
from basestation.provisioning import sensors
from basestation.provisioning.firmware import BUNDLE, MAIN
from basestation.provisioning.kit import IDENTITY_FILES, Kit
from basestation.provisioning.repl import BoardError, Repl, Say
from basestation.site.deployment import MotePlan
from basestation.wording import counted
from protocol.errors import Malformed
from protocol.identity import COPIES, HOLD, SNAPSHOT, Identity, checked

OLDEST_MICROPYTHON = (1, 24)
_BYTECODE_FORMAT = 6
_CHUNK_BYTES = 3072  # little enough to compile in a fragmented heap
_HISTORY_FILES = tuple(name + copy for name in ("plans", "state", "hangs") for copy in COPIES)
_WAKE_FILES = "agenda", HOLD, *(SNAPSHOT + copy for copy in COPIES)
_SET_ASIDE = "main.old.py"


@dataclass(frozen=True)
class Found:
    """A board, as it was plugged in."""

    port: str
    """MicroPython's name for the chip family."""
    model: str
    version: tuple[int, ...]
    bytecode_format: int
    unique_id: str
    identity: Identity | None
    log: list[str]
    spool: list[str]

    @property
    def is_computer(self) -> bool:
        """MicroPython's unix port takes the files like a board, but has nothing to run them on."""
        return self.port in ("linux", "darwin")

    def is_mote(self, kit: Kit, number: int) -> bool:
        held = self.identity
        return held is not None and (held.number, held.own_key) == (number, kit.keys.mote_key(number))


def inspect(repl: Repl) -> Found:
    told, held = repl.call("describe"), None
    for path in reversed(IDENTITY_FILES):
        with suppress(Malformed, KeyError):
            held = Identity(checked(repl.call("content", path)))
    log, spool = repl.call("files_in", "log"), repl.call("files_in", "spool")
    return Found(told["port"], told["model"], told["version"], told["mpy"], told["unique_id"], held, log, spool)


def require_right_chip(kit: Kit, mote: MotePlan, found: Found, say: Say) -> None:
    if found.is_computer:
        return
    site, board, own = kit.site, kit.board_of(mote), kit.site.board_of(mote.id)
    model = own.model
    chip = re.search(r"RP2040|RP2350|ESP32[SCHP]\d+|ESP32", found.model.rpartition(" with ")[2].replace("-", ""))
    if found.port != board.port or (chip and chip[0] != board.chip):
        if model != site.settings.board.model:
            raise InputError(
                f"This board is {found.model or found.port!r}, but {site.field_path} says that {mote.id}'s board.model "
                f"is {model}. Plug in one of those, or change that cell and plan again."
            )
        raise InputError(
            f"This board is {found.model or found.port!r}, but {kit.site.settings_path} says that motes are {model} "
            "boards. Plug in one of those, or change the model under [board] and plan again."
        )
    if found.port == "rp2" and (" W with " in found.model) != (model == "pico-w"):
        say(f"Warning: this board is {found.model!r}, and {mote.id} is a {model}. Its battery voltage will be wrong.")
    if model in ("pico-w", "pico2") and own.sleep != "plain" and found.version < (1, 26):
        say(
            f"Warning: before MicroPython 1.26 a {model} wakes from its sleep every 64 ms, which costs battery and "
            "makes its clock lose time. Download a newer one from micropython.org, and add --image FILE."
        )


def require_usable_micropython(found: Found) -> None:
    version, oldest = ".".join(map(str, found.version)), ".".join(map(str, OLDEST_MICROPYTHON))
    if found.version < OLDEST_MICROPYTHON:
        raise InputError(
            f"This board runs MicroPython {version}, and Waymote needs {oldest} or later. Download a newer one from "
            "micropython.org, and add --image FILE."
        )
    if found.bytecode_format != _BYTECODE_FORMAT:
        raise InputError(
            f"This board's MicroPython {version} cannot load compiled code of format {_BYTECODE_FORMAT}. Upgrade "
            "Waymote, or install a MicroPython from 1.24 to 1.29 with --image FILE."
        )


def conflict(kit: Kit, mote: MotePlan, found: Found, repl: Repl) -> str | None:
    """Whose the board is, and what making it this mote would cost. None if it is this mote already, or is blank."""
    held = found.identity
    if found.is_mote(kit, mote.number) or not (held or found.log or found.spool):
        return None
    if held is None:
        owner = "holds the log of a mote whose identity cannot be read"
    else:
        owner = f"is mote {held.id}" + ("" if held.site_key == kit.keys.site_key else " of another site")
    try:
        count = sum(repl.call("unconfirmed", segment) for segment in found.log)
        cost = f"{counted(count, 'reading')} that no base station has confirmed"
    except BoardError:
        cost = f"a log of {len(found.log)} files, whose unsent readings could not be counted"
    waiting = ", and the records that wait on it to be passed on" if found.spool else ""
    return f"This board {owner}. Making it {mote.id} erases {cost}{waiting}."


def install(repl: Repl, files: Mapping[str, bytes], found: Found, *, keeps_history: bool, say: Say) -> None:
    """With no main.py a board stays at the REPL, so that goes first and comes last."""
    if repl.call("sha256", MAIN) and not found.identity and not repl.call("sha256", BUNDLE):
        repl.run(f"os.rename({MAIN!r}, {_SET_ASIDE!r})")
        say(f"The board's own {MAIN} is now {_SET_ASIDE}.")
    stale = [path for path in repl.call("files_in", sensors.FOLDER) if path.endswith(".mpy") and path not in files]
    slices = repl.call("files_in", "slices")
    # The identity goes last, so that what an interruption leaves of a log is never taken for another mote's.
    history = () if keeps_history else (*found.log, *found.spool, *slices, *_HISTORY_FILES, *IDENTITY_FILES)
    for path in (MAIN, "linger", *_WAKE_FILES, *stale, *history):
        repl.call("remove", path)
    digests = {path: hashlib.sha256(content).hexdigest() for path, content in files.items()}
    for path, content in files.items():
        if repl.call("sha256", path) != digests[path]:
            _copy(repl, path, content, digests[path])
    for path, digest in digests.items():
        if repl.call("sha256", path) != digest:
            repl.call("remove", MAIN)
            raise WaymoteError(f"{path} changed on the board after it was written. The board's flash may be worn out.")


def _copy(repl: Repl, path: str, content: bytes, digest: str) -> None:
    for _ in range(3):
        for start in range(0, len(content), _CHUNK_BYTES):
            repl.call("draft", start == 0, base64.b64encode(content[start : start + _CHUNK_BYTES]))
        if repl.call("keep_draft", path, digest):
            return
    raise WaymoteError(f"{path} keeps arriving damaged on {repl.port}. Try another cable, and run the command again.")
