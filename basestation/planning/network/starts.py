"""Tours for the annealing to start from. Each passes every cluster, but may be over budget."""

import numpy as np
from scipy.spatial import KDTree

from basestation.planning import polyline
from basestation.planning.network.contact import norms
from basestation.planning.network.reach import least_in_each
from basestation.planning.network.scene import Scene
from basestation.planning.network.shortlist import Shortlist
from basestation.planning.plan import Floats, Ints
from basestation.planning.tsp import shortest_tour

_WORK_PER_TOUR = 1.5e6


def tour_with_every_cluster(scene: Scene, motes: Ints) -> Floats:
    """A tour of these motes, and of the nearest mote of each cluster that they leave out."""
    missed = np.setdiff1d(scene.clusters, scene.links.clusters[motes])
    visited = KDTree(scene.from_dock(scene.positions[motes if len(motes) else scene.sources]))
    distances = np.where(scene.approachable, visited.query(scene.positions)[0], np.inf)
    return scene.tour_of(np.append(motes, least_in_each(scene, distances, missed)))


def scattered_start(shortlist: Shortlist) -> Floats:
    """A tour of about the right length through random sources, drawn more or less towards even shares of the field."""
    scene, random = shortlist.scene, shortlist.random
    choices, points = np.flatnonzero(scene.approachable), random.permutation(scene.positions[scene.sources])
    tree, length, rounds = (
        KDTree(scene.positions[choices]),
        scene.problem.budget * random.uniform(0.8, 1.3),
        random.integers(3),
    )
    low, high, count = 0, len(points) + 1, min(2, len(points))
    while True:
        motes = np.unique(choices[tree.query(_spread(points, count, int(rounds)))[1]])
        tour = tour_with_every_cluster(scene, motes)
        shortlist.spend(_WORK_PER_TOUR + 2e3 * len(points))
        fits = polyline.length(tour) + count * scene.problem.length_per_rp <= length
        low, high = (count, high) if fits else (low, count)
        if high - low <= 1 + low // 4:
            return tour
        count = min(max(2 * low, 1), (low + high) // 2)


def altered_start(shortlist: Shortlist) -> Floats:
    """One of the best tours with the corners round one place dropped, and a visit to a badly served source added."""
    scene, random = shortlist.scene, shortlist.random
    leader = shortlist.candidates[int(len(shortlist.candidates) * random.random() ** 2)]
    corners = leader.tour[int(scene.problem.dock is not None) : -1]
    if len(corners):
        nearest_first = np.argsort(norms(corners - random.choice(corners)), kind="stable")
        corners = corners[nearest_first[random.integers(2 + min(len(corners) // 3, 8)) :]]
    need = scene.approachable * (leader.loads.hops + 0.1)
    corners = np.vstack([corners, scene.approaches[random.choice(len(need), p=need / need.sum())]])
    for _ in range(3):  # a new order may miss a cluster that the old one met between two corners
        points = scene.from_dock(corners)
        tour = scene.tour_via(points[shortest_tour(points, kicks=int(random.choice([0, 100])))])
        shortlist.spend(_WORK_PER_TOUR)
        if not len(missed := scene.missed_clusters(scene.in_contact(tour))):
            return tour
        distances = np.where(scene.approachable, KDTree(points).query(scene.positions)[0], np.inf)
        corners = np.vstack([corners, scene.approaches[least_in_each(scene, distances, missed)]])
    return leader.tour


def _spread(points: Floats, count: int, rounds: int) -> Floats:
    """The first `count` points, after some rounds of k-means."""
    centres = points[:count]
    for _ in range(rounds):
        nearest = KDTree(centres).query(points)[1]
        pulls = np.column_stack([np.bincount(nearest, axis, count) for axis in (points - centres[nearest]).T])
        centres = centres + pulls / np.maximum(np.bincount(nearest, minlength=count), 1)[:, None]
    return centres
