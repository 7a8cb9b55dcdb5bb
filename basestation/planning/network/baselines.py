"""The planners that `best` is measured against. Each picks a tour in its own way, and all are routed alike."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from basestation.planning import geometric, polyline
from basestation.planning.network.candidate import Candidate
from basestation.planning.network.contact import nearest_on_legs, norms
from basestation.planning.network.forests import shortest_paths
from basestation.planning.network.loads import mote_loads
from basestation.planning.network.paths.ground import PathGround
from basestation.planning.network.problem import SLACK
from basestation.planning.network.reach import least_in_each, out_of_reach
from basestation.planning.network.routing import quick_routes
from basestation.planning.network.scene import Scene, straightened
from basestation.planning.network.windows import Window
from basestation.planning.plan import RP, Bools, Floats, Ints, Plan

_MOST_SCALINGS = 5
_BLOCK = 64
TRAVEL_SHARES = (1.0, 0.9, 0.75, 0.6, 0.4, 0.2)
"""Ways to split the budget on a track between travel and uploads."""


def routed(scene: Scene, tour: Floats, rps: Bools | None = None) -> Candidate:
    """Routes for a tour that is known to fit and to reach every cluster."""
    candidate = quick_routes(scene, tour, rps)
    assert candidate is not None
    return candidate


def static(scene: Scene, reaching: Floats) -> Candidate:
    """The base station stays at the dock or, with none, where the shortest tour would start."""
    tour = reaching[[0, 0]]
    if len(missed := scene.missed_clusters(scene.in_contact(tour))):
        raise out_of_reach(scene, missed, "static", norms(scene.positions - tour[0]))
    return routed(scene, tour)


def rd_vt(scene: Scene, reaching: Floats) -> Candidate:
    """RD-VT, with each RP moved to the nearest real mote.

    Moving them lengthens the tour and contact range shortens it, so RD-VT's limit is scaled until the real tour fits.
    """
    problem, budget = scene.problem, max(scene.problem.budget, 0.0)
    limit, found = budget, []
    for attempt in range(_MOST_SCALINGS):
        ideal = geometric.solve(
            geometric.GeometricProblem(scene.positions[scene.sources], limit, problem.dock), "rd-vt"
        )
        motes = _real_rps(scene, ideal)
        tour = scene.tour_of(motes)
        spent = polyline.length(tour) + problem.length_per_rp * len(motes)
        if scene.rps_affordable(polyline.length(tour)) >= len(motes):
            found.append(routed(scene, tour))
        if limit == 0 or (found and (attempt >= 2 or ideal.cost == 0 or 0.9 * budget <= spent <= budget)):
            break
        limit = min(limit, ideal.tour_length) * min(0.95 * budget / max(spent, 1e-9), 2.0)
    return min(found) if found else routed(scene, reaching)


def _real_rps(scene: Scene, ideal: Plan) -> Ints:
    """The mote nearest to each of the plan's RPs, and the nearest to its tour from each cluster that those miss."""
    choices = np.flatnonzero(scene.approachable)
    motes = np.unique(choices[KDTree(scene.positions[choices]).query(ideal.positions[ideal.parents == RP])[1]])
    if not len(missed := np.setdiff1d(scene.clusters, scene.links.clusters[motes])):
        return motes
    distances = np.where(scene.approachable, polyline.closest(ideal.tour, scene.positions).distances, np.inf)
    return np.append(motes, least_in_each(scene, distances, missed))


def rd_ft(scene: Scene, reaching: Window) -> Candidate:
    """RD-FT's window of the track, with the motes along it as RPs; or the shortest window, if that misses a cluster."""
    problem = scene.problem
    for share in TRAVEL_SHARES if problem.length_per_rp else TRAVEL_SHARES[:1]:
        limit, track = share * max(problem.budget, 0.0), reaching.line.track
        ideal = geometric.GeometricProblem(
            scene.positions[scene.sources], limit, problem.dock, track.window(0, track.length)
        )
        if (candidate := quick_routes(scene, geometric.solve(ideal, "rd-ft").tour)) is not None:
            return candidate
    return routed(scene, reaching.tour())


def greedy(scene: Scene, reaching: Floats) -> Candidate:
    """Keep adding the mote with the most packets forwarded times hops to the tour, among those that still fit.

    This reconstructs the idea of Salarian, Chin and Naghdy's weighted rendezvous planning. As the tour grows it adds
    several motes from different trees between one weighing and the next, so that large fields stay quick.
    """
    if isinstance(scene.ground, PathGround):
        return _greedy_on_paths(scene, scene.ground, reaching)
    tour, rps = reaching, _first_rps(scene, scene.in_contact(reaching))
    while True:
        before = int(rps.sum())
        if not scene.problem.length_per_rp:
            rps |= scene.in_contact(tour)
        motes, roots = _by_weight(scene, rps)
        relieved: set[int] = set()
        for mote in _likely_to_fit(scene, tour, motes[scene.approachable[motes]], before + 1):
            if (
                roots[mote] not in relieved
                and (longer := _with_visit(scene, tour, mote, int(rps.sum()) + 1)) is not None
            ):
                tour, rps[mote] = longer, True
                relieved.add(int(roots[mote]))
                if len(relieved) > len(tour) // 32:
                    break
        if not relieved:
            return routed(scene, straightened(tour), rps)


