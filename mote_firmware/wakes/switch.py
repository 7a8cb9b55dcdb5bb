"""A full wake: take up where the last one left off, and in the end leave all that the next ones need.

The clock chip counts the uptime, so any number of wakes are one boot. They stay one for as long as the chip has not
stopped, and the *snapshot* of what the mote had in memory is whole. With a chip that does not run, the mote stays on.
"""

import json

from mote_firmware.clock import Uptime
from mote_firmware.flash import saved
from mote_firmware.mote import Mote
from mote_firmware.wakes import agenda as agendas
from mote_firmware.wakes.agenda import Agenda
from mote_firmware.wakes.clock_chips import open_chip
from protocol.errors import Malformed
from protocol.identity import COPIES, HOLD, SNAPSHOT, Identity, with_check
from protocol.loop import Loop
from protocol.packing import NIL, fields, pack, unpack
from protocol.radios.airtime import Airtime
from protocol.reports import FIRMWARE
from protocol.timing import WAKE_AHEAD_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import Board, Files
    from protocol.loop import Waits

_FORMAT = 1
_LONGEST_GAP_S = 400 * 86400  # a chip that is further on than this is another chip
_ORIGINS_S = 1 << 30  # each boot starts the chip somewhere in its first 34 years
_MOST_SLIP_MS = 20  # of the ticks against the chip
_EDGE_MS = 1200
_RETRY_OFF_MS = 900_000
_RETRY_CHIP_MS = 6 * 3_600_000


