"""When the base station reaches each stop and how long it waits there, found by playing tours through.

It calls in every window while an RP that it has not served is in contact, moving or not, and leaves a stop once that
stop's RPs are served. How a tour meets the windows and the slots depends on when it starts, so many are played.
"""

import math
import random
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from basestation.planning.calling import share_to_call
from basestation.planning.field_work.exchanges import Exchanges, lingering_ms, opening
from basestation.planning.field_work.routine import Routine
from basestation.planning.network import NetworkProblem, Stop
from basestation.planning.network.contact import passes
from basestation.planning.network.problem import SLACK
from basestation.planning.plan import Floats
from protocol.limits import MOST_CLIENTS
from protocol.timing import MAX_REQUESTS, PATIENCE_MS, THINK_MS, TURN_WAIT_MS

SOLICIT_SPACING = 7 / 8
"""Solicitations come at random, on average this share of their interval apart."""
_VISITS_PLAYED = 4000
_FEWEST_TOURS, _MOST_TOURS = 12, 96


@dataclass(frozen=True, eq=False)
class Course:
    """A tour as the base station meets it. Distances are metres from its start."""

    length: float
    stops: Sequence[Stop]
    contacts: Mapping[int, float]
    """For each RP, where the stretch of contact begins that leads up to its stop."""


@dataclass(frozen=True, eq=False)
class Visits:
    """Seconds. There is a row for each tour that was played, and a column for each stop."""

    arrivals: Floats
    waits: Floats
    durations: Floats
    served: Mapping[int, float]
    """For each RP, how long after the start of a tour it is served, on average."""
    out_of_turn: Mapping[int, float]
    """For each RP, the share of tours that serve it before an earlier stop. It cannot tell that this was its visit."""
    calls: float
    """In an average tour."""


def course_of(problem: NetworkProblem, tour: Floats, stops: Sequence[Stop]) -> Course:
    contacts = {rp: stop.distance for stop in stops for rp in stop.rps}
    if rps := list(contacts):
        met = passes(KDTree(problem.positions[rps]), tour, problem.contact_range)
        for index in np.argsort(-met.enter).tolist():
            rp = rps[met.motes[index]]
            if met.enter[index] < contacts[rp] <= met.leave[index] + 2 * SLACK:
                contacts[rp] = float(met.enter[index])
    return Course(float(np.hypot(*np.diff(tour, axis=0).T).sum()), stops, contacts)


