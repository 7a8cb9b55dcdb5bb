import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import shapely

from basestation.errors import InputError
from basestation.planning import NetworkProblem, Search, solve
from basestation.planning.network import (
    RAW,
    CutOffError,
    NoPlanError,
    OverloadError,
    Traffic,
    algorithms_for,
    link_graph,
    mote_loads,
    stops,
)
from basestation.planning.plan import RP
from tests.basestation.planning.network.checker import check
from tests.basestation.planning.network.problems import lattice, random_problem, row

AWKWARD = {
    "one mote": np.array([[3.0, 4.0]]),
    "a line": row(12),
    "one spot": np.full((6, 2), 7.0),
    "a grid exactly in range, in the millions": lattice(4) + np.array([493_529.1, 5_180_727.3]),
}


def plannable(problem):
    """The problem itself or, by following the advice of each refusal, one like it that has a plan."""
    for _ in range(4):
        try:
            return problem, solve(problem)
        except CutOffError as error:
            if error.reason == "length":
                problem = replace(problem, max_length=math.ceil(error.needed_length))
            else:
                problem = replace(problem, contact_range=math.ceil(error.needed_contact_range))
        except OverloadError:
            problem = replace(problem, max_sources_per_rp=None, max_sources_forwarded=None)
    pytest.fail("the advice did not lead to a plan")


@pytest.mark.parametrize("seed", range(36))
def test_every_plan_of_a_random_problem_is_valid_and_none_beats_best(seed):
    problem, plan = plannable(random_problem(seed))
    best = check(problem, plan)
    assert mote_loads(problem, link_graph(problem), plan.parents).drain.max() == pytest.approx(best.peak_drain)
    for algorithm in algorithms_for(problem)[1:]:
        with suppress(NoPlanError):
            other = check(problem, solve(problem, algorithm))
            goal = "cost" if problem.objective == "total" else "peak_drain"
            if problem.previous_parents is None:
                assert getattr(best, goal) <= getattr(other, goal) + 1e-8
    halts = stops(problem, plan)
    assert sorted(rp for stop in halts for rp in stop.rps) == np.flatnonzero(plan.parents == RP).tolist()
    for stop in halts:
        assert max(math.dist(stop.position, problem.positions[rp]) for rp in stop.rps) <= problem.contact_range + 1e-4
        so_far = shapely.LineString([*plan.tour[: stop.leg + 1], stop.position])
        assert so_far.length == pytest.approx(stop.distance, abs=1e-6)


@pytest.mark.parametrize("field", AWKWARD)
@pytest.mark.parametrize(("max_length", "contact_range"), [(0, 0), (25, 2), (1e12, 0)])
def test_awkward_fields_get_valid_plans(field, max_length, contact_range):
    problem = NetworkProblem(AWKWARD[field], max_length, 10, contact_range, traffic=RAW)
    plans = [solve(problem, algorithm) for algorithm in algorithms_for(problem)]
    assert check(problem, plans[0]).cost == min(check(problem, plan).cost for plan in plans)
    if max_length > 1000:
        assert plans[0].cost == 0
        assert plans[0].tour_length <= 220.001


def test_one_seed_gives_one_plan():
    problem = NetworkProblem(lattice(7), 120, 15, 4, traffic=Traffic(1, 1))
    first, again, other = (solve(problem, search=Search(seed)) for seed in (1, 1, 2))
    assert np.array_equal(first.tour, again.tour) and np.array_equal(first.parents, again.parents)
    assert not np.array_equal(first.tour, other.tour)


@pytest.mark.parametrize("previous_parents", [None, np.full(49, RP)])
def test_no_time_at_all_still_gives_a_plan_as_good_as_greedy(previous_parents):
    problem = NetworkProblem(lattice(7), 120, 15, 4, traffic=RAW, previous_parents=previous_parents)
    assert check(problem, solve(problem, search=Search(time_limit=0))).cost <= solve(problem, "greedy").cost


def test_ctrl_c_returns_the_best_plan_so_far():
    costs = []

    def interrupt(done, cost):
        costs.append(cost)
        if done > 0.5:
            raise KeyboardInterrupt

    problem = NetworkProblem(lattice(7), 120, 15, 4, traffic=RAW)
    assert check(problem, solve(problem, search=Search(progress=interrupt))).cost <= min(costs)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"max_length": -1}, "length"),
        ({"max_length": math.nan}, "length"),
        ({"radio_range": None}, "radio range or measured links"),
        ({"positions": np.empty((0, 2))}, "at least 1 point"),
        ({"positions": [[0, 0], [math.nan, 0], [1, 1]]}, "Only a relay"),
        ({"sources": [True]}, "one entry for each"),
        ({"dead": [True] * 3}, "no live source"),
        ({"previous_parents": [0, 1, 3]}, "previous parent"),
        ({"max_sources_per_rp": 0}, "at least 1 source"),
        ({"objective": "speed"}, "total or lifetime"),
    ],
)
def test_a_bad_problem_is_refused_when_it_is_built(change, words):
    with pytest.raises(InputError, match=words):
        replace(NetworkProblem(row(3), 10, 10), **change)


@pytest.mark.parametrize("seed", [4, 10, 14])
def test_a_detour_does_not_lose_a_cluster_that_the_tour_met_only_in_passing(seed):
    positions = np.random.default_rng(seed).uniform(0, 300, (40, 2)).round(1)
    problem = NetworkProblem(positions, 1200.0, 35.0, 25.0, dock=tuple(positions[0]), length_per_rp=8.0)
    check(problem, solve(problem, "greedy"))
