"""Where a mote hands its records: its planned parent, or another neighbour while that leads nowhere.

A route carries its *route time*: the latest time at which it is known to have reached an RP. It rides down on
acknowledgements. A mote whose route time stops advancing is cut off. It then takes only a neighbour whose route time is
newer than any that it has had. Its own descendants' never are, so no loop forms.

A route is good only while it ends at the base station. So an RP's route time stops after some missed visits, and it and
its tree then take any neighbour that is still being visited. If tours have stopped altogether, every RP stops at the
same time, and the trees hold together.
"""

from protocol.frames import BASE
from protocol.messages import ON_PLAN, Beacon, HostStatus
from protocol.slice import Slice

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PATIENCE = 3  # rounds, cycles or tours, whichever are longest


class Route:
    def __init__(self, plan: Slice) -> None:
        self.hop: int | None = None
        self.route_time = 0
        self.last_route_time = 0  # that an RP may make, unless it is visited again
        self._newest = 0
        self.follow(plan, 0)

    def dump(self) -> "list[Any]":
        times = [self.route_time, self.last_route_time, self._newest, self._stalls_at]
        return times + [self.hop, self.missed_slots, self._hop_on_plan]

    def load(self, kept: "list[Any]") -> None:
        self.route_time, self.last_route_time, self._newest, self._stalls_at = kept[:4]
        self.hop, self.missed_slots, self._hop_on_plan = kept[4:]

    def follow(self, plan: Slice, now: int) -> None:
        self.parent = plan.parent
        self.is_rp = plan.parent == BASE
        self.missed_slots = 0
        self.generation = plan.generation
        self._visit = visit = plan.visit if self.is_rp else None
        self._hop_on_plan = False
        self._patience_ms = _PATIENCE * max(plan.epochs.round_ms, plan.epochs.cycle_ms, visit.every_ms if visit else 0)
        self._stalls_at = now + self._patience_ms
        if plan.parent is not None:
            self.hop = plan.parent

    @property
    def is_root(self) -> bool:
        return self.is_rp and self.hop == BASE

    @property
    def is_recruited(self) -> bool:
        """It stands in for an RP, having met the base station while it was cut off."""
        return self.hop == BASE and not self.is_rp

    def time_came(self, now: int, time_s: int) -> None:
        """The clock was set, or put back. Route times from before then may be this mote's own, coming round again."""
        self._newest, self.route_time = time_s, min(self.route_time, time_s)
        self._stalls_at = now + self._patience_ms

    def await_visits(self, now: int, time_ms: int) -> None:
        """At an RP, count missed visits from now on."""
        if self.is_root and self._visit:
            last_ms = self._visit.tour_after(time_ms, self._patience_ms // self._visit.every_ms + 1)
            self.last_route_time, self._stalls_at = last_ms // 1000, now + last_ms - time_ms

    def is_cut_off(self, now: int) -> bool:
        lost_parent = self.hop == self.parent and self.missed_slots >= _PATIENCE
        return self.hop is None or lost_parent or now >= self._stalls_at

    def is_on_plan(self, now: int) -> bool:
        return self.hop == self.parent and (self.is_rp or self._hop_on_plan) and not self.is_cut_off(now)

    def would_take(self, host: int, flags: int, told: "Beacon | HostStatus", now: int) -> bool:
        if host == self.hop or (host == BASE and self.is_rp):
            return True
        if host == self.parent and flags & ON_PLAN and told.generation == self.generation:
            return True
        if self.is_recruited and flags & ON_PLAN:  # the base station came by once, and may not again
            return True
        if not self.is_cut_off(now):
            return False
        return host == BASE or told.route_time > max(self._newest, self.last_route_time if self.is_rp else 0)

    def hear(self, host: int, flags: int, told: HostStatus, now: int) -> bool:
        """A host has told its standing. Returns whether it is now the next hop."""
        if not self.would_take(host, flags, told, now):
            return False
        if told.route_time > self.route_time or host != self.hop or host == BASE:
            self._stalls_at = now + self._patience_ms
        if host == self.parent:
            self.missed_slots = 0
        # While the hop is the same the route time never falls, or old ones going round a loop would seem to advance.
        self.hop, self.route_time = host, max(told.route_time, self.route_time if host == self.hop != BASE else 0)
        self._hop_on_plan = bool(flags & ON_PLAN) and told.generation == self.generation
        self._newest = max(self._newest, told.route_time)
        return True
