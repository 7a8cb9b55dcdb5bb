"""A problem together with what every algorithm derives from it: links, ground, and who could be an RP."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from basestation.planning import polyline
from basestation.planning.network.contact import norms, passes, touch_points
from basestation.planning.network.ground import OpenGround, find_ground
from basestation.planning.network.links import link_graph
from basestation.planning.network.paths.ground import PathGround
from basestation.planning.network.problem import SLACK, NetworkProblem
from basestation.planning.plan import Bools, Floats, Ints
from basestation.planning.tsp import shortest_tour

_TIGHTENING_ROUNDS = 12


class Scene:
    def __init__(self, problem: NetworkProblem) -> None:
        self.problem = problem
        self.links = link_graph(problem)
        self.sources: Ints = np.flatnonzero(problem.live_sources)
        self.clusters: Ints = np.unique(self.links.clusters[self.sources])
        """The labels of the clusters that hold a source. A plan needs an RP in each."""
        self.useful: Bools = np.isin(self.links.clusters, self.clusters)
        """The motes of those clusters."""
        self.eligible: Bools = self.useful & problem.placed
        """The motes that could be RPs, were the tour to pass them."""
        self.positions: Floats = np.where(
            problem.placed[:, None], problem.positions, problem.positions[self.sources[0]]
        )
        """With a stand-in for each relay that has none, which `eligible` rules out."""
        self.tree = KDTree(self.positions)
        self.ground = OpenGround()
        if problem.paths:
            self.ground = PathGround(problem, self.eligible, self.links.clusters)
        elif problem.track is None:
            self.ground = find_ground(problem)

    @cached_property
    def approaches(self) -> Floats:
        """The nearest that the vehicle can come to each mote."""
        return self.ground.nearest(self.positions)

    @cached_property
    def approachable(self) -> Bools:
        return self.eligible & (norms(self.approaches - self.positions) <= self.problem.contact_range + SLACK / 4)

    def in_contact(self, tour: Floats) -> Bools:
        met = np.zeros(len(self.problem), dtype=np.bool_)
        met[passes(self.tree, tour, self.problem.contact_range).motes] = True
        return met & self.eligible

    def missed_clusters(self, rps: Bools) -> Ints:
        return np.setdiff1d(self.clusters, self.links.clusters[rps])

    def rps_affordable(self, length: float) -> int:
        """How many RPs can upload in what a tour of this length leaves of the budget. Negative if it is too long."""
        spare, count = self.problem.budget + SLACK - length, len(self.problem)
        if spare < 0:
            return -1
        return count if spare >= count * self.problem.length_per_rp else int(spare / self.problem.length_per_rp)

    def fits(self, tour: Floats) -> bool:
        """Whether the tour leaves time for the one RP that each cluster needs."""
        return self.rps_affordable(polyline.length(tour)) >= len(self.clusters)

    def touch(self, motes: Ints, before: Floats, after: Floats) -> Floats:
        """Allowed points in contact with approachable motes, on the way between `before` and `after`."""
        if isinstance(self.ground, PathGround):
            return self.ground.touch(motes, before, after)
        points = touch_points(self.positions[motes], before, after, self.problem.contact_range)
        return np.where(self.ground.allows(points)[:, None], points, self.approaches[motes])

    def from_dock(self, points: Floats) -> Floats:
        return points if self.problem.dock is None else np.vstack([self.problem.dock, points])

    def in_tour_order(self, motes: Ints, points: Floats | None = None) -> Ints:
        """Places in `motes`, in a short order of visiting them from the dock."""
        stops = self.from_dock(self.approaches[motes] if points is None else points)
        order = shortest_tour(stops, kicks=min(5 * len(stops), 2000))
        return order if self.problem.dock is None else order[1:] - 1

    def tightened(self, motes: Ints) -> Floats:
        """The dock, then a point in contact with each mote in turn, pulled taut."""
        corners = self.from_dock(self.approaches[motes])
        fixed = len(corners) - len(motes)
        for sweep in range(2 * _TIGHTENING_ROUNDS):
            moving = np.arange(fixed + sweep % 2, len(corners), 2)
            corners[moving] = self.touch(
                motes[moving - fixed], corners[moving - 1], corners[(moving + 1) % len(corners)]
            )
        return corners

    def tour_via(self, corners: Floats) -> Floats:
        path = self.ground.route(polyline.closed(corners))
        return straightened(np.vstack([path, path[:1]]))

    def tour_of(self, motes: Ints) -> Floats:
        """A short tour from the dock that comes within contact range of each of some approachable motes."""
        return self.tour_via(self.tightened(motes[self.in_tour_order(motes)]))


def straightened(tour: Floats) -> Floats:
    """The same tour without the corners at which it does not turn."""
    tour = polyline.closed(tour[:-1])
    legs = np.diff(tour, axis=0)
    sine = legs[:-1, 0] * legs[1:, 1] - legs[:-1, 1] * legs[1:, 0]
    straight = np.abs(sine) < 1e-11 * (legs[:-1] * legs[1:]).sum(axis=1)
    return np.delete(tour, 1 + np.flatnonzero(straight), axis=0)
