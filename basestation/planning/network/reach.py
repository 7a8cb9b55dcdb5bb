"""The shortest tour that reaches every cluster. If even that does not fit, no plan exists, and this says why."""

import math
from bisect import bisect_left

import numpy as np
from scipy.spatial import KDTree

from basestation.planning import polyline
from basestation.planning.network.annealing.tour_search import shortened
from basestation.planning.network.contact import norms
from basestation.planning.network.diagnosis import CutOffError, Gap, Reason
from basestation.planning.network.scene import Scene
from basestation.planning.plan import Floats, Ints

_ROUNDS = 4
_ROUTED_CHOICES = 6


def reaching_tour(scene: Scene) -> Floats:
    """A tour within the budget that passes a mote of each cluster, or else `CutOffError`."""
    problem = scene.problem
    if len(missed := scene.missed_clusters(scene.approachable)):
        reason: Reason = "paths" if problem.paths else "ground"
        raise out_of_reach(scene, missed, reason, norms(scene.approaches - scene.positions))
    tour = _tour_of_clusters(scene, scene.clusters)
    if not scene.fits(tour) or (problem.paths and polyline.length(tour)):  # what is near may be far by the paths
        tour = shortened(scene, tour)
    if not scene.fits(tour):
        raise too_short(scene, _beyond_reach(scene), polyline.length(tour))
    return tour


def out_of_reach(scene: Scene, missed: Ints, reason: Reason, distances: Floats) -> CutOffError:
    """`distances` says how near the base station can come to each mote."""
    problem, needed = scene.problem, contact_needed(scene, distances)
    clearance = problem.clearance if reason != "static" and (problem.no_go or problem.boundary) else 0.0
    return CutOffError(
        sources_in(scene, missed), reason, problem.max_length, None, None, needed, gaps(scene, missed), clearance
    )


def too_short(scene: Scene, missed: Ints, travel: float) -> CutOffError:
    problem = scene.problem
    needed = travel + problem.length_per_rp * len(scene.clusters) + problem.length_per_source * len(scene.sources)
    return CutOffError(
        sources_in(scene, missed), "length", problem.max_length, needed, travel, None, gaps(scene, missed)
    )


def sources_in(scene: Scene, clusters: Ints) -> tuple[int, ...]:
    return tuple(scene.sources[np.isin(scene.links.clusters[scene.sources], clusters)].tolist())


def contact_needed(scene: Scene, distances: Floats) -> float:
    """The least contact range that meets every cluster, given how near the base station comes to each mote."""
    return float(distances[least_in_each(scene, distances, scene.clusters)].max())


def least_in_each(scene: Scene, values: Floats, clusters: Ints) -> Ints:
    """The mote with the least value in each of the clusters."""
    order = np.lexsort((values, ~scene.eligible, scene.links.clusters))
    return order[np.searchsorted(scene.links.clusters[order], clusters)]


def gaps(scene: Scene, missed: Ints) -> tuple[Gap, ...]:
    """The shortest jumps that join each missed cluster to the rest, perhaps by way of another that was missed."""
    found: list[Gap] = []
    while len(missed) and len(reached := np.flatnonzero(scene.eligible & ~np.isin(scene.links.clusters, missed))):
        distances, nearest = map(np.asarray, KDTree(scene.positions[reached]).query(scene.positions))
        motes = least_in_each(scene, distances, missed)
        joining = np.argsort(distances[motes], kind="stable")[: 1 + len(missed) // 16]
        found += [_gap(scene, mote, int(reached[nearest[mote]])) for mote in motes[joining].tolist()]
        missed = np.delete(missed, joining)
    return tuple(found)


def _gap(scene: Scene, mote: int, other: int) -> Gap:
    ends, radio_range = scene.positions[[mote, other]], scene.problem.radio_range
    distance, (x, y) = polyline.length(ends), ends.mean(axis=0).tolist()
    relays = max(1, math.ceil(distance / radio_range) - 1) if radio_range else None
    return Gap(mote, other, distance, relays, (x, y))


def _home(scene: Scene) -> Floats:
    """The dock, or else the middle of the cluster with the most sources."""
    if scene.problem.dock is not None:
        return np.array(scene.problem.dock)
    labels = scene.links.clusters[scene.sources]
    middle: Floats = scene.positions[scene.sources[labels == np.bincount(labels).argmax()]].mean(axis=0)
    return middle


def _from_home(scene: Scene) -> Floats:
    return np.where(scene.approachable, norms(scene.positions - _home(scene)), np.inf)


def _tour_of_clusters(scene: Scene, clusters: Ints) -> Floats:
    """Alternate between ordering one mote of each cluster, and swapping each for the least detour of its cluster."""
    motes = least_in_each(scene, _from_home(scene), clusters)
    tours = [scene.tour_of(motes)]
    if len(scene.from_dock(scene.approaches[motes])) == 1:
        return tours[0]
    labels = np.where(scene.approachable, scene.links.clusters, -1)
    sizes = np.bincount(labels[labels >= 0])
    for _ in range(_ROUNDS):
        motes = motes[scene.in_tour_order(motes)]
        before, corners = motes.copy(), scene.tightened(motes)
        for visit in np.flatnonzero(sizes[labels[motes]] > 1):
            corner = visit + len(corners) - len(motes)
            choices = np.flatnonzero(labels == labels[motes[visit]])
            motes[visit], corners[corner] = _least_detour(
                scene, choices, corners[[corner - 1, (corner + 1) % len(corners)]]
            )
        tours.append(scene.tour_via(scene.tightened(motes)))
        if (motes == before).all():
            break
    return min(tours, key=polyline.length)


def _least_detour(scene: Scene, motes: Ints, ends: Floats) -> tuple[int, Floats]:
    points = scene.touch(motes, ends[0], ends[1])
    nearest = np.argsort(norms(points - ends[0]) + norms(points - ends[1]), kind="stable")[:_ROUTED_CHOICES]
    best = min(nearest, key=lambda choice: polyline.length(scene.ground.route(np.insert(ends, 1, points[choice], 0))))
    return int(motes[best]), points[best]


def _beyond_reach(scene: Scene) -> Ints:
    """The clusters left over when the budget is spent on those nearest to home."""
    distances = _from_home(scene)
    outwards = scene.clusters[np.argsort(distances[least_in_each(scene, distances, scene.clusters)], kind="stable")]

    def too_many(count: int) -> bool:
        return scene.rps_affordable(polyline.length(_tour_of_clusters(scene, outwards[:count]))) < count

    return outwards[bisect_left(range(1, len(outwards)), True, key=too_many) :]
