"""Seeded fields, tracks, and a check of a plan that shares no code with the planner."""

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from basestation.planning.plan import RP

PEAK = [(0, 0), (150, 300), (300, 0)]
BOX = [(50, 50), (50, 250), (250, 250), (250, 50)]
RING = [*BOX, BOX[0]]
CROSSING = [(0, 0), (300, 300), (300, 0), (0, 300)]


def uniform(count, seed, side=300):
    return np.random.default_rng(seed).uniform(0, side, (count, 2))


def clustered(count, seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(30, 270, (6, 2))[rng.integers(6, size=count)] + rng.normal(0, 12, (count, 2))


def shape(line):
    return shapely.LineString(line) if np.ptp(line, axis=0).any() else shapely.Point(line[0])


def gaps(points, line):
    return shapely.distance(shapely.points(points), shape(np.asarray(line)))


def spanning_cost(sources, line=None):
    """The minimum spanning tree of the complete graph, with the line as one more node."""
    weights = cdist(sources, sources)
    if line is not None:
        reach = gaps(sources, line)
        weights = np.block([[weights, reach[:, None]], [reach, 0]])
    return minimum_spanning_tree(weights + 1).sum() - (len(weights) - 1)  # scipy takes 0 for no edge


def assert_valid(problem, plan, within_limit=True):
    tour, positions, parents = plan.tour, plan.positions, plan.parents
    assert np.array_equal(tour[0], tour[-1])
    assert not within_limit or plan.tour_length <= problem.max_length + 1e-6
    assert problem.dock is None or tour[0] == pytest.approx(problem.dock, abs=1e-6)
    if problem.track is not None:
        samples = np.linspace(tour[:-1], tour[1:], 7).reshape(-1, 2)
        assert gaps(samples, problem.track).max() <= 1e-6
    assert np.array_equal(positions[: len(problem.sources)], problem.sources)
    assert gaps(positions[parents == RP], tour).max() <= 1e-6
    roots = np.where(parents == RP, np.arange(len(parents)), parents)
    for _ in range(len(parents).bit_length()):
        roots = roots[roots]
    assert (parents[roots] == RP).all(), "a route is a loop"
    assert set(range(len(problem.sources), len(parents))) <= set(parents.tolist()), "a junction carries no data"
    linked = parents != RP
    assert plan.cost == pytest.approx(np.hypot(*(positions[linked] - positions[parents[linked]]).T).sum())
    assert plan.lower_bound is None
