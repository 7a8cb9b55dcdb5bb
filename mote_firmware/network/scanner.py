"""When to listen for another mote's beacon slot: to hand on a backlog, to find a new route, or to get the time.

A *short scan* listens around one neighbour's beacon slot. A *full scan* listens for a whole cycle, and so hears every
neighbour whatever its clock says. Both are rationed, so that a mote that is alone for good spends about 1% of its time
on them. Where motes switch off, beacon slots are rare, and the rations far smaller.
"""

from mote_firmware.clock import Clock
from protocol.slice import Epochs, Slice
from protocol.timing import CYCLE_MS, FEWEST_CHIP_CYCLES, MOST_CYCLES, Timing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NEVER = 1 << 60
_SCAN_SHARE = 400  # short scans take one part in this many of the time...
_SPARSE_SCAN_SHARE = 2000
_SAVED_MS = 60_000  # ...which may be saved up to this much
_LONGEST_REST = 128  # cycles between full scans
_LONGEST_SPARSE_REST = 16  # times MOST_CYCLES
_SOLICITING_SCANS = range(
    4, 6
)  # for these two or three weeks a mote that switches off suspects its own time, and solicits


def _is_rare(epochs: Epochs) -> bool:
    """Whether beacon slots are too far apart to listen from one to the next. Only clock chips allow that."""
    return epochs.cycles >= FEWEST_CHIP_CYCLES


class Scanner:
    def __init__(self, timing: Timing, clock: Clock) -> None:
        self.opens = self.closes = NEVER
        self.listen_until = 0  # for whoever solicits or invites
        self.wants_hop = False  # the next hop has not been heard since the last round, or holds mail
        self._timing = timing
        self._clock = clock
        self._failures = 0
        self._paid_up_at = -NEVER
        self._listen = NEVER, NEVER
        self._full_at = 0  # with no time, the first full scan begins at boot
        self._full_ends = 0
        self._rest = self._full_scans = 0

    def dump(self) -> "list[Any]":
        scans = [self._full_at, self._full_ends, self._rest, self._full_scans]
        return [self.opens, self.closes, self.wants_hop, self._failures, self._paid_up_at, self._listen] + scans

    def load(self, kept: "list[Any]") -> None:
        self.opens, self.closes, self.wants_hop, self._failures, self._paid_up_at = kept[:5]
        self._listen = kept[5][0], kept[5][1]
        self._full_at, self._full_ends, self._rest, self._full_scans = kept[6:]

    @property
    def doubts_its_time(self) -> bool:
        return self._full_scans in _SOLICITING_SCANS

    def listen_from(self, opens: int, duration_ms: int) -> None:
        """For whoever solicits."""
        self._listen = opens, max(opens + duration_ms, self._listen[1] if self._listen[0] == opens else 0)

    def listening(self, now: int) -> "tuple[int, int]":
        """The next stretch of listening for any reason."""
        stretches = (self.opens, self.closes), self._listen, (now, self.listen_until)
        return min([stretch for stretch in stretches[1:] if stretch[1] > now] + [stretches[0]])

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
        share = _SPARSE_SCAN_SHARE if _is_rare(plan.epochs) else _SCAN_SHARE
        if self.opens <= now:
            if now < self.closes and (hosts or is_lost) and self.closes != self._full_ends:
                return  # in the middle of a short scan
            if self.closes != self._full_ends:
                self._paid_up_at = max(self._paid_up_at, now - _SAVED_MS * share)
                self._paid_up_at += (min(now, self.closes) - self.opens) * share
                self.missed()
        self.opens, self.closes = self._full_scan(now, is_lost, plan.epochs)
        if self._clock.is_set and self.opens > now:
            for mote in hosts:
                self.opens, self.closes = min((self.opens, self.closes), self._short_scan(now, plan, mote))

    def _full_scan(self, now: int, is_lost: bool, epochs: Epochs) -> "tuple[int, int]":
        clock = self._clock
        if not is_lost or (_is_rare(epochs) and not clock.is_set):  # there is no knowing when anyone is on
            self._full_at, self._full_ends, self._rest, self._full_scans = NEVER, 0, 0, 0
            return NEVER, NEVER
        if self._full_at == NEVER:  # short scans are cheaper, so they get the first chance
            self._full_at = self._shared_cycle(now + 2 * epochs.cycle_ms + 3 * epochs.period_ms, epochs)
        if now >= self._full_at + CYCLE_MS and _is_rare(epochs):
            self._full_at = self._shared_cycle(now, epochs)
        if now >= self._full_at:
            step, longest = (MOST_CYCLES, _LONGEST_SPARSE_REST) if _is_rare(epochs) else (1, _LONGEST_REST)
            self._full_ends = now + (CYCLE_MS + 2 * self._margin_ms(now) if _is_rare(epochs) else epochs.cycle_ms)
            self._full_at = self._shared_cycle(self._full_ends + self._rest * step * CYCLE_MS, epochs)
            self._rest, self._full_scans = min(2 * self._rest + 1, longest), self._full_scans + 1
        return (now, self._full_ends) if now < self._full_ends else (self._full_at, self._full_at + 1)

    def _shared_cycle(self, earliest: int, epochs: Epochs) -> int:
        """When to begin listening for a cycle in which every mote opens its beacon slot."""
        if not _is_rare(epochs):
            return earliest
        clock, margin_ms = self._clock, self._margin_ms(earliest)
        return earliest + -(clock.time(earliest) + margin_ms) % (MOST_CYCLES * CYCLE_MS)

    def _margin_ms(self, uptime: int) -> int:
        return min(self._clock.error_ms(uptime), CYCLE_MS // 2)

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
