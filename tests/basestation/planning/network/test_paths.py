import math
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from basestation.errors import InputError
from basestation.planning import NetworkProblem, solve
from basestation.planning.network import RAW, CutOffError, NoPlanError, algorithms_for
from basestation.planning.network.scene import Scene
from tests.basestation.planning.network.checker import check
from tests.basestation.planning.network.problems import box, lattice, random_paths, random_problem, row
from tests.basestation.planning.network.test_validity import plannable

SQUARE = np.array([[0.0, 0], [100, 0], [100, 100], [0, 100], [0, 0]])


@pytest.mark.parametrize("seed", range(1, 5))
def test_every_plan_of_a_random_problem_keeps_to_the_paths_and_none_beats_best(seed):
    paths = (*random_paths(np.random.default_rng(seed), 14, 100, segments=18), np.array([[10.0, 10], [10, 90]]))
    problem, plan = plannable(replace(random_problem(seed), track=None, paths=paths, clearance=seed % 3))
    best = check(problem, plan)
    for algorithm in algorithms_for(problem)[1:]:
        with suppress(NoPlanError):
            other = check(problem, solve(problem, algorithm))
            if problem.objective == "total" and problem.previous_parents is None:
                assert best.cost <= other.cost + 1e-8


def test_the_walk_takes_a_loop_and_turns_back_in_a_dead_end_as_soon_as_it_is_in_contact():
    motes, branch = [[100, 0], [100, 100], [0, 100], [180, 53]], np.array([[90.0, 50], [300, 50]])
    problem = NetworkProblem(motes, 552.01, 1, 5, dock=(0, 0), paths=(SQUARE, branch))
    plan = solve(problem)
    check(problem, plan)
    assert plan.tour_length == pytest.approx(400 + 2 * 76, abs=1e-3)
    with pytest.raises(CutOffError, match="Allow 552 m"):
        solve(replace(problem, max_length=551))


@pytest.mark.parametrize("budget", [45, 70, 100])
def test_no_closed_walk_on_a_small_grid_is_better(budget):
    """Against every way to use each edge not at all, once or twice."""
    points = lattice(3, 10.0) * [1, 1.5]
    edges = [(0, 1), (1, 2), (0, 3), (1, 4), (3, 4), (4, 5), (2, 5), (4, 7), (7, 8), (6, 7)]
    problem = NetworkProblem(points, budget, 15, traffic=RAW, dock=(0, 0), paths=[points[[a, b]] for a, b in edges])
    uses = np.array(list(product(range(3), repeat=len(edges))))
    touching = np.array([[point in edge for point in range(9)] for edge in edges])
    lengths = [math.dist(points[a], points[b]) for a, b in edges]
    hops, costs = np.abs(lattice(3, 1)[:, None] - lattice(3, 1)).sum(axis=2), []
    for use in uses[(uses @ lengths <= budget) & ~(uses @ touching % 2).any(axis=1)]:
        reached = {0}
        for _, (edge, times) in product(edges, zip(edges, use, strict=True)):
            reached |= set(edge) if times and reached & set(edge) else set()
        costs.append(hops[list(reached)].min(axis=0).sum())
    assert check(problem, solve(problem)).cost == min(costs)


def test_legs_stay_shortest_when_the_cache_overflows():
    random = np.random.default_rng(0)
    ground = Scene(NetworkProblem(row(2), 0, 10, paths=random_paths(random, 60, 100, segments=90))).ground
    legs = ground.legs
    ground.legs = legs._replace(slots=legs.slots[:16], pool=legs.pool[: 3 * len(ground.points)])
    distances = dijkstra(ground.network.matrix)
    for ends in random.integers(12, size=(300, 2)):
        walk = ground.walk(ends)
        assert walk[[0, -1]].tolist() == ends.tolist()
        assert np.hypot(*np.diff(ground.points[walk], axis=0).T).sum() == pytest.approx(distances[*ends], abs=1e-6)


def test_a_no_go_area_ends_a_path_and_the_walk_goes_round_the_other_way():
    problem = NetworkProblem([[100, 0]], 1000, 1, dock=(0, 0), paths=[SQUARE], no_go=(box(40, -5, 50, 5),))
    assert solve(problem).tour_length == pytest.approx(600)
    with pytest.raises(CutOffError, match="the paths that the base station can get to"):
        solve(replace(problem, no_go=(box(40, -5, 50, 105),)))


def test_with_no_dock_the_part_that_reaches_the_motes_is_used_though_another_is_longer():
    problem = NetworkProblem(row(3), 50, 10, 1, paths=[SQUARE + 30, row(2, 20)])
    assert check(problem, solve(problem)).cost == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dock": (50, 1)}, "1.000 m off the paths"),
        ({"track": SQUARE}, "not to both"),
        ({"paths": [[[0, 0]]]}, "2 points"),
    ],
)
def test_paths_that_cannot_be_used_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        solve(replace(NetworkProblem(row(3), 50, 10, paths=[SQUARE]), **change))
