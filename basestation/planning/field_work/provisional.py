"""A first plan for a field whose relays are not on the map, after section 3.3 of the paper.

The tour is planned on the sources alone. The base station follows it, pausing often, and finds out who is there.
"""

import math

import numpy as np

from basestation.planning import geometric, polyline
from basestation.planning.field_work.advice import out_of_time, over_a_limit
from basestation.planning.field_work.operation import Operation
from basestation.planning.field_work.routine import Routine
from basestation.planning.field_work.visits import pause_ms
from basestation.planning.network import NetworkProblem, Stop, mote_loads
from basestation.planning.network.forests import shortest_paths
from basestation.planning.network.loads import without_idle_relays
from basestation.planning.network.scene import Scene
from basestation.planning.plan import UNUSED, Floats, Plan
from basestation.planning.search import Search
from protocol.timing import SAMPLE_MS

_PAUSED_SHARE = 1 / 3  # of a tour's time, at most
_SHRINKS = 8
_SMALL_FIELD = 200  # motes: up to here a whole search is quick enough to repeat


def provisional_plan(problem: NetworkProblem, routine: Routine, algorithm: str, search: Search) -> Operation:
    """Sources that no known link joins to the tour are left `UNUSED`. Raises `Unworkable`."""
    scene, tours = Scene(problem), routine.tours
    pause_s = pause_ms(routine, SAMPLE_MS) / 1000
    most_pauses = max(int(_PAUSED_SHARE * tours.usable_s / pause_s), 1)
    # From pauses this far apart, all of the tour is in contact. More would find nobody new.
    spacing = max(2 * problem.contact_range, 1.0)
    paused_s = min(most_pauses * pause_s, tours.usable_s * pause_s / (pause_s + spacing / tours.speed))
    length = max(tours.usable_s - paused_s, 0) * tours.speed
    for shrinks in range(_SHRINKS + 1):
        if algorithm == "best" and shrinks > 1 and len(problem) > _SMALL_FIELD:
            algorithm = "rd-vt" if problem.track is None else "rd-ft"
        tour = _tour(scene, length, algorithm, search)
        pauses = _pauses(tour, min(max(math.ceil(polyline.length(tour) / spacing), 1), most_pauses))
        tried = Operation(problem, scene.links, routine, _along(scene, tour, algorithm), pauses)
        if tried.works:
            return tried
        if tried.breaches:
            raise over_a_limit(tried)
        if not tried.plan.tour_length:
            break
        share = 0.97 * tours.longest_s / tried.time_needed_s if shrinks < _SHRINKS - 1 else 0
        length = min(length, tried.plan.tour_length) * share
    raise out_of_time(tried)


def _tour(scene: Scene, length: float, algorithm: str, search: Search) -> Floats:
    problem = scene.problem
    ideal = geometric.GeometricProblem(scene.positions[scene.sources], length, problem.dock, problem.track)
    tour = geometric.solve(ideal, algorithm, search).tour
    if problem.track is None and (problem.no_go or problem.boundary or problem.paths):
        return scene.tour_via(scene.ground.nearest(tour[:-1]))
    return tour


def _along(scene: Scene, tour: Floats, algorithm: str) -> Plan:
    problem, rps = scene.problem, scene.in_contact(tour)
    parents = np.full(len(problem), UNUSED)
    if rps.any():
        parents = without_idle_relays(problem, shortest_paths(scene, rps).parents)
    cost = float(mote_loads(problem, scene.links, parents).sent.sum())
    return Plan("network", algorithm, tour, problem.positions, parents, cost)


def _pauses(tour: Floats, count: int) -> list[Stop]:
    along = polyline.stations(tour)
    distances = np.linspace(0, along[-1], count, endpoint=False)
    xs, ys = (np.interp(distances, along, tour[:, axis]).tolist() for axis in (0, 1))
    legs = np.minimum(np.searchsorted(along, distances, side="right") - 1, len(along) - 2).tolist()
    places = zip(xs, ys, distances.tolist(), legs, strict=True)
    return [Stop(position=(x, y), distance=distance, leg=leg, rps=()) for x, y, distance, leg in places]
