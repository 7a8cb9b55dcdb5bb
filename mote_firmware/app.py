"""Puts a mote together, and keeps it going."""

import hashlib

from mote_firmware.clock import Uptime
from mote_firmware.flash import saved
from mote_firmware.mote import Mote
from protocol import identity as identities
from protocol.frames import Sealer
from protocol.identity import Identity
from protocol.link import Link
from protocol.loop import Loop
from protocol.packing import pack, unpack
from protocol.radios.driver import open_radio
from protocol.reports import FIRMWARE, RADIO
from protocol.timing import Timing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.hardware import Board, Files
    from protocol.loop import Waits

_MOST_FAULTS = 20  # in one boot; then only a reset is left to try
_PAUSE_MS = 1000


def read_identity(files: "Files") -> Identity:
    payload = saved.load(files, identities.FILE)
    if not payload:
        raise OSError("this board has no identity: run waymote flash")
    return Identity(payload)


def run(identity: Identity, board: "Board", files: "Files") -> "Waits[None]":
    """Yields (ms, listening) for ever: the caller waits, as protocol.loop describes."""
    uptime = Uptime(board.ticks_ms)
    noise = hashlib.sha256(identity.salt + board.random_bytes(16)).digest()
    state = saved.State(files, 1 + (int.from_bytes(noise[:4], "big") >> 5))
    # The boot count is saved before any nonce is made from it.
    fresh = hashlib.sha256(noise + pack(state.boot)).digest()
    sealer = Sealer(identity.number, board.cipher(identity.site_key), fresh[:8], pack, unpack)
    mote = Mote(identity, board, files, state, Link(sealer, Timing(identity.radio), fresh[8] << 8 | fresh[9]))
    radio = open_radio(identity.radio, board.port, uptime.now)
    loop = Loop(radio, uptime.now, lambda error: mote.health.trouble(RADIO, error))
    for _ in range(_MOST_FAULTS):
        try:
            yield from loop.run(mote.live())
        except Exception as error:
            mote.health.trouble(FIRMWARE, error)
            board.report(error)
            mote.outbox.end_slot()
            mote.outbox.spool.close_journal(False)
        yield _PAUSE_MS, False
