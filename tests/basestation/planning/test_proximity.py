import numpy as np
import pytest

from basestation.planning.proximity import edge_lengths, neighbour_lists, spanning_edges
from tests.basestation.planning.geometric.cases import clustered, spanning_cost, uniform

STEPS = np.random.default_rng(0).random(40)


@pytest.mark.parametrize(
    "points",
    [
        clustered(150, 0),
        clustered(150, 0) + 5e6,
        np.repeat(uniform(10, 0), 8, axis=0),
        np.column_stack([0.3 * STEPS, 0.7 * STEPS]),
        np.column_stack([1e-13 * STEPS[::-1], STEPS]),
        uniform(2, 0),
    ],
    ids=["clustered", "far away", "repeats", "line", "nearly a line", "two"],
)
def test_the_spanning_tree_is_as_short_as_the_complete_graphs(points):
    edges = spanning_edges(points)
    assert len(edges) == len(points) - 1
    assert edge_lengths(points, edges).sum() == pytest.approx(spanning_cost(points))


def test_neighbours_come_nearest_first():
    assert neighbour_lists(np.array([(0.0, 0), (9, 0), (1, 1)]), width=3).tolist() == [
        [2, 1, -1],
        [2, 0, -1],
        [0, 1, -1],
    ]
