import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from basestation.planning import polyline
from basestation.planning.geometric import GeometricProblem, PaperSettings, solve
from basestation.planning.geometric.forest import spanning_tree
from basestation.planning.geometric.steiner import steiner_tree
from basestation.planning.geometric.variable_track import Traversal, rd_vt_rounds
from basestation.planning.search import Search
from tests.basestation.planning.geometric.cases import uniform
from tests.benchmarks.steiner import known_instances

fields = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=2, max_size=25, unique=True).map(
    lambda points: np.array(points, dtype=float)
)


@settings(max_examples=60)
@given(fields, st.floats(0, 2.2))
def test_theorem_1_every_round_has_a_tour_within_the_limit(points, beta):
    tree = steiner_tree(points)
    limit = beta * tree.length
    rounds = rd_vt_rounds(Traversal(tree, len(points)), limit)
    assert all(polyline.length(design.tour) <= limit + 1e-9 for design in rounds)
    assert rounds[0].cost == pytest.approx(max(tree.length - limit / 2, 0), abs=1e-9)
    assert all(later.cost <= earlier.cost + 1e-9 for earlier, later in itertools.pairwise(rounds))


@settings(max_examples=60)
@given(fields, st.floats(0, 1), st.floats(0, 1), st.randoms(use_true_random=False))
def test_theorem_1_new_edges_lengthen_any_tour_by_at_most_twice_their_length(points, share, more, random):
    tree = spanning_tree(points)
    traversal = Traversal(tree, len(points))
    earlier, later = traversal.subtree(share * tree.length), traversal.subtree((share + more) * tree.length)
    visits = np.array(random.sample(earlier.rps.tolist(), len(earlier.rps)))
    before = polyline.closed(earlier.rest.positions[visits])
    after = polyline.closed(later.rest.positions[later.rps[traversal.spliced(earlier, visits, later)]])
    assert polyline.length(after) <= polyline.length(before) + 2 * more * tree.length + 1e-9


@pytest.mark.parametrize("beta", [0.05, 0.3, 0.7])
def test_theorem_2_holds_against_exact_steiner_trees(shared, beta):
    for points, exact in known_instances(shared, "estein30"):
        problem = GeometricProblem(points, beta * exact)
        alpha = solve(GeometricProblem(points, 0), "rd-vt").cost / exact
        least = exact - problem.max_length
        ratio = alpha + beta * (2 * alpha - 1) / (2 * (1 - beta))
        assert least < solve(problem, "rd-vt").cost <= ratio * least + 1e-9


def test_an_rp_may_lie_in_the_middle_of_an_edge():
    plan = solve(GeometricProblem([(0, 0), (100, 0)], 60), "rd-vt")
    assert plan.tour.tolist() == [[0, 0], [30, 0], [0, 0]]
    assert plan.positions[plan.parents[1]].tolist() == [30, 0]


def test_the_tour_ends_within_sigma_of_the_limit():
    problem = GeometricProblem(uniform(40, 2), 600)
    rough, fine = (solve(problem, "rd-vt", settings=PaperSettings(sigma=sigma)) for sigma in (100, 1e-3))
    assert 500 <= rough.tour_length < 600 - 1e-3 <= fine.tour_length
    assert fine.cost < rough.cost


def test_the_root_is_the_dock_or_the_top_left_source_or_a_seeded_one():
    sources = uniform(30, 4)
    top_left = min(sources.tolist(), key=lambda point: math.dist(point, (sources[:, 0].min(), sources[:, 1].max())))

    def start(dock=None, root="top-left", seed=0):
        plan = solve(GeometricProblem(sources, 100, dock), "rd-vt", Search(seed), PaperSettings(root=root))
        return plan.tour[0].tolist()

    assert start() == start(seed=1) == top_left
    assert start(dock=(5, 6), root="random") == [5, 6]
    drawn = [start(root="random", seed=seed) for seed in (0, 0, 1, 2, 3)]
    assert drawn[0] == drawn[1]
    assert len(set(map(tuple, drawn))) > 2
    assert all(point in sources.tolist() for point in drawn)


def test_a_limit_too_small_to_show_in_the_coordinates_still_ends():
    assert solve(GeometricProblem([(5, 5), (105, 5)], 1e-20), "rd-vt").cost == pytest.approx(100)
