"""Reads the sensors, and writes each sample to the log before anything else sees it."""

from mote_firmware.aggregator import Aggregator
from mote_firmware.clock import Clock
from mote_firmware.flash.log import Log
from mote_firmware.flash.saved import State
from mote_firmware.health import Health
from mote_firmware.outbox import Outbox
from mote_firmware.sensing import Sensing
from protocol.entries import ANCHOR, DATED, UNDATED, Entry
from protocol.records import Raw, aggregate_of_one
from protocol.reports import FLASH
from protocol.slice import Slice
from protocol.timing import ON_TIME_PERCENT

_GOOD_TIME_MS = 2000
_MOST_UNSAVED_BOOTS = 1000  # an entry further ahead is from another life


class Sampler:
    def __init__(self, number: int, sensing: Sensing, log: Log, state: State, outbox: Outbox, health: Health) -> None:
        self._number = number
        self._sensing = sensing
        self._log = log
        self._state = state
        self._outbox = outbox
        self._health = health
        self._last_dated = 0, 0  # generation and epoch
        self._last_dated_ms = 0  # that epoch's time, if it was in this boot
        self._anchor: Entry | None = None  # the latest good time, if it is not in the log yet
        self._last_error_ms: int | None = None
        self._needs_anchor = False
        for entry in log.recover():
            self._logged(entry)
            if state.boot <= entry.boot < state.boot + _MOST_UNSAVED_BOOTS:  # two boots' uptimes must not be mixed up
                state.boots = entry.boot - state.life + 1

    def take(self, plan: Slice, uptime: int) -> None:
        """A sample that cannot be given an epoch here. The base station will date it by its uptime."""
        if plan.group is not None:
            entry = Entry(UNDATED, 0, self._state.boot, plan.generation, uptime, self._sensing.read(plan))
            self._send_whole(entry)
            self._log_anchor()
            self._needs_anchor = True

    def take_on_time(self, plan: Slice, epoch: int, clock: Clock, uptime: int, aggregator: Aggregator) -> None:
        if plan.group is None:
            return
        time_ms = plan.epochs.time_of(epoch)
        off_ms = clock.error_ms(uptime) + abs(clock.time(uptime) - time_ms)
        is_repeat = plan.generation == self._last_dated[0] and epoch <= self._last_dated[1]  # the clock was put back
        if is_repeat or time_ms <= self._last_dated_ms or off_ms * 100 > plan.epochs.period_ms * ON_TIME_PERCENT:
            self.take(plan, uptime)
            return
        values = self._sensing.read(plan)
        if not self._write(Entry(DATED, 0, self._state.boot, plan.generation, epoch, values)):
            return
        self._last_dated_ms = time_ms
        raw = [value for value, channel in zip(values, plan.channels) if not channel.aggregate]
        merged = [value for value, channel in zip(values, plan.channels) if channel.aggregate]
        if raw:
            aggregator.hold(Raw(plan.generation, epoch, self._number, len(raw), raw).encode()[0], True)
        if merged:
            aggregator.merge(aggregate_of_one(plan.generation, epoch, plan.group, self._number, merged))

    def synced(self, clock: Clock) -> None:
        """A time makes an anchor if it is good, or better than the last: then the base station has just been by."""
        uptime, error_ms = clock.synced_at, clock.sync_error_ms
        if self._last_error_ms is None or error_ms < max(self._last_error_ms, _GOOD_TIME_MS):
            self._anchor = Entry(ANCHOR, 0, self._state.boot, 0, uptime, [clock.time(uptime), error_ms])
            if self._needs_anchor:
                self._log_anchor()
                self._needs_anchor = error_ms >= _GOOD_TIME_MS
        self._last_error_ms = error_ms

    def clock_steps(self, clock: Clock, uptime: int) -> None:
        """It is about to be put right. An anchor on each side of the step lets the base station measure it."""
        self._anchor = Entry(
            ANCHOR, 0, self._state.boot, 0, uptime - 1, [clock.time(uptime - 1), clock.error_ms(uptime)]
        )
        self._log_anchor()
        self._last_dated_ms, self._last_error_ms, self._needs_anchor = 0, None, True

    def _log_anchor(self) -> None:
        anchor, self._anchor = self._anchor, None
        if anchor:
            self._send_whole(anchor)

    def _send_whole(self, entry: Entry) -> None:
        if self._write(entry):
            self._outbox.want(entry.sequence, entry.sequence + 1)

    def _write(self, entry: Entry) -> bool:
        try:
            self._log.append(entry)
        except OSError as error:
            self._health.trouble(FLASH, error)
            return False
        self._logged(entry)
        return True

    def _logged(self, entry: Entry) -> None:
        if entry.kind == DATED:
            self._last_dated = entry.generation, entry.at
            self._health.logged(entry)