def play_tours(
    routine: Routine, busy_ms: int, course: Course, uploads: Mapping[int, Exchanges], *, on_time: bool = True
) -> Visits:
    """Tours that start by the timetable, or else at any moment of an epoch."""
    count = min(max(_VISITS_PLAYED // (len(uploads) + 1), _FEWEST_TOURS), _MOST_TOURS)
    tours, chance = routine.tours, random.Random(0)
    starts_s: Floats = tours.first_s + np.arange(count, dtype=np.float64) * tours.every_s
    if not on_time and routine.switches_off:  # at other times no RP is on
        starts_s += np.linspace(-1, 1, count) * (tours.punctuality_s or tours.usable_s / 5)
    elif not on_time:
        starts_s = routine.epoch_s + np.linspace(0, routine.period_s, count, endpoint=False)
    played = [_Tour(routine, busy_ms, course, uploads, chance).play(start_s * 1000) for start_s in starts_s.tolist()]
    arrivals = np.array([tour.arrivals for tour in played]).reshape(count, -1) / 1000
    waits = np.array([tour.departures for tour in played]).reshape(count, -1) / 1000 - arrivals
    return Visits(
        arrivals - starts_s[:, None],
        waits,
        course.length / tours.speed + waits.sum(axis=1),
        {rp: float(np.mean([tour.served[rp] / 1000 for tour in played]) - starts_s.mean()) for rp in uploads},
        {rp: sum(rp in tour.out_of_turn for tour in played) / count for rp in uploads},
        sum(tour.calls for tour in played) / count,
    )


def request_turns(rps_near: int) -> int:
    return min(2 * max(rps_near, 1), MAX_REQUESTS)


def call_ms(routine: Routine, rps_near: int) -> int:
    """From the start of a call until the base station stops listening for requests."""
    return routine.timing.call_ms + THINK_MS + request_turns(rps_near) * routine.timing.request_ms


def pause_ms(routine: Routine, busy_ms: int) -> int:
    """At a stop with no RP: long enough for any mote there to solicit, whenever the slots come."""
    return routine.timing.solicit_ms + 2 * routine.timing.window_ms + busy_ms


def parting_ms(routine: Routine, upload: Exchanges) -> float:
    """From an upload's last Ack until the base station turns to anyone else."""
    return lingering_ms(routine.timing, routine.timing.records_room if upload.frames > 1 else 0) + PATIENCE_MS


class _Tour:
    """Times are Unix ms."""

    def __init__(
        self, routine: Routine, busy_ms: int, course: Course, uploads: Mapping[int, Exchanges], chance: random.Random
    ) -> None:
        self.arrivals: list[float] = []
        self.departures: list[float] = []
        self.served: dict[int, float] = {}
        self.out_of_turn: set[int] = set()
        self.calls = 0
        self._in_turn = deque(stop.rps for stop in course.stops if stop.rps)
        self._routine, self._epochs, self._course = routine, routine.epochs(busy_ms), course
        self._uploads, self._chance = uploads, chance
        self._ms_per_metre = 1000 / routine.tours.speed
        self._pause_ms = pause_ms(routine, busy_ms)
        self._left_ms = {rp: upload.ms for rp, upload in uploads.items()}
        self._left_at = self._left_from = 0.0

    def play(self, start_ms: float) -> "_Tour":
        contacts = self._course.contacts
        ahead, near = deque(sorted(contacts, key=contacts.__getitem__)), list[int]()
        now = self._left_at = start_ms
        while ahead or near:
            if not near:
                now = max(now, self._time_at(contacts[ahead[0]]))
            solicit, window = self._next_solicitation(now, max(len(near), 1)), self._next_window(now)
            now = min(solicit, window)
            while ahead and self._time_at(contacts[ahead[0]]) <= now:
                near.append(ahead.popleft())
            now = self._invite(now, near[0]) if solicit < window else self._call(now, near)
            near = [rp for rp in near if rp not in self.served]
        self._time_at(math.inf)
        return self

    def _time_at(self, distance: float) -> float:
        """When the vehicle gets so far. Never, if it first has to wait for an RP that is not yet served."""
        course = self._course
        while len(self.arrivals) < len(course.stops) and (stop := course.stops[len(self.arrivals)]).distance < distance:
            if any(rp not in self.served for rp in stop.rps):
                return math.inf
            arrival = self._left_at + (stop.distance - self._left_from) * self._ms_per_metre
            done = max((self.served[rp] for rp in stop.rps), default=arrival + self._pause_ms)
            self._left_at, self._left_from = max(arrival, done), stop.distance
            self.arrivals.append(arrival)
            self.departures.append(self._left_at)
        return self._left_at + (distance - self._left_from) * self._ms_per_metre

    def _next_window(self, now: float) -> float:
        routine = self._routine
        return self._epochs.next_window(math.ceil(now), routine.timing) if routine.keeps_windows else math.inf

    def _next_solicitation(self, now: float, rps_near: int) -> float:
        """Each RP solicits at a moment of its own, so the first of several comes sooner."""
        routine, timing = self._routine, self._routine.timing
        apart_ms = SOLICIT_SPACING * (timing.solicit_ms if routine.keeps_windows else timing.window_ms)
        soonest = 1 - math.pow(self._chance.random(), 1 / rps_near)
        now += apart_ms * soonest
        if held_ms := self._epochs.busy_for(int(now), timing.request_ms):
            now += held_ms + min(apart_ms, routine.period_ms - self._epochs.busy_ms) / 2 * soonest
        return now

    def _invite(self, now: float, rp: int) -> float:
        self.calls += 1
        return self._converse(now + self._routine.timing.beacon_ms + self._routine.timing.call_ms, rp)

    def _call(self, now: float, near: list[int]) -> float:
        """Serve those who answer, and return when the base station is free again."""
        routine, timing = self._routine, self._routine.timing
        self.calls += 1
        by_number = {int(routine.numbers[rp]): rp for rp in near}
        near = [by_number[number] for number in share_to_call(list(by_number), self.calls)[1]]
        turns = {rp: self._chance.randrange(request_turns(len(near))) for rp in near}
        crowds = Counter(turns.values())
        clients = sorted((rp for rp in near if crowds[turns[rp]] == 1), key=turns.__getitem__)[:MOST_CLIENTS]
        first_request_ms = timing.request_ms - THINK_MS
        began = now = now + call_ms(routine, len(near)) - first_request_ms * bool(clients)
        for place, rp in enumerate(clients):
            if now - began > TURN_WAIT_MS or self._epochs.busy_for(int(now)):
                break
            now = self._converse(now + timing.call_ms * (place > 0), rp)
        return now

    def _converse(self, now: float, rp: int) -> float:
        """An RP breaks off when the next epoch begins, and goes on after the slots."""
        epochs, upload = self._epochs, self._uploads[rp]
        next_epoch = epochs.time_of(epochs.epoch_at(int(now)) + 1)
        now += opening(self._routine.timing).ms
        if now + self._left_ms[rp] > next_epoch:
            self._left_ms[rp] -= max(next_epoch - now, 0)
            return max(now, next_epoch)
        while all(other in self.served for other in self._in_turn[0]):
            self._in_turn.popleft()
        if rp not in self._in_turn[0]:
            self.out_of_turn.add(rp)
        self.served[rp] = now + self._left_ms[rp]
        return self.served[rp] + parting_ms(self._routine, upload)
