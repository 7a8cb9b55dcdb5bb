"""`best`: start from the other planners' answers, search for better tours, and anneal the routes of the finest."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from basestation.planning import compiled
from basestation.planning.network.annealing.tour_search import Goal, TourSearch
from basestation.planning.network.candidate import Candidate, caps
from basestation.planning.network.diagnosis import CutOffError
from basestation.planning.network.loads import group_numbers, roots_of
from basestation.planning.network.routing import settled
from basestation.planning.network.scene import Scene
from basestation.planning.network.shortlist import WORK_PER_SECOND, Shortlist
from basestation.planning.network.starts import altered_start, scattered_start, tour_with_every_cluster
from basestation.planning.network.track_search import search_track
from basestation.planning.plan import RP, Floats
from basestation.planning.search import Search

_HOT, _WARM, _COOL, _COLD = 0.12, 0.03, 0.006, 0.001
_WORK_PER_SOURCE = 4e5


def best_plan(scene: Scene, others: Sequence[Callable[[], Candidate]], search: Search, effort: float) -> Candidate:
    if search.time_limit is not None:
        search = replace(search, time_limit=effort * search.time_limit)
    seconds = effort * min(1.2 + len(scene.problem) / 130, 32.0)
    shortlist = Shortlist(scene, search, seconds * WORK_PER_SECOND / (1 if compiled.AVAILABLE else 30))
    with shortlist.budget:
        for planner in others:
            with suppress(CutOffError):  # a base station that stays put may not reach everyone
                shortlist.add(settled(scene, planner()))
        if scene.problem.track is None:
            _search_tours(shortlist)
        else:
            search_track(shortlist)
    if not shortlist.candidates:
        raise KeyboardInterrupt
    return shortlist.best


def _search_tours(shortlist: Shortlist) -> None:
    """Anneal many starts briefly, fresh or made from the leaders; then the best few for longer; then polish."""
    scene, budget = shortlist.scene, shortlist.budget
    goal = _first_goal(scene)
    _offer_obvious_tours(shortlist, goal)
    work, runs = _WORK_PER_SOURCE * (20 + len(scene.sources)), 0
    latest = shortlist.best
    while budget.spent < 0.6 and not shortlist.is_unbeatable:
        goal = _adjusted(scene, goal, latest)
        fresh = budget.spent < 0.25 or shortlist.random.random() < 0.3
        start = scattered_start(shortlist) if fresh else altered_start(shortlist)
        heat = _WARM * (_HOT / _WARM) ** shortlist.random.uniform(-0.5, 1)
        until = min(budget.spent + 0.32, 0.64)
        latest = _anneal(shortlist, goal, start, (heat, _COOL / 2), until, work) or shortlist.best
        runs += 1
    # A large field has had few runs, and gains more from one long one than from several.
    for place, until in ((2, 0.7), (1, 0.77), (0, 0.86), (0, 0.92)) if runs > 3 else ((0, 0.9),):
        if not shortlist.is_unbeatable:
            finalist = shortlist.candidates[min(place, len(shortlist.candidates) - 1)]
            goal = _adjusted(scene, goal, finalist)
            _anneal(shortlist, goal, finalist, (_WARM, _COLD), until)
    _anneal(shortlist, goal, shortlist.best, (_COOL, _COLD / 3), until=0.96, work=5 * work)
    shortlist.polish()


def _anneal(
    shortlist: Shortlist,
    goal: Goal,
    start: Candidate | Floats,
    heat: tuple[float, float],
    until: float,
    work: float = math.inf,
) -> Candidate | None:
    """Cool a tour until `work` is done or the share `until` of the search is spent, and offer the result."""
    scene, began, until = shortlist.scene, shortlist.budget.spent, min(until, 1.0)
    if began >= until:
        return None
    known = start if isinstance(start, Candidate) else shortlist.best
    goal = replace(goal, routes=known.parents_in_use)
    if isinstance(start, Candidate):
        search = TourSearch(scene, goal, start.tour, shortlist.random, start.parents_in_use == RP)
    else:
        search = TourSearch(scene, goal, start, shortlist.random)
    done, progress, worth = 0, 0.0, search.price
    try:
        while progress < 1:
            # Heat is measured against what length is worth, which differs a thousandfold between problems.
            worth += 0.1 * (search.price - worth)
            burst = search.burst(max(worth, 1.0) * heat[0] * (heat[1] / heat[0]) ** progress)
            shortlist.spend(burst)
            done += burst
            progress = max(done / work, (shortlist.budget.spent - began) / (until - began) + 1e-9)
    finally:  # also on Ctrl-C
        found = shortlist.offer(*search.best())
    return found


def _first_goal(scene: Scene) -> Goal:
    problem, traffic = scene.problem, scene.problem.traffic
    # The more groups there are, the less aggregate traffic merges, and the more it costs what raw traffic does.
    unmerged = math.sqrt(group_numbers(problem).max() / max(len(scene.sources) - 1, 1))
    merged = (1 - unmerged) * traffic.aggregate_weight / (traffic.aggregate_weight + traffic.raw_weight)
    held = caps(problem)[0]
    fewest_rps = int(np.ceil(np.bincount(scene.links.clusters[scene.sources]) / held).sum())
    weights = np.where(problem.live_sources, 1 - merged, 0.0)
    return Goal(problem.budget, weights, merged, None, problem.length_per_rp, fewest_rps)


def _adjusted(scene: Scene, goal: Goal, candidate: Candidate) -> Goal:
    """The tour search knows nothing of caps or drain. So draw it towards the trees in which those are the trouble."""
    roots = roots_of(candidate.parents)
    trouble, rp_count = np.zeros(len(roots)), int((candidate.parents_in_use == RP).sum())
    if candidate.excess.any():
        trouble[roots[candidate.excess > 0]] = 1
        if candidate.excess[candidate.parents == RP].any():
            goal = replace(goal, fewest_rps=min(rp_count + 1 + rp_count // 10, int(scene.approachable.sum())))
    elif scene.problem.objective == "lifetime":
        drain = candidate.loads.drain
        least = drain[scene.sources].min()
        np.maximum.at(trouble, roots, 0.5 * (np.maximum(drain - least, 0) / max(drain.max() - least, 1e-300)) ** 4)
    else:
        return goal
    weights = goal.weights + (goal.weights + 0.1) * trouble[roots] * scene.problem.live_sources
    scale = 1 / (weights[scene.sources].mean() + goal.tree_weight)
    return replace(goal, weights=weights * scale, tree_weight=goal.tree_weight * scale)


def _offer_obvious_tours(shortlist: Shortlist, goal: Goal) -> None:
    """A tour of every source, one of the motes that have most charge to spare, and the tour of the plan in force."""
    scene, problem = shortlist.scene, shortlist.scene.problem
    sources = scene.sources[scene.approachable[scene.sources]]
    if shortlist.budget.spent < 1:
        shortlist.offer(tour_with_every_cluster(scene, sources))
    if not problem.drain.is_even:
        strong = scene.approachable & (problem.drain.weights < 0.5 * np.max(problem.drain.weights))
        if strong.any():
            shortlist.offer(tour_with_every_cluster(scene, np.flatnonzero(strong)))
    if (tour := problem.previous_tour) is not None:
        corners = scene.from_dock(scene.ground.nearest(tour))
        shortlist.offer(scene.tour_via(corners))
    if problem.previous_parents is not None:
        rps = (problem.previous_parents == RP) & scene.approachable
        tour = tour_with_every_cluster(scene, np.flatnonzero(rps))
        shortlist.offer(tour)
        for pull in (5.0, 0.5):
            familiar = replace(goal, weights=goal.weights + pull * rps)
            _anneal(shortlist, familiar, tour, (_WARM / 2, _COOL / 3), until=shortlist.budget.spent + 0.08)
