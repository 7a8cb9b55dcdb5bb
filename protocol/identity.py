"""What flashing gives a mote: its number, keys, hardware and first plan. And how a mote's settings files are kept."""

import binascii

from protocol.errors import Malformed
from protocol.packing import NIL, fields, unpack
from protocol.radios.profile import Profile

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT = 1
FILE = "identity"
SNAPSHOT = "snapshot"  # of a mote that is off. Flashing removes it, so that the new firmware starts afresh.
HOLD = "hold"  # the number of the pin that keeps the supply on, as text
COPIES = ".a", ".b"  # every settings file is kept twice, so that damage to one costs nothing


def with_check(payload: bytes) -> bytes:
    """littlefs checks its own structures, but not what files hold."""
    return payload + int(binascii.crc32(payload)).to_bytes(4, "big")


def checked(stored: bytes) -> bytes:
    if len(stored) <= 4 or with_check(stored[:-4]) != stored:
        raise Malformed("the checksum does not match")
    return stored[:-4]


class Identity:
    def __init__(self, payload: bytes) -> None:
        message = unpack(payload)
        if fields(message, int)[0] != FORMAT:
            raise Malformed("an identity of another format")
        _, number, name, site_key, own_key, salt, radio, board, slices, position = fields(
            message, int, int, str, bytes, bytes, bytes, dict, dict, list, (list, NIL)
        )
        self.number: int = number
        self.id: str = name
        self.site_key: bytes = site_key
        self.own_key: bytes = own_key
        self.salt: bytes = salt  # new at each flashing: nonces stay apart even if the board's own randomness is poor
        try:
            self.radio = Profile(radio)
        except KeyError:
            raise Malformed("a radio that lacks a figure") from None
        self.board: dict[str, Any] = board  # port, drift_ppm, wander_ppm, and whatever that port's module needs
        self.slices: list[bytes] = slices  # the plan in effect, and any that will follow it
        self.position: list[int] = position or []  # millionths of a degree, or decimetres. Only an anycast uses it
