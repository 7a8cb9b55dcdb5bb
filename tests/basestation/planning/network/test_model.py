"""Small cases whose best plan can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from basestation.errors import InputError
from basestation.planning import NetworkProblem, Plan, solve
from basestation.planning.network import AGGREGATE, RAW, Deliveries, Traffic, link_graph, links, stops
from basestation.planning.plan import RP, UNUSED
from tests.basestation.planning.network.checker import check
from tests.basestation.planning.network.problems import box, lattice, row


def checked(problem):
    plan = solve(problem)
    check(problem, plan)
    return plan


@pytest.mark.parametrize(
    ("traffic", "groups", "cost"),
    [(AGGREGATE, None, 3), (RAW, None, 6), (AGGREGATE, [0, 0, 0, 9], 5), (Traffic(2, 0.5), [0, 0, 0, 9], 13)],
)
def test_a_chain_costs_what_the_load_model_says(traffic, groups, cost):
    assert checked(NetworkProblem(row(4), 0, 10, dock=(0, 0), traffic=traffic, groups=groups)).cost == cost


def test_the_tour_only_goes_as_far_as_contact_needs():
    plan = checked(NetworkProblem(row(5), 1000, 10, 4, dock=(0, 0)))
    assert (plan.cost, plan.tour_length) == (0, pytest.approx(72, abs=0.01))


def test_two_good_links_beat_one_whose_acknowledgements_are_lost():
    measured = Deliveries([2, 0, 2, 1], [0, 2, 1, 0], [1.0, 0.3, 1.0, 0.9])
    problem = NetworkProblem(row(3), 0, dock=(0, 0), sources=[False, False, True], deliveries=measured)
    plan = checked(problem)
    assert (plan.parents.tolist(), plan.cost) == ([RP, 0, 1], pytest.approx(1 + 1 / 0.81))
    assert link_graph(problem).of(2) == {0: pytest.approx(1 / 0.3), 1: 1}


def test_a_relay_with_no_position_forwards_but_is_never_an_rp():
    positions = [[0, 0], [500, 0], [math.nan, math.nan]]
    problem = NetworkProblem(positions, 50, 10, 5, [True, True, False], deliveries=Deliveries([0, 1], [2, 2], [1, 1]))
    plan = checked(problem)
    assert plan.cost == 2 and plan.parents[2] >= 0


def test_aggregate_traffic_shares_relays_where_raw_traffic_takes_the_shortest_paths():
    positions = lattice(5)
    sources = np.isin(np.arange(25), [4, 14, 24])
    problem = NetworkProblem(positions, 0, 10, dock=(20, 0), sources=sources)
    assert (checked(problem).cost, checked(replace(problem, traffic=RAW)).cost) == (8, 16)


def test_the_tour_goes_round_a_no_go_area_by_its_corners():
    problem = NetworkProblem([[100, 0]], 1000, 10, dock=(0, 0), no_go=(box(40, -30, 60, 50),))
    assert checked(problem).tour_length == pytest.approx(2 * (50 + 20 + 50), abs=0.2)


def test_a_dock_on_the_boundary_is_inside_it():
    assert checked(NetworkProblem([[5, 5]], 99, 10, dock=(0, 0), boundary=(box(0, 0, 10, 10),))).cost == 0


@pytest.mark.parametrize(
    ("ground", "words"),
    [
        ({"no_go": (box(-1, -1, 1, 1),)}, "inside a no-go area"),
        ({"boundary": (box(5, 5, 9, 9),)}, "outside the boundary"),
        ({"track": [[0, 3], [9, 3]]}, "3.000 m off the track"),
    ],
)
def test_a_dock_that_the_vehicle_cannot_leave_is_refused(ground, words):
    with pytest.raises(InputError, match=words):
        solve(NetworkProblem(row(3), 99, 10, dock=(0, 0), **ground))


def test_a_closed_track_is_lapped_once_or_used_across_its_seam():
    ring = np.array([[0.0, 0], [10, 0], [10, 10], [0, 10], [0, 0]])
    assert checked(NetworkProblem(ring[:4], 40, 10, track=ring)).cost == 0
    assert checked(NetworkProblem([[0, 2], [3, 0]], 10, 1, track=ring)).tour_length == pytest.approx(10)


def test_a_no_go_area_across_the_track_ends_it():
    problem = NetworkProblem(row(6), 500, 10, dock=(0, 0), track=row(6), no_go=(box(24, -5, 26, 5),))
    assert checked(problem).parents.tolist() == [RP, RP, RP, 2, 3, 4]


def test_uploads_take_their_share_of_the_length():
    problem = NetworkProblem(row(9), 9 * 2 + 3 * 7, 10, 100, traffic=RAW, length_per_rp=7, length_per_source=2)
    assert np.flatnonzero(checked(problem).parents == RP).tolist() == [1, 4, 7]


def test_a_cap_on_each_rp_draws_the_tour_from_a_crowd_to_a_long_chain(monkeypatch):
    monkeypatch.undo()  # the pull builds up over several runs, so this needs the default effort
    positions = np.vstack([row(7), -row(3)[1:], np.tile([-30, 0], (4, 1))])
    problem = NetworkProblem(positions, 60, 10, 0.5, dock=(0, 0))
    assert (checked(problem).cost, checked(replace(problem, max_sources_per_rp=6)).cost) == (6, 9)


def test_lifetime_spreads_the_load_as_evenly_as_it_can_be():
    problem = NetworkProblem(lattice(7), 0, 10, 10, dock=(30, 30), traffic=RAW, objective="lifetime")
    # 48 sources reach the four RPs beside the dock, so one holds 12: it receives 11 and uploads 12.
    assert check(problem, solve(problem)).peak_drain == 23


def test_replanning_round_a_dead_mote_keeps_the_other_routes():
    problem = NetworkProblem(lattice(7), 120, 15, 4, dock=(0, 0), traffic=RAW)
    before = checked(problem)
    lost = int(np.bincount(before.parents[before.parents >= 0]).argmax())
    wounded = replace(problem, dead=np.arange(49) == lost)
    after = checked(replace(wounded, previous_parents=before.parents, previous_tour=before.tour))
    assert after.parents[lost] == UNUSED
    assert (after.parents != before.parents).sum() < (checked(wounded).parents != before.parents).sum()
    assert after.cost <= 1.05 * checked(wounded).cost
    unchanged = checked(replace(problem, previous_parents=before.parents, previous_tour=before.tour))
    assert unchanged.cost < before.cost or np.array_equal(unchanged.parents, before.parents)


def test_a_field_too_dense_to_list_keeps_a_sample_of_links_that_joins_the_same_motes(monkeypatch):
    points = np.random.default_rng(0).uniform(0, 100, (400, 2))
    problem = NetworkProblem(np.vstack([points, points + 500]), 0, 60)
    whole = link_graph(problem)
    monkeypatch.setattr(links, "_MOST_PAIRS", 5000)
    sample = link_graph(problem)
    assert len(sample.neighbours) < len(whole.neighbours) / 4
    assert (whole.find(sample.owners, sample.neighbours) >= 0).all()
    assert np.array_equal(sample.clusters, whole.clusters)


def test_one_stop_serves_several_rps_from_between_them():
    problem = NetworkProblem([[10, 3], [16, 3], [60, -2]], 200, 1, contact_range=5)
    tour = np.array([[0.0, 0], [80, 0], [0, 0]])
    found = stops(problem, Plan("network", "best", tour, problem.positions, np.full(3, RP), 0))
    assert [stop.rps for stop in found] == [(0, 1), (2,)]
    assert [stop.distance for stop in found] == pytest.approx([13, 60], abs=1e-3)
