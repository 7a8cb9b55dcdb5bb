import math
import statistics

import numpy as np
import pytest

from basestation.planning.geometric.steiner import steiner_tree
from basestation.planning.plan import RP
from tests.basestation.planning.geometric.cases import clustered, spanning_cost
from tests.benchmarks.steiner import known_instances


@pytest.mark.parametrize(
    ("points", "length", "junctions"),
    [
        ([(0, 0), (1, 0), (0.5, math.sqrt(3) / 2)], math.sqrt(3), 1),
        ([(0, 0), (1, 0), (1, 1), (0, 1)], 1 + math.sqrt(3), 2),
        ([(-4, 0), (0, 1), (4, 0)], 2 * math.sqrt(17), 0),
        ([(0, 0), (3, 0), (1, 0), (7, 0)], 7, 0),
    ],
    ids=["triangle", "square", "wide angle", "line"],
)
def test_textbook_trees_are_found(points, length, junctions):
    tree = steiner_tree(np.array(points, dtype=float))
    assert tree.length == pytest.approx(length)
    assert len(tree.parents) == len(points) + junctions


def test_the_tree_joins_every_point_to_the_root_and_beats_the_spanning_tree():
    points = clustered(200, 1)
    tree = steiner_tree(points, root=17)
    assert np.flatnonzero(tree.parents == RP).tolist() == [17]
    assert len(tree.preorder()) == len(tree.parents) <= 2 * len(points) - 2
    assert np.array_equal(tree.positions[:200], points)
    assert tree.length < 0.98 * spanning_cost(points)


@pytest.mark.parametrize("name", ["estein10", "estein100"])
def test_trees_are_within_a_quarter_percent_of_optimal(shared, name):
    ratios = [steiner_tree(points).length / exact for points, exact in known_instances(shared, name)]
    assert min(ratios) > 1 - 1e-6
    assert statistics.mean(ratios) < 1.0025
