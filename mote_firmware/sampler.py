"""Reads the sensors, and writes each sample to the log before anything else sees it."""

from mote_firmware.clock import Clock
from mote_firmware.flash.log import Log
from mote_firmware.flash.saved import State
from mote_firmware.health import Health
from mote_firmware.network.outbox import Outbox
from mote_firmware.sensing import Sensing
from protocol.entries import ANCHOR, DATED, UNDATED, Entry
from protocol.reports import FLASH
from protocol.slice import Slice
from protocol.timing import ON_TIME_PERCENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NO_SAMPLES: "list[Any]" = [[0, 1, 0], ["", 0, 0, [], 0], [[], 0]]
_ALARM_MS = 3000  # an alarm rings on a whole second, and then the board has to start
_GOOD_TIME_MS = 2000
_MOST_UNSAVED_BOOTS = 1000  # an entry further ahead is from another life


class Sampler:
    def __init__(self, sensing: Sensing, log: Log, state: State, outbox: Outbox, health: Health) -> None:
        self.last_dated_ms = 0  # the time of the last dated sample's epoch, if it was in this boot
        self._sensing = sensing
        self._log = log
        self._state = state
        self._outbox = outbox
        self._health = health
        self._last_dated = 0, 0  # generation and epoch
        self._anchor: Entry | None = None  # the latest good time, if it is not in the log yet
        self._last_error_ms: int | None = None
        self._needs_anchor = False
        self._first_epoch = 0  # of the agenda

    def begin_boot(self) -> None:
        state = self._state
        for entry in self._log.recover():
            self._logged(entry)
            if entry.kind == DATED:
                self._health.logged(entry)
            if state.boot <= entry.boot < state.boot + _MOST_UNSAVED_BOOTS:  # two boots' uptimes must not be mixed up
                state.boots = entry.boot - state.life + 1

    def dump(self) -> "list[Any]":
        anchor = [self._anchor.at, self._anchor.values] if self._anchor else None
        dates = [self._last_dated, self.last_dated_ms, anchor, self._last_error_ms, self._needs_anchor]
        return dates + [self._first_epoch, self._log.next_sequence, self._log.is_open, self._sensing.dump()]

    def load(self, kept: "list[Any]", plan: Slice, taken: "int | None") -> None:
        """Sampling wakes have `taken` so many since, if that is known."""
        last_dated, self.last_dated_ms, anchor, self._last_error_ms, self._needs_anchor = kept[:5]
        first_epoch, next_sequence, is_open, sensing = kept[5:]
        self._last_dated = before = last_dated[0], last_dated[1]
        self._anchor = Entry(ANCHOR, 0, self._state.boot, 0, anchor[0], anchor[1]) if anchor else None
        self._sensing.load(sensing, taken or 0)
        if taken is None:
            for entry in self._log.recover():
                self._logged(entry)
        else:
            self._log.resume(next_sequence + taken, is_open)
            self._last_dated = (plan.generation, first_epoch + taken - 1) if taken else before
        if self._last_dated != before and self._last_dated[0] == plan.generation:
            self.last_dated_ms = plan.epochs.time_of(self._last_dated[1])

    def agenda(self, plan: Slice, clock: Clock, epoch: int, most: int) -> "list[Any]":
        """What sampling wakes need to take up to `most` samples, from this epoch on. It may be fewer, or none."""
        epochs, sensors = plan.epochs, self._sensing.agenda(plan)
        first_at = clock.uptime_at(epochs.time_of(epoch))
        while most > 0 and not self._is_on_time(plan, clock.error_ms(first_at + most * epochs.period_ms) + _ALARM_MS):
            most //= 2
        if most < 1 or not sensors or not self._log.is_open or self._is_repeat(plan, epoch):
            return NO_SAMPLES
        self._first_epoch = epoch
        period_us = clock.uptime_at(epochs.time_of(epoch + 1000)) - first_at
        place = self._log.place_for(Entry(DATED, 0, self._state.boot, plan.generation, epoch, []))
        return [[first_at, period_us, most], place, sensors]

    def take(self, plan: Slice, uptime: int) -> None:
        """A sample that cannot be given an epoch here. The base station will date it by its uptime."""
        if plan.group is not None:
            entry = Entry(UNDATED, 0, self._state.boot, plan.generation, uptime, self._sensing.read(plan))
            self._send_whole(entry)
            self._log_anchor()
            self._needs_anchor = True

    def take_on_time(self, plan: Slice, epoch: int, clock: Clock, uptime: int) -> None:
        if plan.group is None:
            return
        time_ms = plan.epochs.time_of(epoch)
        off_ms = clock.error_ms(uptime) + abs(clock.time(uptime) - time_ms)
        if self._is_repeat(plan, epoch) or not self._is_on_time(plan, off_ms):
            self.take(plan, uptime)
        elif self._write(Entry(DATED, 0, self._state.boot, plan.generation, epoch, self._sensing.read(plan))):
            self.last_dated_ms = time_ms

    def _is_on_time(self, plan: Slice, off_ms: int) -> bool:
        return off_ms * 100 <= plan.epochs.period_ms * ON_TIME_PERCENT

    def _is_repeat(self, plan: Slice, epoch: int) -> bool:
        """The clock was put back."""
        in_this_plan = plan.generation == self._last_dated[0] and epoch <= self._last_dated[1]
        return in_this_plan or plan.epochs.time_of(epoch) <= self.last_dated_ms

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
        self.last_dated_ms, self._last_error_ms, self._needs_anchor = 0, None, True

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
