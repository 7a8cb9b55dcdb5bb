"""When to listen for another mote's beacon slot: to hand on a backlog, to find a new route, or to get the time.

A *short scan* listens around one neighbour's beacon slot. A *full scan* listens for a whole cycle, and so hears every
neighbour whatever its clock says. Both are rationed, so that a mote that is alone for good spends about 1% of its time
on them.
"""

from mote_firmware.clock import Clock
from protocol.slice import Slice
from protocol.timing import CYCLE_MS, Timing

NEVER = 1 << 60
_SCAN_SHARE = 400  # short scans take one part in this many of the time...
_SAVED_MS = 60_000  # ...which may be saved up to this much
_LONGEST_REST = 128  # cycles between full scans


class Scanner:
    def __init__(self, timing: Timing, clock: Clock) -> None:
        self.opens = self.closes = NEVER
        self.listen_until = 0  # for whoever solicits or invites
        self.wants_hop = False  # the next hop has not been heard since the last round, or holds mail
        self._timing = timing
        self._clock = clock
        self._failures = 0
        self._paid_up_at = -_SAVED_MS * _SCAN_SHARE
        self._full_at = 0  # with no time, the first full scan begins at boot
        self._full_ends = 0
        self._rest = 0

    @property
    def is_long_lost(self) -> bool:
        return self._rest >= _LONGEST_REST

    def found(self) -> None:
        """The next hop has answered."""
        self._failures = 0
        self.opens = self.closes = NEVER

    def start_afresh(self) -> None:
        """The clock has been set, so short scans can be timed."""
        self._full_at, self._full_ends, self._rest = NEVER, 0, 0
        self.found()

    def missed(self) -> None:
        self._failures += 1

    def plan(self, now: int, plan: Slice, hosts: list[int], is_lost: bool) -> None:
        """Choose the next time to listen, among the beacon slots of these motes."""
        if self.opens <= now:
            if now < self.closes and (hosts or is_lost) and self.closes != self._full_ends:
                return  # in the middle of a short scan
            if self.closes != self._full_ends:
                self._paid_up_at = max(self._paid_up_at, now - _SAVED_MS * _SCAN_SHARE)
                self._paid_up_at += (min(now, self.closes) - self.opens) * _SCAN_SHARE
                self.missed()
        self.opens, self.closes = self._full_scan(now, is_lost, plan.epochs.period_ms)
        if self._clock.is_set and self.opens > now:
            for mote in hosts:
                self.opens, self.closes = min((self.opens, self.closes), self._short_scan(now, plan, mote))

    def _full_scan(self, now: int, is_lost: bool, period_ms: int) -> "tuple[int, int]":
        if not is_lost:
            self._full_at, self._full_ends, self._rest = NEVER, 0, 0
            return NEVER, NEVER
        if self._full_at == NEVER:
            self._full_at = now + 2 * CYCLE_MS + 3 * period_ms  # short scans are cheaper, so they get the first chance
        if now >= self._full_at:
            self._full_ends = now + CYCLE_MS
            self._full_at = self._full_ends + self._rest * CYCLE_MS
            self._rest = min(2 * self._rest + 1, _LONGEST_REST)
        return (now, self._full_ends) if now < self._full_ends else (self._full_at, self._full_at + 1)

    def _short_scan(self, now: int, plan: Slice, mote: int) -> "tuple[int, int]":
        clock, radio = self._clock, self._timing.radio
        earliest = max(now, self._paid_up_at)
        beacon_slot = clock.uptime_at(plan.epochs.next_beacon_slot(mote, clock.time(earliest) + plan.epochs.guard_ms))
        elapsed = beacon_slot - clock.synced_at
        margin = plan.epochs.guard_ms + elapsed * clock.host_ppm // 1_000_000
        # If that is not enough, the neighbour's clock was put right, or never was the one that this mote follows.
        widest = margin + 2 * clock.error_ms(beacon_slot) + elapsed * 2 * clock.drift_ppm // 1_000_000
        margin = min(margin << 2 * min(self._failures, 8), widest, CYCLE_MS // 4)
        return max(
            beacon_slot - margin - radio.wake_ms, now
        ), beacon_slot + margin + radio.wake_ms + self._timing.beacon_ms
