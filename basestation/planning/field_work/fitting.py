"""Finds a plan that works in the field.

The network search knows only lengths and caps on sources. So each of its answers is played through, and what that
shows about waits and loads sets the terms of the next search. Only a plan that passed that test is returned.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from basestation.planning import network
from basestation.planning.field_work.advice import Unworkable, out_of_time, over_a_limit
from basestation.planning.field_work.alterations import cut_short, kept_up
from basestation.planning.field_work.operation import Operation
from basestation.planning.field_work.routine import Routine
from basestation.planning.field_work.visits import play_tours
from basestation.planning.network import CutOffError, NetworkProblem, NoPlanError, OverloadError
from basestation.planning.network.scene import Scene
from basestation.planning.plan import Plan
from basestation.planning.search import Search

_QUICK = "greedy"
_QUICK_ROUNDS = 10
_SMALL_FIELD = 400  # motes: up to here a whole search is quick enough to repeat
_LARGE_FIELD = 3000  # beyond this, even a brief one is not
_CUTS = 4
_WORTH_OF_ROUTES = 0.15  # a plan that changes every route must be better by this share
_BRIEF = 0.15  # of a whole search's effort
_UNUSED_SHARE = 0.025  # of a tour's time


@dataclass(frozen=True)
class Terms:
    """What the search is told. Times are seconds of a tour."""

    per_rp_s: float
    per_source_s: float = 0.0
    slots_s: float = 0.0
    caution_s: float = 0.0
    most_held: int | None = None
    most_forwarded: int | None = None
    least_per_rp_s: float = 0.0
    """More than an RP really takes, where the base station has no lawful airtime for more of them."""

    def put_to(self, problem: NetworkProblem, routine: Routine) -> NetworkProblem:
        speed = routine.tours.speed
        return replace(
            problem,
            max_length=max(routine.tours.usable_s - self.slots_s - self.caution_s, 0) * speed,
            length_per_rp=max(self.per_rp_s, self.least_per_rp_s) * speed,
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
        if tours.timed:  # every hold allows for the slots
            visits_s = max(waits_s - tours.timed.climb_s - tours.timed.landing_s, 0)
        later_packets_s = (
            sum(exchanges.ms * (1 - 1 / exchanges.frames) for exchanges in tried.fullest_uploads.values()) / 1000
        )
        uploads_s = min(later_packets_s, visits_s)
        # The next plan's stops will meet the windows differently, for better or worse.
        caution_s = 0.2 * routine.timing.window_ms / 1000 * math.sqrt(len(tried.course.stops)) + 0.03 * waits_s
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
        least_s = self.least_per_rp_s
        for breach in tried.breaches:
            if breach.limit == "base airtime":
                spare_s = max(tried.routine.tours.usable_s - tried.tour_s, 0) / len(tried.rps)
                least_s = (max(least_s, self.per_rp_s) + spare_s) * 1.1 * breach.needed / breach.allowed
            motes = tried.rps if breach.limit == "slots" else breach.motes
            for is_rp in {mote in tried.rps for mote in motes}:
                most = max(tried.loads[mote].sources for mote in motes if (mote in tried.rps) == is_rp)
                cap = max(int(most * breach.allowed / breach.needed), 1)
                caps[is_rp] = min(caps[is_rp] or cap, cap)
        return replace(self, most_held=caps[True], most_forwarded=caps[False], least_per_rp_s=least_s)


def fit(problem: NetworkProblem, routine: Routine, algorithm: str, search: Search) -> Operation:
    """`problem` gives the field; its lengths and caps are set here. Raises `NoPlanError` or `Unworkable`."""
    fitting = _Fitting(problem, routine, algorithm)
    try:
        if algorithm == "best":
            fitting.keep_up()
            fitting.search(search)
        fitting.settle()
        if algorithm == "best" and problem.objective == "lifetime" and len(problem) <= _LARGE_FIELD:
            fitting.try_the_others(search)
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
        """Quick plans show what waits to expect. The search is repeated if it overran, or left time unused."""
        motes = len(self._problem)
        if (pilot := self._attempt(self._quick)) and pilot.has_room_for_slots:
            self._learn_from(pilot)
        if motes <= _LARGE_FIELD and (scout := self._attempt("best", search, _BRIEF)):
            self._learn_from(scout)
        may_repeat = motes <= _SMALL_FIELD and search.time_limit is None
        for repeat in range(3 if may_repeat else 1):
            if (tried := self._attempt("best", search, 1 if repeat else 1 - _BRIEF)) is None:
                return
            self._learn_from(tried)
            if tried.works and _uses_the_time(tried):
                return
        if tried and not tried.works and not self._cut_short(tried) and motes <= _LARGE_FIELD:
            self._attempt("best", search, _BRIEF, tried.plan)

    def keep_up(self) -> None:
        """The plan in force may still work, even where the terms, which are estimates, would rule it out."""
        tour, parents = self._problem.previous_tour, self._problem.previous_parents
        if tour is None or parents is None or self._problem.track is not None:
            return
        if plan := kept_up(self._scene, tour, parents):
            self._judged(plan)

    def settle(self) -> None:
        """Tighten the terms of a quick algorithm until its plan works, or the terms leave no plan."""
        fewest = 0 if self._algorithm == "best" else 2  # the first goes by a mere guess at the waits
        for attempt in range(_QUICK_ROUNDS):
            if self.working and attempt >= fewest:
                return
            terms, tried = self._terms, self._attempt(self._quick)
            if tried is None:
                return
            self._learn_from(tried)
            if self._terms == terms:
                return

    def try_the_others(self, search: Search) -> None:
        """The search prices charge by a straight line, so a simpler plan may prove to last longer."""
        for algorithm in network.algorithms_for(self._problem):
            if algorithm != "best":
                with suppress(Unworkable, NoPlanError):
                    other = fit(self._problem, self._routine, algorithm, search)
                    self.working.append(replace(other, plan=replace(other.plan, algorithm=self._algorithm)))

    def best(self) -> Operation:
        if self.working:
            return min(self.working, key=self._rank)
        raise self._refusal()

    def _rank(self, tried: Operation) -> tuple[float, ...]:
        """Each route that changes has to be sent out over the radio, so a small gain is not worth it."""
        plan, previous, changed = tried.plan, self._problem.previous_parents, 0.0
        if previous is not None:
            changed = float((plan.parents != previous)[self._problem.live_sources].mean())
        if self._problem.objective == "lifetime":
            days = tried.battery_days[~self._problem.dead].min()
            return (1 + _WORTH_OF_ROUTES * changed) / days, plan.cost, plan.tour_length
        return (1 + _WORTH_OF_ROUTES * changed) * plan.cost, changed, plan.tour_length

    def _cut_short(self, tried: Operation) -> bool:
        """Whether a plan that overruns works once it loses a few corners. Larger trees may take back the gain."""
        tours = self._routine.tours
        for tries in range(1, _CUTS + 1):
            if tried.breaches or self._problem.track is not None:
                return False
            excess_s = tried.time_needed_s - tours.longest_s + self._routine.timing.window_ms / 1000
            if (plan := cut_short(self._scene, tried.plan, 1.5 * tries * excess_s * tours.speed)) is None:
                return False
            shorter = self._judged(plan)
            if shorter.works or shorter.breaches or shorter.time_needed_s >= tried.time_needed_s:
                return shorter.works
            tried = shorter
        return False

    def _refusal(self) -> Unworkable:
        if late := [tried for tried in self._failed if not tried.breaches]:
            return out_of_time(min(late, key=lambda tried: tried.time_needed_s))
        nearest = min(
            self._failed, key=lambda tried: max(each.needed / max(each.allowed, 1) for each in tried.breaches)
        )
        return over_a_limit(nearest)

    def _attempt(
        self, algorithm: str, search: Search | None = None, effort: float = 1.0, start: Plan | None = None
    ) -> Operation | None:
        """If the terms allow no tour, the shortest there is: they are only estimates. None if they allow no routes."""
        problem = self._terms.put_to(self._problem, self._routine)
        if start:
            problem = replace(problem, previous_parents=start.parents, previous_tour=start.tour)
        with suppress(OverloadError):
            try:
                return self._judged(network.solve(problem, algorithm, search, effort=effort))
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
        tried = tried.with_rounds_that_fit()
        (self.working if tried.works else self._failed).append(tried)
        return tried

    def _learn_from(self, tried: Operation) -> None:
        self._terms = self._terms.capped_by(tried)
        if tried.has_room_for_slots:
            self._terms = self._terms.timed_by(tried)


def _uses_the_time(tried: Operation) -> bool:
    """Or has no use for more, since every source is an RP."""
    return not tried.plan.cost or tried.time_needed_s >= (1 - _UNUSED_SHARE) * tried.routine.tours.longest_s
