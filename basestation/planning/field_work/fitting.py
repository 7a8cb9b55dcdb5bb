"""Finds a plan that works in the field.

The network search knows only lengths and caps on sources. So each of its answers is played through, and what that
shows about waits and loads sets the terms of the next search. Only a plan that passed that test is returned.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from basestation.planning import network
from basestation.planning.field_work.advice import Unworkable, out_of_time, over_a_limit
from basestation.planning.field_work.operation import Operation
from basestation.planning.field_work.routine import Routine
from basestation.planning.field_work.visits import play_tours
from basestation.planning.network import CutOffError, NetworkProblem, OverloadError
from basestation.planning.network.candidate import Candidate
from basestation.planning.network.routing import quick_routes, settled
from basestation.planning.network.scene import Scene
from basestation.planning.plan import RP, Plan
from basestation.planning.search import Search

_QUICK = "greedy"
_QUICK_ROUNDS = 10
_TRIMS = 4
_SMALL_FIELD = 400  # motes: up to here a search is quick enough to repeat
_SHARES_OF_TIME_LIMIT = (0.1, 0.1, 0.8)
_CLOSE_ENOUGH = 0.025  # of the tour's time left unused, or of the cost lost to trimming


@dataclass(frozen=True)
class Terms:
    """What the search is told. Times are seconds of a tour."""

    per_rp_s: float
    per_source_s: float = 0.0
    slots_s: float = 0.0
    caution_s: float = 0.0
    most_held: int | None = None
    most_forwarded: int | None = None

    def put_to(self, problem: NetworkProblem, routine: Routine) -> NetworkProblem:
        speed = routine.tours.speed
        return replace(
            problem,
            max_length=max(routine.tours.usable_s - self.slots_s - self.caution_s, 0) * speed,
            length_per_rp=self.per_rp_s * speed,
            length_per_source=self.per_source_s * speed,
            max_sources_per_rp=self.most_held,
            max_sources_forwarded=self.most_forwarded,
        )

    def timed_by(self, tried: Operation) -> "Terms":
        """With the waits that a plan really has: for its sources' uploads, for each RP's window, and for the slots."""
        routine, tours = tried.routine, tried.routine.tours
        waits_s = max(tried.time_needed_s * (1 - tours.margin) - tried.plan.tour_length / tours.speed, 0)
        with_no_slots = play_tours(routine, 0, tried.course, tried.fullest_uploads, on_time=False)
        visits_s = min(float(with_no_slots.waits.sum(axis=1).mean()), waits_s)
        later_packets_s = sum(talk.ms * (1 - 1 / talk.frames) for talk in tried.fullest_uploads.values()) / 1000
        uploads_s = min(later_packets_s, visits_s)
        # The next plan's stops will meet the windows differently, for better or worse.
        caution_s = 0.2 * routine.timing.window_ms / 1000 * math.sqrt(len(tried.course.stops))
        return replace(
            self,
            per_rp_s=(visits_s - uploads_s) / len(tried.rps),
            per_source_s=uploads_s / int(tried.problem.live_sources.sum()),
            slots_s=waits_s - visits_s,
            caution_s=caution_s + 1.5 * self.caution_s * (tried.time_needed_s > tours.longest_s),
        )

    def capped_by(self, tried: Operation) -> "Terms":
        """With fewer sources for the kind of mote that broke a limit. Smaller trees also finish their slots sooner."""
        caps = {True: self.most_held, False: self.most_forwarded}
        for breach in tried.breaches:
            motes = tried.rps if breach.limit == "slots" else breach.motes
            for is_rp in {mote in tried.rps for mote in motes}:
                most = max(tried.cargoes[mote].sources for mote in motes if (mote in tried.rps) == is_rp)
                cap = max(int(most * breach.allowed / breach.needed), 1)
                caps[is_rp] = min(caps[is_rp] or cap, cap)
        return replace(self, most_held=caps[True], most_forwarded=caps[False])


def fit(problem: NetworkProblem, routine: Routine, algorithm: str, search: Search) -> Operation:
    """`problem` gives the field; its lengths and caps are set here. Raises `NoPlanError` or `Unworkable`."""
    fitting = _Fitting(problem, routine, algorithm)
    try:
        if algorithm == "best":
            fitting.search(search)
        fitting.settle()
    except KeyboardInterrupt:
        if not fitting.working:
            raise
    return fitting.best()


class _Fitting:
    def __init__(self, problem: NetworkProblem, routine: Routine, algorithm: str) -> None:
        self.working: list[Operation] = []
        self._failed: list[Operation] = []
        self._problem, self._routine, self._algorithm = problem, routine, algorithm
        self._quick = _QUICK if algorithm == "best" else algorithm
        self._scene = Scene(problem)
        self._terms = Terms(per_rp_s=routine.timing.window_ms / 2000)
        self._has_tried_shortest = False

    def search(self, search: Search) -> None:
        """A quick plan shows what waits to expect. The search is repeated if it left time unused or overran."""
        if (pilot := self._attempt(self._quick, search)) and pilot.has_room_for_slots:
            self._learn_from(pilot)
        limits: list[float | None] = [None] * (3 if len(self._problem) <= _SMALL_FIELD else 1)
        if search.time_limit is not None:
            limits = [share * search.time_limit for share in _SHARES_OF_TIME_LIMIT]
        for limit in limits:
            tried = self._attempt("best", replace(search, time_limit=limit))
            if tried is None:
                return
            self._learn_from(tried)
            kept = tried if tried.works else self._trimmed(tried)
            if kept and (not kept.plan.cost or (limit is None and _is_close_enough(kept, tried))):
                return

    def settle(self) -> None:
        """Tighten the terms of a quick algorithm until its plan works, or the terms leave no plan."""
        fewest = 0 if self._algorithm == "best" else 2  # the first goes by a mere guess at the waits
        for attempt in range(_QUICK_ROUNDS):
            if self.working and attempt >= fewest:
                return
            terms, tried = self._terms, self._attempt(self._quick, Search())
            if tried is None:
                return
            self._learn_from(tried)
            if self._terms == terms:
                return

    def best(self) -> Operation:
        if self.working:
            return min(self.working, key=lambda each: Candidate.of(self._scene, each.plan.tour, each.plan.parents))
        raise self._refusal()

    def _refusal(self) -> Unworkable:
        if late := [tried for tried in self._failed if not tried.breaches]:
            return out_of_time(min(late, key=lambda tried: tried.time_needed_s))
        nearest = min(
            self._failed, key=lambda tried: max(each.needed / max(each.allowed, 1) for each in tried.breaches)
        )
        return over_a_limit(nearest)

    def _attempt(self, algorithm: str, search: Search) -> Operation | None:
        """If the terms allow no tour, the shortest there is: they are only estimates. None if they allow no routes."""
        problem = self._terms.put_to(self._problem, self._routine)
        with suppress(OverloadError):
            try:
                return self._judged(network.solve(problem, algorithm, search))
            except CutOffError as error:
                if error.needed_length is None:
                    raise
                if not self._has_tried_shortest:
                    return self._shortest(replace(problem, max_length=error.needed_length * (1 + 1e-9)), error)
        return None

    def _shortest(self, problem: NetworkProblem, cut_off: CutOffError) -> Operation:
        self._has_tried_shortest = True
        tried, tours = self._judged(network.solve(problem, self._quick)), self._routine.tours
        if tried.plan.tour_length > tours.usable_s * tours.speed:
            raise out_of_time(tried, cut_off)
        return tried

    def _judged(self, plan: Plan) -> Operation:
        tried = Operation(self._problem, self._scene.links, self._routine, replace(plan, algorithm=self._algorithm))
        (self.working if tried.works else self._failed).append(tried)
        return tried

    def _learn_from(self, tried: Operation) -> None:
        self._terms = self._terms.capped_by(tried)
        if tried.has_room_for_slots:
            self._terms = self._terms.timed_by(tried)

    def _trimmed(self, tried: Operation) -> Operation | None:
        """The same tour with the RPs dropped that are least missed, until the rest have time to upload."""
        tours, terms = self._routine.tours, self._terms
        for _ in range(_TRIMS):
            if tried.breaches:
                return None
            excess_s = (tried.time_needed_s - tours.longest_s) * (1 - tours.margin)
            rps = len(tried.rps) - math.ceil(excess_s / max(terms.per_rp_s, 0.1))
            problem = replace(
                terms.put_to(self._problem, self._routine),
                max_length=tried.plan.tour_length + max(rps, 0) + 0.5,
                length_per_rp=1.0,
                length_per_source=0.0,
                previous_parents=tried.plan.parents,
            )
            scene = Scene(problem)
            if (fewer := quick_routes(scene, tried.plan.tour, np.asarray(tried.plan.parents == RP))) is None:
                return None
            fewer = settled(scene, fewer)
            tried = self._judged(replace(tried.plan, parents=fewer.parents_in_use, cost=fewer.cost))
            if tried.works:
                return tried
        return None


def _is_close_enough(kept: Operation, found: Operation) -> bool:
    uses_the_time = kept.time_needed_s >= (1 - _CLOSE_ENOUGH) * kept.routine.tours.longest_s
    return uses_the_time and kept.plan.cost <= (1 + _CLOSE_ENOUGH) * found.plan.cost
