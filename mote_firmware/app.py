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
    from mote_firmware.wakes.agenda import Agenda
    from protocol.loop import Waits

_MOST_FAULTS = 20  # in one boot; then only a reset is left to try
_PAUSE_MS = 1000


def read_identity(files: "Files") -> Identity:
    payload = saved.load(files, identities.FILE)
    if not payload:
        raise OSError("this board has no identity: run waymote flash")
    return Identity(payload)


def run(identity: Identity, board: "Board", files: "Files", agenda: "Agenda | None" = None) -> "Waits[None]":
    """Yields (ms, listening) until the board must be reset: the caller waits, as protocol.loop describes."""
    uptime = Uptime(board.ticks_ms)
    switch = None
    if identity.board.get("chip"):
        from mote_firmware.wakes.switch import Switch

        switch = Switch(identity, board, files, uptime)
        switch.wake(agenda)
    noise = hashlib.sha256(identity.salt + board.random_bytes(16)).digest()
    state = saved.State(files, 1 + (int.from_bytes(noise[:4], "big") >> 5), switch.boot if switch else None)
    if switch and not state.is_woken:
        switch.begin_boot(int.from_bytes(noise[4:8], "big"))
    # The boot count is saved before any nonce is made from it, and no two wakes of a boot have one uptime.
    fresh = hashlib.sha256(noise + pack([state.boot, uptime.now()])).digest()
    sealer = Sealer(identity.number, board.cipher(identity.site_key), fresh[:8], pack, unpack)
    link = Link(sealer, Timing(identity.radio), fresh[8] << 8 | fresh[9])
    mote = Mote(identity, board, files, state, link, bool(switch and switch.has_chip))
    radio = open_radio(identity.radio, board.port, uptime.now)
    loop = Loop(radio, uptime.now, lambda error: mote.health.trouble(RADIO, error))
    if switch:
        link.now = uptime.now()
        switch.restore(mote, loop.airtime, state.is_woken)
    for _ in range(_MOST_FAULTS):
        try:
            yield from switch.run(mote, loop, state) if switch else loop.run(mote.live())
            return
        except Exception as error:
            mote.health.trouble(FIRMWARE, error)
            board.report(error)
            mote.outbox.end_slot()
            mote.outbox.spool.close_journal(False)
        yield _PAUSE_MS, False