class Switch:
    def __init__(self, identity: Identity, board: "Board", files: "Files", uptime: Uptime) -> None:
        self.boot: int | None = None  # that the snapshot is of
        self._parts: list[Any] = []
        self._taken: int | None = None  # by sampling wakes since then; None if the log must be read to find out
        self._is_by_hand = False  # no alarm woke the board
        self.has_chip = True
        self._identity = identity
        self._board = board
        self._files = files
        self._uptime = uptime
        self._chip = open_chip(identity.board["chip"], board)
        self._origin_s = self._locked_at = 0
        self._lag_ms: int | None = None  # what the ticks read at the moment of an alarm that switches the board on

    def wake(self, agenda: "Agenda | None") -> None:
        """Find whether there is a boot to go on with, and if so its uptime."""
        saved.discard(self._files, agendas.FILE)
        if not agenda:
            self._mend_hold_file()
        alarm_s = agenda.alarm_s if agenda else None
        try:
            has_rung, backup_has_rung, has_stopped = self._chip.flags()
            self._is_by_hand = not (has_rung or backup_has_rung)
            stored = fields(unpack(saved.load(self._files, SNAPSHOT) or b""), int, int, int, int, (int, NIL), list)
            _, boot, self._origin_s, saved_s, self._lag_ms, self._parts = stored
            now = self._chip.seconds()
            if stored[0] != _FORMAT or has_stopped or not 0 <= now - saved_s < _LONGEST_GAP_S:
                return
            if not self._chip.is_marked(self._origin_s):
                return
            if alarm_s is None or not self._lock_by_alarm(alarm_s):
                self._lock()
                if alarm_s is not None:
                    self._lag_ms = self._board.ticks_ms() - (self._uptime.now() - self._ms(alarm_s))
            if self._is_by_hand:
                self._keep_supply_on()
        except (OSError, Malformed):
            return
        self.boot, self._taken = boot, agenda.taken if agenda and alarm_s is not None else None

    def begin_boot(self, noise: int) -> None:
        """No snapshot may outlive the chip's old count."""
        self._forget()
        self._origin_s, self._lag_ms, self._taken, self._is_by_hand = noise % _ORIGINS_S, None, None, True
        self._uptime.restart()
        self.has_chip = self._start_chip()

    def restore(self, mote: Mote, airtime: Airtime, is_woken: bool) -> None:
        if is_woken:
            try:
                mote.load(self._parts[0], self._taken)
                airtime.load(self._parts[1])
            except Exception:  # it would happen at every wake
                self._forget()
                raise
        self._parts = []
        if self._is_by_hand:
            mote.button_pressed()
        if not self.has_chip:
            mote.health.trouble(FIRMWARE, OSError("no clock chip runs"))

    def run(self, mote: Mote, loop: Loop, state: saved.State) -> "Waits[None]":
        """Returns if the chip has stopped, or runs again. Uptime is lost across that: a new boot must begin."""
        while True:
            for wait_ms, listening in loop.run(mote.live()):
                sleep_ms = 0 if listening else self._before_check(wait_ms)
                yield sleep_ms or wait_ms, listening
                if sleep_ms and not self._is_unchanged():
                    return
            full_at, samples = mote.agenda()
            self._switch_off(state.boot, [mote.dump(), loop.airtime.dump()], full_at - WAKE_AHEAD_MS, samples)
            mote.stays_on_until = self._uptime.now() + _RETRY_OFF_MS
            if not self._is_unchanged():
                return
            self._keep_supply_on()

    def _before_check(self, sleep_ms: int) -> int:
        """How much of a sleep to take before looking at the chip, which takes up to a second. 0 if there is no need."""
        if not self._chip.rings_on_the_second:  # then it is the clock that the ticks follow
            return 0
        since_ms = self._uptime.now() + sleep_ms - self._locked_at
        slip_ms = since_ms * self._identity.board["drift_ppm"] // 1_000_000
        is_due = slip_ms > _MOST_SLIP_MS if self.has_chip else since_ms > _RETRY_CHIP_MS
        return max(sleep_ms - 2 * _EDGE_MS - sleep_ms // 50, 0) if is_due else 0

    def _is_unchanged(self) -> bool:
        if not self.has_chip:
            self._locked_at = self._uptime.now()
            return not self._start_chip()
        try:
            self._lock()
            return not self._chip.flags()[2]
        except OSError:
            self._forget()
            return False

    def _mend_hold_file(self) -> None:
        """Without it, every wake would be a full one, and too late for its round."""
        pin = str(self._identity.board["pins"]["hold"]).encode()
        try:
            if self._files.read(HOLD) == pin:
                return
        except OSError:
            pass
        try:
            self._files.replace(HOLD, pin)
        except OSError:
            pass

    def _forget(self) -> None:
        for copy in COPIES:
            saved.discard(self._files, SNAPSHOT + copy)

    def _switch_off(self, boot: int, parts: "list[Any]", full_at: int, samples: "list[Any]") -> None:
        """Returns if it cannot be done, as on USB. `samples` is what Sampler.agenda gives."""
        identity, files = self._identity, self._files
        (first_at, period_us, count), place, sensors = samples
        try:
            now = self._chip.seconds()
            if not saved.save(files, SNAPSHOT, pack([_FORMAT, boot, self._origin_s, now, self._lag_ms, parts])):
                return
            times = [now, self._origin_s + full_at // 1000, self._origin_s * 1000 + first_at, period_us, count]
            stored = [identity.board, identity.radio.baud, times, place, sensors]
            files.replace(agendas.FILE, with_check(json.dumps(stored).encode()))
            Agenda(stored).switch_off(self._board, self._chip)
        except OSError:
            pass
        saved.discard(files, agendas.FILE)

    def _start_chip(self) -> bool:
        try:
            self._chip.start(self._origin_s + self._uptime.now() // 1000)
            self._chip.mark(self._origin_s)
            self._lock()
            self._keep_supply_on()
        except OSError:
            return False
        return True

    def _keep_supply_on(self) -> None:
        """An alarm that has rung brings the board back from a reset."""
        now = self._chip.seconds()
        self._chip.arm(now + 2, now)

    def _ms(self, seconds: int) -> int:
        return (seconds - self._origin_s) * 1000

    def _lock_by_alarm(self, alarm_s: int) -> bool:
        """A board takes as long to start every time, which saves waiting for the chip's next second."""
        if self._lag_ms is None or not self._chip.rings_on_the_second:
            return False
        since_ms = (self._board.ticks_ms() - self._lag_ms) & 0x3FFFFFFF
        now = self._chip.seconds()
        if not -_MOST_SLIP_MS <= since_ms - (now - alarm_s) * 1000 < 1000 + _MOST_SLIP_MS:
            return False
        self._set(self._ms(alarm_s) + ((self._board.ticks_ms() - self._lag_ms) & 0x3FFFFFFF))
        return True

    def _lock(self) -> None:
        """Neither chip gives fractions, so wait for a second to begin."""
        before = self._chip.seconds()
        for _ in range(_EDGE_MS // 4):
            self._board.pause(4)
            now = self._chip.seconds()
            if now != before:
                if now != before + 1:
                    break
                self._set(self._ms(now))
                return
        raise OSError("the clock chip does not run")

    def _set(self, uptime: int) -> None:
        self._uptime.set(uptime)
        self._locked_at = uptime
