import math

import numpy as np
import pytest

from basestation.planning.geometric import GeometricProblem, solve
from basestation.planning.geometric import linkage as links
from basestation.planning.geometric.annealing import Conditions, anneal
from basestation.planning.geometric.loops import Loops
from basestation.planning.geometric.steiner import steiner_tree
from basestation.planning.proximity import neighbour_lists
from basestation.planning.search import Search
from tests.basestation.planning.geometric.cases import PEAK, assert_valid, uniform

TRIANGLE = np.array([(0, 0), (100, 0), (50, 50 * math.sqrt(3))])
either_way = pytest.mark.parametrize(("track", "paper"), [(None, "rd-vt"), (PEAK, "rd-ft")])


@pytest.mark.parametrize("limit", [3, 150, 290])
def test_three_sources_get_the_optimal_small_triangle(limit):
    assert solve(GeometricProblem(TRIANGLE, limit)).cost == pytest.approx((300 - limit) / math.sqrt(3), abs=0.01)


def test_a_far_dock_spends_the_whole_limit_on_getting_nearer():
    problem = GeometricProblem(TRIANGLE, 400, dock=(50, 1000))
    assert solve(problem).cost == pytest.approx(1000 + 50 * math.sqrt(3) - 200, abs=0.01)


def test_a_junction_serves_two_sources_far_from_the_track():
    problem = GeometricProblem([(100, 200), (200, 200)], 20, track=[(0, 0), (300, 0)])
    assert solve(problem).cost == pytest.approx(200 + 50 * math.sqrt(3), abs=0.01)


@either_way
def test_one_seed_gives_one_plan_and_it_beats_the_paper(track, paper):
    problem = GeometricProblem(uniform(20, 7), 500, track=track)
    first, second = solve(problem), solve(problem)
    assert_valid(problem, first)
    assert np.array_equal(first.tour, second.tour)
    assert np.array_equal(first.positions, second.positions)
    assert first.cost < 0.99 * solve(problem, paper).cost


@either_way
def test_no_time_gives_the_papers_plan(track, paper):
    problem = GeometricProblem(uniform(20, 7), 500, track=track)
    assert solve(problem, search=Search(time_limit=0)).cost == solve(problem, paper).cost


@either_way
def test_progress_rises_to_the_end_while_the_cost_falls(track, paper):
    reports = []
    problem = GeometricProblem(uniform(8, 1), 300, track=track)
    plan = solve(problem, search=Search(progress=lambda *report: reports.append(report)))
    shares, costs = np.array(reports).T
    assert (np.diff(shares) >= 0).all()
    assert shares[-1] == 1
    assert (np.diff(costs) <= 0).all()
    assert plan.cost <= costs[-1] + 1e-9 < costs[0] == pytest.approx(solve(problem, paper).cost)


@either_way
def test_ctrl_c_keeps_what_even_the_first_run_has_gained(track, paper):
    reports = []

    def interrupt(share, cost):
        reports.append(cost)
        if len(reports) == 30:
            raise KeyboardInterrupt

    problem = GeometricProblem(uniform(30, 2), 700, track=track)
    plan = solve(problem, search=Search(time_limit=3600, progress=interrupt))
    assert_valid(problem, plan)
    assert plan.cost < min(reports) == pytest.approx(solve(problem, paper).cost)


@pytest.mark.parametrize("dock", [None, 12])
@pytest.mark.parametrize("limit", [1.0, 400.0])
def test_hot_annealing_keeps_one_cycle_and_true_totals(dock, limit):
    points = uniform(12 if dock is None else 13, 3)
    linkage = Loops(steiner_tree(points, dock or 0), 12, dock, limit, np.random.default_rng(0)).draw()
    nodes, neighbours = links.columns(linkage), neighbour_lists(points[:12])
    for _ in range(50):
        anneal(linkage, neighbours, Conditions(60.0, 60.0, limit, 1e-3), 200)
        design = links.to_design(linkage)
        assert design.cost == pytest.approx(linkage.state.tree_length)
        assert np.hypot(*np.diff(design.tour, axis=0).T).sum() == pytest.approx(linkage.state.tour_length, abs=1e-6)
        assert len(design.forest.preorder()) == len(nodes)
        assert (nodes["kind"] == links.JUNCTION).sum() == 12
        assert dock is None or np.array_equal(design.tour[0], points[dock])
