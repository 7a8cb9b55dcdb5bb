import math

import numpy as np
import pytest

from basestation.errors import InputError
from basestation.planning.geometric import ALGORITHMS, GeometricProblem, PaperSettings, solve
from basestation.planning.plan import RP
from basestation.planning.search import Search
from tests.basestation.planning.geometric.cases import BOX, CROSSING, PEAK, RING, assert_valid, uniform

BRIEF = Search(time_limit=0.02)
AWKWARD = {
    "one": [(10, 20)],
    "two": [(10, 20), (200, 90)],
    "three": [(10, 20), (200, 90), (90, 250)],
    "level line": [(x, 50) for x in range(0, 300, 20)],
    "upright line": [(50, y) for y in range(0, 300, 20)],
    "sloping line": [(0.1 * x, 0.7 * x) for x in range(0, 300, 20)],
    "grid": [(x, y) for x in range(50, 300, 50) for y in range(50, 300, 50)],
    "all at one spot": [(70, 70)] * 5,
    "several at each spot": np.repeat(uniform(6, 1), 3, axis=0),
    "a hair apart": np.vstack([uniform(6, 1), uniform(6, 1) + 1e-12]),
}


def assert_all_valid(problem):
    has_track = problem.track is not None
    plans = {
        name: solve(problem, name, BRIEF)
        for name, algorithm in ALGORITHMS.items()
        if algorithm.needs_track in (None, has_track)
    }
    for name, plan in plans.items():
        assert (plan.model, plan.algorithm) == ("geometric", name)
        assert_valid(problem, plan, within_limit=not ALGORITHMS[name].ignores_max_length)
    assert plans["best"].cost <= plans["rd-ft" if has_track else "rd-vt"].cost + 1e-9


@pytest.mark.parametrize("field", AWKWARD)
@pytest.mark.parametrize("track", [None, RING], ids=["free", "ring"])
def test_awkward_fields_give_valid_plans(field, track):
    for limit in (0, 130, 5000):
        for dock in (None, (50, 50)):
            assert_all_valid(GeometricProblem(AWKWARD[field], limit, dock, track))


@pytest.mark.parametrize(
    ("track", "dock"),
    [
        (PEAK, (300, 0)),
        (BOX, (50, 70)),
        (RING, (60, 50)),
        (CROSSING, (150, 150)),
        ([(0, 0), (300, 0), (100, 0), (100, 0), (100, 200)], (200, 0)),
        ([(40, 40), (40, 40)], (40, 40)),
    ],
    ids=["peak", "box", "ring", "crossing", "doubling back", "one spot"],
)
def test_awkward_tracks_give_valid_plans(track, dock):
    for limit in (90, 700, 1000, 9000):
        for home in (None, dock):
            assert_all_valid(GeometricProblem(uniform(20, limit), limit, home, track))


@pytest.mark.parametrize(("name", "track"), [("rd-vt", None), ("rd-ft", PEAK), ("best", None), ("best", PEAK)])
def test_coordinates_in_the_millions_cost_the_same(name, track):
    shift = np.array([493_000.0, 5_180_000.0])
    near = GeometricProblem(uniform(7, 3), 300, track=track)
    far = GeometricProblem(near.sources + shift, 300, track=None if track is None else track + shift)
    plan = solve(far, name)
    assert_valid(far, plan)
    assert plan.cost == pytest.approx(solve(near, name).cost, rel=1e-4)


@pytest.mark.parametrize("name", ["best", "rd-vt"])
def test_a_generous_limit_costs_nothing_and_the_tour_is_no_longer_than_needed(name):
    angles = np.random.default_rng(0).permutation(24) * math.tau / 24
    plan = solve(GeometricProblem(100 * np.column_stack([np.cos(angles), np.sin(angles)]), 1e6), name)
    assert plan.cost == 0
    assert plan.tour_length == pytest.approx(24 * 200 * math.sin(math.pi / 24))


def test_the_order_of_the_sources_does_not_change_the_plan():
    sources = uniform(40, 5)
    forwards, backwards = (solve(GeometricProblem(points, 500), "rd-vt") for points in (sources, sources[::-1]))
    assert np.array_equal(forwards.tour, backwards.tour)


def test_nearest_neighbour_keeps_enough_length_to_get_home():
    plan = solve(GeometricProblem([(0, 0), (10, 0), (30, 0), (70, 0), (80, 0)], 139), "nn")
    assert plan.tour.tolist() == [[0, 0], [10, 0], [30, 0], [0, 0]]
    assert plan.parents.tolist() == [RP, RP, RP, 2, 2]


@pytest.mark.parametrize(("name", "tree"), [("rd-mst", 300), ("rd-smt", 100 + 100 * math.sqrt(3))])
def test_a_preorder_walk_takes_half_the_limit_off_its_tree(name, tree):
    plan = solve(GeometricProblem([(0, 0), (0, 100), (100, 0), (100, 100)], 260), name)
    assert plan.cost == pytest.approx(tree - 130)
    assert plan.tour_length == pytest.approx(260)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: GeometricProblem([], 10), "at least one"),
        (lambda: GeometricProblem([(1, 2, 3)], 10), "two to a point"),
        (lambda: GeometricProblem([("a", "b")], 10), "x,y numbers"),
        (lambda: GeometricProblem([(1, math.nan)], 10), "cannot be at 1,nan"),
        (lambda: GeometricProblem([(1, 2)], -1), "0 metres or more"),
        (lambda: GeometricProblem([(1, 2)], math.inf), "0 metres or more"),
        (lambda: GeometricProblem([(1, 2)], 10, dock=(math.inf, 0)), "The dock cannot be"),
        (lambda: GeometricProblem([(1, 2)], 10, track=[(0, 0)]), "at least two"),
        (lambda: GeometricProblem([(1, 2)], 10, (40, 60), BOX), "10.000 m off the track.*50.000,60.000"),
        (lambda: PaperSettings(sigma=0), "sigma must be"),
        (lambda: PaperSettings(gamma=math.nan), "gamma must be"),
        (lambda: PaperSettings(root="middle"), "'top-left' or 'random'"),
        (lambda: solve(GeometricProblem([(1, 2)], 10), "rd-xx"), "no algorithm 'rd-xx'.*best, rd-vt"),
        (lambda: solve(GeometricProblem([(1, 2)], 10), "rd-ft"), "needs a track"),
        (lambda: solve(GeometricProblem([(1, 2)], 10, track=BOX), "rd-vt"), "cannot keep to a track.*rd-ft"),
    ],
)
def test_bad_input_is_refused_with_the_reason(build, message):
    with pytest.raises(InputError, match=message):
        build()