def _greedy_on_paths(scene: Scene, ground: PathGround, reaching: Floats) -> Candidate:
    """Each visit is a branch, out and back from the nearest point of the walk."""
    problem, walk = scene.problem, ground.walk(ground.snapped(reaching)).tolist()
    length, rps = polyline.length(reaching), _first_rps(scene, scene.in_contact(reaching))
    while True:
        tour = ground.points[[*walk, walk[0]]]
        if not problem.length_per_rp:
            rps |= scene.in_contact(tour)
        motes, roots = _by_weight(scene, rps)
        away, before, _ = dijkstra(ground.network.matrix, indices=walk, min_only=True, return_predecessors=True)
        relieved: set[int] = set()
        rp_count = int(rps.sum())
        for mote in motes[scene.approachable[motes]].tolist():
            choices = ground.contact_points(mote)
            branch = [int(choices[away[choices].argmin()])]
            longer = length + 2 * away[branch[0]]
            if roots[mote] in relieved or scene.rps_affordable(longer + SLACK) <= rp_count + len(relieved):
                continue
            while before[branch[-1]] >= 0:
                branch.append(int(before[branch[-1]]))
            fork = walk.index(branch[-1])
            walk[fork : fork + 1], length, rps[mote] = branch[::-1] + branch[1:], longer, True
            relieved.add(int(roots[mote]))
            if len(relieved) > rp_count // 32:
                break
        if not relieved:
            return routed(scene, straightened(tour), rps)


def greedy_on_track(scene: Scene, window: Window) -> Candidate:
    line, rps = window.line, _first_rps(scene, window.met())
    while True:
        if not scene.problem.length_per_rp:
            rps |= window.met()
        starts, ends = np.minimum(window.start, line.leave), np.maximum(window.end, line.enter)
        lengths = np.minimum(2 * (ends - starts), line.track.length if line.track.is_closed else np.inf)
        fitting = lengths + scene.problem.length_per_rp * (rps.sum() + 1) <= scene.problem.budget
        motes = _by_weight(scene, rps)[0]
        if not len(motes := motes[np.isin(motes, line.motes[fitting])]):
            return routed(scene, window.tour(), rps)
        meeting = np.where(line.motes == motes[0], ends - starts, np.inf).argmin()
        window, rps[motes[0]] = Window(line, float(starts[meeting]), float(ends[meeting])), True


def _first_rps(scene: Scene, met: Bools) -> Bools:
    rps = np.zeros_like(met)
    rps[least_in_each(scene, np.where(met, 0.0, 1.0), scene.clusters)] = True
    return rps


def _by_weight(scene: Scene, rps: Bools) -> tuple[Ints, Ints]:
    """The motes that forward anything, heaviest first; and every mote's RP."""
    paths = shortest_paths(scene, rps)
    loads = mote_loads(scene.problem, scene.links, paths.parents)
    weights = loads.sent * loads.hops
    return np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)], paths.roots


def _likely_to_fit(scene: Scene, tour: Floats, motes: Ints, rp_count: int) -> Iterator[int]:
    """Those of the motes that are near enough to the tour for a straight detour to fit, in the same order."""
    problem = scene.problem
    spare = problem.budget - polyline.length(tour) - problem.length_per_rp * rp_count
    for first in range(0, len(motes), _BLOCK):
        block = motes[first : first + _BLOCK]
        points = scene.positions[block, None]
        offsets = points - nearest_on_legs(points, tour[:-1], tour[1:])
        edges = points - offsets * np.minimum(1, problem.contact_range / np.maximum(norms(offsets), 1e-9))[..., None]
        detours = norms(edges - tour[:-1]) + norms(edges - tour[1:]) - norms(np.diff(tour, axis=0))
        yield from block[detours.min(axis=1) <= spare + 1e-9].tolist()


def _with_visit(scene: Scene, tour: Floats, mote: int, rp_count: int) -> Floats | None:
    points = scene.touch(np.full(len(tour) - 1, mote), tour[:-1], tour[1:])
    leg = int((norms(points - tour[:-1]) + norms(points - tour[1:]) - norms(np.diff(tour, axis=0))).argmin())
    longer = np.vstack(
        [tour[:leg], scene.ground.route(np.array([tour[leg], points[leg], tour[leg + 1]])), tour[leg + 2 :]]
    )
    if scene.rps_affordable(polyline.length(longer)) < rp_count:
        return None
    # The leg that was bent may have been the only one to pass some other cluster.
    return None if len(scene.clusters) > 1 and len(scene.missed_clusters(scene.in_contact(longer))) else longer
