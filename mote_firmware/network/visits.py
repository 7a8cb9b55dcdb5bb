"""When a mote makes itself findable by the base station.

Around its expected visit an RP listens for a call in the shared windows. At other times it solicits: it sends a beacon
and listens briefly for an invitation. That needs no agreement on the time, so it also stands in for the windows once
they would have to be wide, and it is how a mote with no time or no route is found.

A mote that switches off solicits only around its visit, at the same hour on the days after a missed one, and when its
button is pressed.
"""

from mote_firmware.clock import Clock
from mote_firmware.network.scanner import NEVER
from protocol.frames import BASE
from protocol.link import Link
from protocol.slice import Slice
from protocol.timing import CALL_SLACK_MS, RARE_VISIT_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ASKED_MS = 180_000
_NEW_MS = 4 * 3_600_000  # a mote that has just been put out, and has no time, solicits often for this long


class Visits:
    def __init__(self, link: Link, clock: Clock) -> None:
        self.opens = self.closes = self.solicit_at = NEVER
        self.listens_first = False  # before its next solicitation
        self._link = link
        self._clock = clock
        self._served_until = 0  # a Unix time: the end of the last stretch in which the base station came
        self._served_ms = 0  # and that of the last upload
        self._asked_at = -NEVER
        self._windows_end = 0
        self._solicited_at = 0
        self._jitter = link.random(256)

    def dump(self) -> "list[Any]":
        return [self._served_until, self._served_ms, self._solicited_at]

    def load(self, kept: "list[Any]") -> None:
        self._served_until, self._served_ms, self._solicited_at = kept

    def asked(self, now: int) -> None:
        """Solicit for a few minutes, as when someone has pressed the button."""
        self._asked_at, self._solicited_at = now, -NEVER

    def solicited(self, now: int) -> None:
        self._solicited_at = now
        self._jitter = 192 + self._link.random(64)  # so that two motes do not keep in step

    def served(self, now: int, plan: Slice, at_tour_stop: bool) -> None:
        self.solicited(now)
        if self._clock.is_set:
            self._asked_at = -NEVER
        if (at_tour_stop or plan.epochs.is_sparse) and plan.visit and self._clock.is_set:
            begins, ends = self._stretch(now, plan)
            if begins <= self._clock.time(now):
                self._served_until = ends
            self._served_ms = self._clock.time(now)

    def plan(self, now: int, plan: Slice, at_visits: bool, always: bool, is_urgent: bool) -> None:
        clock, timing = self._clock, self._link.timing
        self.opens = self.closes = self.solicit_at = NEVER
        self.listens_first = False
        if now - self._asked_at < (_ASKED_MS if clock.is_set else _NEW_MS):
            self._plan_solicitation(now, plan, timing.window_ms)
        if always:
            self._plan_solicitation(now, plan, timing.solicit_ms // 2 if is_urgent else timing.solicit_ms)
        if not (at_visits and plan.visit and clock.is_set):
            return
        begins, self._windows_end = self._stretch(now, plan)
        error_ms = clock.error_ms(max(now, clock.uptime_at(begins)))
        if error_ms > timing.widest_error_ms or plan.epochs.is_sparse:
            self._plan_solicitation(max(now, clock.uptime_at(begins)), plan, timing.window_ms)
            self.listens_first = plan.visit.every_ms >= RARE_VISIT_MS and clock.time(self.solicit_at) >= begins
        else:
            self._plan_window(max(clock.time(now) + 1, begins), plan)

    def window_passed(self, now: int, plan: Slice) -> bool:
        """Go on to the next window of the same stretch, if there is one."""
        time_ms = self._clock.time(now) + 1
        self._plan_window(time_ms, plan)
        return time_ms < self._windows_end

    def _plan_window(self, earliest_ms: int, plan: Slice) -> None:
        timing = self._link.timing
        call = self._clock.uptime_at(plan.epochs.next_window(earliest_ms, timing))
        error_ms = self._clock.error_ms(call)
        self.opens, self.closes = (
            call - error_ms - timing.radio.wake_ms,
            call + error_ms + CALL_SLACK_MS + timing.call_ms,
        )

    def _plan_solicitation(self, earliest: int, plan: Slice, every_ms: int) -> None:
        solicit_at = max(earliest, self._solicited_at + every_ms * self._jitter // 256)
        if self._clock.is_set:
            wait_ms = plan.epochs.busy_for(self._clock.time(solicit_at), self._link.timing.request_ms)
            if wait_ms:  # all who were held up must not solicit together
                free_ms = plan.epochs.period_ms - plan.epochs.busy_ms
                solicit_at += wait_ms + min(every_ms, free_ms) * (self._jitter % 64) // 128
        self.solicit_at = min(self.solicit_at, solicit_at)

    def _stretch(self, now: int, plan: Slice) -> "tuple[int, int]":
        assert plan.visit
        # The clock's error moves a stretch's end, so go well past the one that was served.
        after_ms = max(self._clock.time(now), self._served_until + min(plan.visit.spread_ms, plan.visit.every_ms // 3))
        error_ms = self._clock.error_ms(now)
        if plan.epochs.is_sparse and plan.parent == BASE:
            return plan.visit.stretch_or_retry(after_ms, error_ms, self._served_ms)
        return plan.visit.stretch(after_ms, error_ms)
