import itertools

import numpy as np
import pytest

from basestation.planning import polyline
from basestation.planning.tsp import shortest_tour
from tests.benchmarks.tsp import known_tours, rounded_length


def length(points, order):
    return polyline.length(polyline.closed(points[list(order)]))


@pytest.mark.parametrize("count", range(1, 9))
def test_small_tours_are_optimal(count):
    points = np.random.default_rng(count).random((count, 2))
    best = min(length(points, (0, *rest)) for rest in itertools.permutations(range(1, count)))
    assert length(points, shortest_tour(points)) == pytest.approx(best)


@pytest.mark.parametrize(
    ("points", "best"),
    [
        ([(x, 2 * x) for x in (3, 9, 0, 4, 7, 1)], 18 * 5**0.5),
        ([(x, y) for x in range(6) for y in range(6)], 36),
        ([(1, 1)] * 7, 0),
        ([(0, 0), (1, 0), (1, 1), (0, 1)] * 20, 4),
    ],
    ids=["line", "grid", "one spot", "repeats"],
)
def test_awkward_points_are_each_visited_once(points, best):
    order = shortest_tour(points)
    assert order[0] == 0
    assert sorted(order) == list(range(len(points)))
    assert length(np.array(points), order) == pytest.approx(best)


def test_a_tour_is_never_longer_than_its_start():
    points = np.random.default_rng(0).random((200, 2))
    good = shortest_tour(points)
    assert length(points, shortest_tour(points, good, kicks=50, seed=1)) <= length(points, good) + 1e-9
    assert length(points, good) < length(points, shortest_tour(points, kicks=0))


def test_a_start_that_misses_a_point_is_refused():
    with pytest.raises(ValueError, match="every point once"):
        shortest_tour(np.eye(5, 2), [0, 1, 2, 3, 3])


def test_tours_are_within_two_percent_of_optimal(shared):
    small = [case for case in known_tours(shared) if len(case.points) < 500]
    assert (
        1 <= np.mean([rounded_length(case.points[shortest_tour(case.points)]) / case.optimum for case in small]) < 1.02
    )
