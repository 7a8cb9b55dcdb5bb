"""When to listen for another mote's door: to hand on a backlog, to find a new route, or to get the time.

A *look* listens around one neighbour's door. A *sweep* listens for a whole cycle, and so hears every neighbour whatever
its clock says. Both are rationed, so that a mote that is alone for good spends about 1% of its time on them.
"""

from mote_firmware.clock import Clock
from protocol.slice import Slice
from protocol.timing import CYCLE_MS, Timing

NEVER = 1 << 60
_LOOK_SHARE = 400  # looks take one part in this many of the time...
_SAVED_MS = 60_000  # ...which may be saved up to this much
_LONGEST_REST = 128  # cycles between sweeps


class Seeker:
    def __init__(self, timing: Timing, clock: Clock) -> None:
        self.opens = self.closes = NEVER
        self._timing = timing
        self._clock = clock
        self._failures = 0
        self._paid_up_at = -_SAVED_MS * _LOOK_SHARE
        self._sweep_at = 0  # with no time, the first sweep begins at boot
        self._sweep_ends = 0
        self._rest = 0

    @property
    def is_long_lost(self) -> bool:
        return self._rest >= _LONGEST_REST

    def found(self) -> None:
        """The next hop has answered."""
        self._failures = 0
        self.opens = self.closes = NEVER

    def start_afresh(self) -> None:
        """The clock has been set, so looks can be timed."""
        self._sweep_at, self._sweep_ends, self._rest = NEVER, 0, 0
        self.found()

    def missed(self) -> None:
        self._failures += 1

    def plan(self, now: int, plan: Slice, doors: list[int], is_lost: bool) -> None:
        """Choose the next time to listen, among the doors of these motes."""
        if self.opens <= now:
            if now < self.closes and (doors or is_lost) and self.closes != self._sweep_ends:
                return  # in the middle of a look
            if self.closes != self._sweep_ends:
                self._paid_up_at = max(self._paid_up_at, now - _SAVED_MS * _LOOK_SHARE)
                self._paid_up_at += (min(now, self.closes) - self.opens) * _LOOK_SHARE
                self.missed()
        self.opens, self.closes = self._sweep(now, is_lost, plan.epochs.period_ms)
        if self._clock.is_set and self.opens > now:
            for mote in doors:
                self.opens, self.closes = min((self.opens, self.closes), self._look(now, plan, mote))

    def _sweep(self, now: int, is_lost: bool, period_ms: int) -> "tuple[int, int]":
        if not is_lost:
            self._sweep_at, self._sweep_ends, self._rest = NEVER, 0, 0
            return NEVER, NEVER
        if self._sweep_at == NEVER:
            self._sweep_at = now + 2 * CYCLE_MS + 3 * period_ms  # looks are cheaper, so they get the first chance
        if now >= self._sweep_at:
            self._sweep_ends = now + CYCLE_MS
            self._sweep_at = self._sweep_ends + self._rest * CYCLE_MS
            self._rest = min(2 * self._rest + 1, _LONGEST_REST)
        return (now, self._sweep_ends) if now < self._sweep_ends else (self._sweep_at, self._sweep_at + 1)

    def _look(self, now: int, plan: Slice, mote: int) -> "tuple[int, int]":
        clock, radio = self._clock, self._timing.radio
        earliest = max(now, self._paid_up_at)
        door = clock.uptime_at(plan.epochs.next_door(mote, clock.time(earliest) + plan.epochs.guard_ms))
        elapsed = door - clock.synced_at
        margin = plan.epochs.guard_ms + elapsed * clock.host_ppm // 1_000_000
        # If that is not enough, the neighbour's clock was put right, or never was the one that this mote follows.
        widest = margin + 2 * clock.error_ms(door) + elapsed * 2 * clock.drift_ppm // 1_000_000
        margin = min(margin << 2 * min(self._failures, 8), widest, CYCLE_MS // 4)
        return max(door - margin - radio.wake_ms, now), door + margin + radio.wake_ms + self._timing.beacon_ms
