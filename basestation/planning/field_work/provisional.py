"""A first plan for a field whose relays are not on the map, after section 3.3 of the paper.

The tour is planned on the sources alone. The base station follows it, pausing often, and finds out who is there.
"""

import math
from dataclasses import replace

import numpy as np

from basestation.planning import geometric, polyline
from basestation.planning.field_work.advice import out_of_time, over_a_limit
from basestation.planning.field_work.operation import Operation
from basestation.planning.field_work.routine import Routine
from basestation.planning.network import NetworkProblem, Stop, mote_loads
from basestation.planning.network.forests import shortest_paths
from basestation.planning.network.loads import without_idle_relays
from basestation.planning.network.scene import Scene
from basestation.planning.plan import UNUSED, Floats, Plan
from basestation.planning.search import Search

_MOST_PAUSES = 200
_SHRINKS = 8


def provisional_plan(problem: NetworkProblem, routine: Routine, algorithm: str, search: Search) -> Operation:
    """Sources that no known link joins to the tour are left `UNUSED`. Raises `Unworkable`."""
    scene, tours = Scene(problem), routine.tours
    # On this much of a tour a mote is in contact from end to end, if it is not far to one side.
    spacing = max(problem.contact_range, tours.usable_s * tours.speed / _MOST_PAUSES)
    pause_s = _listening_s(routine) - min(problem.contact_range / tours.speed, _listening_s(routine))
    length = tours.usable_s / (1 / tours.speed + pause_s / spacing)
    quick = "rd-vt" if problem.track is None else "rd-ft"
    for shrinks in range(_SHRINKS + 1):
        tried = _along(scene, routine, _tour(scene, length, algorithm, search), spacing, pause_s)
        if tried.works:
            return replace(tried, plan=replace(tried.plan, algorithm=algorithm))
        if tried.breaches:
            raise over_a_limit(tried)
        share = 0.97 * tours.longest_s / tried.time_needed_s if shrinks < _SHRINKS - 1 else 0
        length = min(length, tried.plan.tour_length) * share
        if algorithm == "best" and shrinks and len(problem) > _MOST_PAUSES:
            algorithm = quick
    raise out_of_time(tried)


def _listening_s(routine: Routine) -> float:
    """Long enough for a mote with no route to hail, and to be answered."""
    return (routine.timing.hail_ms / 2 + routine.timing.window_ms) / 1000


def _tour(scene: Scene, length: float, algorithm: str, search: Search) -> Floats:
    problem = scene.problem
    ideal = geometric.GeometricProblem(scene.positions[scene.sources], length, problem.dock, problem.track)
    tour = geometric.solve(ideal, algorithm, search).tour
    if problem.track is None and (problem.no_go or problem.boundary):
        return scene.tour_via(scene.ground.nearest(tour[:-1]))
    return tour


def _along(scene: Scene, routine: Routine, tour: Floats, spacing: float, pause_s: float) -> Operation:
    problem, rps = scene.problem, scene.in_contact(tour)
    parents = np.full(len(problem), UNUSED)
    if rps.any():
        parents = without_idle_relays(problem, shortest_paths(scene, rps).parents)
    cost = float(mote_loads(problem, scene.links, parents).sent.sum())
    plan = Plan("network", "provisional", tour, problem.positions, parents, cost)
    return Operation(problem, scene.links, routine, plan, _pauses(tour, spacing), pause_s)


def _pauses(tour: Floats, spacing: float) -> list[Stop]:
    along = polyline.stations(tour)
    distances = np.linspace(0, along[-1], max(math.ceil(along[-1] / spacing), 1), endpoint=False)
    xs, ys = (np.interp(distances, along, tour[:, axis]).tolist() for axis in (0, 1))
    legs = np.minimum(np.searchsorted(along, distances, side="right") - 1, len(along) - 2).tolist()
    places = zip(xs, ys, distances.tolist(), legs, strict=True)
    return [Stop(position=(x, y), distance=distance, leg=leg, rps=()) for x, y, distance, leg in places]
