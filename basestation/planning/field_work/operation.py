"""A plan together with all that follows from it in the field."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from basestation.planning import network
from basestation.planning.field_work import energy, equipment, limits
from basestation.planning.field_work.backups import choose_backups
from basestation.planning.field_work.energy import RadioUse, VisitWait
from basestation.planning.field_work.exchanges import Exchanges
from basestation.planning.field_work.holds import as_driven
from basestation.planning.field_work.limits import Breach
from basestation.planning.field_work.packets import Load, RecordSizes, loads
from basestation.planning.field_work.routine import Routine
from basestation.planning.field_work.schedule import Interference, Schedule, schedule
from basestation.planning.field_work.uploads import upload
from basestation.planning.field_work.visits import Course, Visits, course_of, play_tours
from basestation.planning.network import LinkGraph, NetworkProblem, Stop
from basestation.planning.network.problem import SLACK
from basestation.planning.plan import RP, UNUSED, Floats, Plan


@dataclass(frozen=True, eq=False)
class Operation:
    """Each part is worked out when it is first asked for. Lists and arrays have an entry for each mote."""

    problem: NetworkProblem
    links: LinkGraph
    routine: Routine
    plan: Plan
    pauses: Sequence[Stop] = ()
    """Stops with no RP, at which the base station listens for motes that it does not know of."""

    def under(self, routine: Routine) -> "Operation":
        """The same tour and routes, with another period or deadline."""
        other = replace(self, routine=routine)
        vars(other).update(course=self.course, loads=self.loads, backups=self.backups)
        return other

    def with_rounds_that_fit(self) -> "Operation":
        """More rounds are each shorter: in their slots, and in the airtime of those who send in them."""
        tried = self
        while tried.routine.round_epochs > 1 and any(
            breach.limit == "slots" or (breach.limit == "airtime" and not set(breach.motes) & set(self.rps))
            for breach in tried.breaches
        ):
            tried = tried.under(replace(tried.routine, most_round_epochs=tried.routine.round_epochs * 2 // 3))
        return tried

    @cached_property
    def rps(self) -> list[int]:
        return np.flatnonzero(self.plan.parents == RP).tolist()

    @cached_property
    def course(self) -> Course:
        stops = [*(network.stops(self.problem, self.plan) if self.rps else ()), *self.pauses]
        return course_of(self.problem, self.plan.tour, sorted(stops, key=lambda stop: stop.distance))

    @cached_property
    def loads(self) -> list[Load]:
        return loads(self.problem, self.plan.parents, self.routine.numbers)

    @cached_property
    def backups(self) -> list[list[int]]:
        return choose_backups(self.links, self.plan.parents)

    @cached_property
    def schedule(self) -> Schedule:
        packets = list(map(RecordSizes(self.routine, roomy=True).packets, self.loads))
        return schedule(self.routine, Interference(self.problem), self.plan.parents, packets, self._tries, self.backups)

    @cached_property
    def slot_exchanges(self) -> dict[int, Exchanges]:
        """For each mote that has a parent, retries included."""
        return {
            mote: energy.slot_exchanges(self.routine, packets, self.loads[mote].motes) * float(self._tries[mote])
            for mote, packets in self._packets.items()
        }

    @property
    def transmissions(self) -> float:
        """Data frames between motes in an average epoch."""
        idle_reports = len(self._unrouted) * min(self.routine.round_s / self.routine.report_s, 1)
        return (sum(each.frames for each in self.slot_exchanges.values()) + idle_reports) / self.routine.round_epochs

    @cached_property
    def uploads(self) -> dict[int, Exchanges]:
        """For each RP, at an average visit."""
        epochs = self.routine.epochs_per_tour
        if epochs >= 1:
            return self._uploads_of(epochs)
        return {rp: exchanges * epochs for rp, exchanges in self._uploads_of(1).items()}

    @cached_property
    def fullest_uploads(self) -> dict[int, Exchanges]:
        """For each RP, at a visit that has as many epochs behind it as there can be."""
        return self._uploads_of(math.ceil(self.routine.epochs_per_tour))

    @cached_property
    def visits(self) -> Visits:
        """Of tours that start by the timetable."""
        return as_driven(self, play_tours(self.routine, self.schedule.busy_ms, self.course, self.uploads))

    @cached_property
    def stray_visits(self) -> Visits:
        """Of tours that start at any moment, as a person's do."""
        played = play_tours(self.routine, self.schedule.busy_ms, self.course, self.fullest_uploads, on_time=False)
        return as_driven(self, played)

    @property
    def tour_s(self) -> float:
        return float(self.visits.durations.mean())

    @property
    def slowest_tour_s(self) -> float:
        return float(max(self.visits.durations.max(), self.stray_visits.durations.max()))

    @property
    def time_needed_s(self) -> float:
        """The least tour time that leaves the margin spare on average, and that even the slowest tour keeps."""
        usual_s = max(self.tour_s, float(self.stray_visits.durations.mean()))
        return max(usual_s / (1 - self.routine.tours.margin), self.slowest_tour_s)

    @property
    def has_room_for_slots(self) -> bool:
        """If not, there are no visits to speak of."""
        return self.schedule.busy_ms <= limits.slots_allowed_ms(self.routine)

    @property
    def works(self) -> bool:
        return not self.breaches and self.time_needed_s <= self.routine.tours.longest_s

    @cached_property
    def radio_uses(self) -> list[RadioUse]:
        routine = self.routine
        uses = list(self._round_uses)
        for rp, visit_wait in self._visit_waits():
            uses[rp] += energy.as_rp(routine.by_mote[rp], self.schedule.busy_ms, visit_wait, self.uploads[rp])
        as_client, as_host = energy.beacon_slot_visits(routine)
        for mote in self._unrouted:
            is_alone = self.problem.placed[mote] and not self.backups[mote]
            uses[mote] += energy.when_cut_off(routine) if is_alone else as_client
            for host in self.backups[mote]:
                uses[host] += as_host * (1 / len(self.backups[mote]))
        return uses

    @cached_property
    def _round_uses(self) -> list[RadioUse]:
        routine, starts, parents = self.routine, self.schedule.starts_ms, self.plan.parents
        uses, firsts = [energy.at_beacon_slots(routine)] * len(self.problem), starts.copy()
        for mote, exchanges in self.slot_exchanges.items():
            uses[mote] += energy.as_child(routine, exchanges)
            uses[parents[mote]] += energy.as_parent(routine, exchanges, self._packets[mote][-1])
            firsts[parents[mote]] = min(firsts[parents[mote]], starts[mote])
        if not routine.switches_off:
            return uses
        return [use + energy.between_slots(routine, int(firsts[m]), int(starts[m])) for m, use in enumerate(uses)]

    @cached_property
    def battery_days(self) -> Floats:
        return equipment.battery_days(self.routine, self.radio_uses, self.problem.sources)

    @cached_property
    def busiest_hours_ms(self) -> Floats:
        """Time on the air."""
        uses, stretch_s = enumerate(self._round_uses), sum(self.routine.stretch_s(self.tour_s, self.tour_s))
        return np.array([limits.busiest_hour_ms(self.routine, use, self.uploads.get(m), stretch_s) for m, use in uses])

    @cached_property
    def base_busiest_hour_ms(self) -> float:
        return limits.base_busiest_hour_ms(self.routine, self.visits, self.uploads)

    @cached_property
    def stored_bytes(self) -> Floats:
        """In each epoch."""
        roles = zip(self.loads, (self.plan.parents == RP).tolist(), self.problem.live_sources.tolist(), strict=True)
        return np.array(
            [limits.stored_bytes(self.routine, self._sizes, load, is_rp=rp, is_source=on) for load, rp, on in roles]
        )

    @cached_property
    def flash_bytes(self) -> Floats:
        return np.array([each.flash_bytes for each in self.routine.equipment], np.float64)

    @cached_property
    def breaches(self) -> list[Breach]:
        routine = self.routine
        if not self.has_room_for_slots:
            return [Breach("slots", self.schedule.busy_ms, limits.slots_allowed_ms(routine))]
        needed, rooms = limits.flash_needed(routine, self.stored_bytes), self.flash_bytes
        found = [
            each for room in np.unique(rooms) for each in limits.breaches_of("flash", needed * (rooms == room), room)
        ]
        if (lawful_ms := limits.airtime_allowed_ms(routine)) < math.inf:
            found += limits.breaches_of("airtime", self.busiest_hours_ms, lawful_ms)
            if self.base_busiest_hour_ms > (allowed_ms := limits.base_airtime_allowed_ms(routine)):
                found.append(Breach("base airtime", self.base_busiest_hour_ms, allowed_ms))
        return found

    @cached_property
    def _sizes(self) -> RecordSizes:
        return RecordSizes(self.routine)

    @cached_property
    def _packets(self) -> dict[int, list[int]]:
        senders = np.flatnonzero(self.plan.parents >= 0).tolist()
        return {mote: self._sizes.packets(self.loads[mote]) for mote in senders}

    @cached_property
    def _tries(self) -> Floats:
        parents, tries = self.plan.parents, np.ones(len(self.problem))
        senders = np.flatnonzero(parents >= 0)
        tries[senders] = self.links.transmissions[self.links.find(senders, parents[senders])]
        return tries

    @cached_property
    def _unrouted(self) -> list[int]:
        motes: list[int] = np.flatnonzero((self.plan.parents == UNUSED) & ~self.problem.dead).tolist()
        return motes

    def _visit_waits(self) -> Iterator[tuple[int, VisitWait]]:
        """An RP that is in contact with the parked base station uploads every epoch: at the first stop, too early."""
        routine, visits, stops = self.routine, self.visits, self.course.stops
        parked_s = max(routine.tours.every_s - self.tour_s, 0)
        parked_epochs = parked_s / max(routine.period_s, routine.timing.solicit_ms / 1000)
        for stop, arrive_s in zip(stops, visits.arrivals.mean(axis=0).tolist(), strict=True):
            early_s, late_s = routine.stretch_s(self.tour_s, arrive_s)
            for rp in stop.rps:
                is_near = math.dist(self.problem.positions[rp], self.plan.tour[0]) <= self.problem.contact_range + SLACK
                if routine.switches_off:  # any upload in its stretch ends that
                    listening_s = routine.timing.window_ms / 2000 if is_near else early_s + visits.served[rp] - arrive_s
                    yield rp, VisitWait(early_s, max(listening_s, 0))
                    continue
                is_too_early = is_near and parked_s > early_s and len(stops) > 1 and stop is stops[0]
                missed = 1.0 if is_too_early else visits.out_of_turn[rp]
                after_s = missed * late_s + (1 - missed) * (visits.served[rp] - arrive_s)
                yield rp, VisitWait(early_s, max(early_s + after_s, 0), len(stop.rps), parked_epochs * is_near)

    def _uploads_of(self, epochs: float) -> dict[int, Exchanges]:
        return {rp: upload(self.routine, self._sizes, self.loads[rp], epochs) for rp in self.rps}
