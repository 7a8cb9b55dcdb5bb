import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely.ops import substring

from basestation.planning.geometric import GeometricProblem, PaperSettings, solve
from basestation.planning.geometric.fixed_track import FixedTrack, Kruskal
from basestation.planning.plan import RP
from basestation.planning.search import Search
from tests.basestation.planning.geometric.cases import BOX, CROSSING, PEAK, RING, spanning_cost, uniform

seeds = st.integers(0, 10_000)
open_tracks = st.sampled_from([PEAK, BOX, CROSSING])
limits = st.floats(1, 1000)


def cheapest_window(sources, track, limit, count):
    line = shapely.LineString(track)
    starts = np.linspace(0, line.length - limit / 2, count)
    return min(spanning_cost(sources, substring(line, start, start + limit / 2).coords) for start in starts)


@settings(max_examples=40)
@given(seeds, st.integers(1, 40), st.integers(1, 6))
def test_extended_kruskal_equals_the_spanning_tree_of_the_complete_graph(seed, count, corners):
    sources, line = uniform(count, seed), uniform(corners, seed + 1)
    kruskal = Kruskal(sources)
    assert kruskal.cost(line) == pytest.approx(spanning_cost(sources, line))
    assert kruskal.forest(line).length == pytest.approx(kruskal.cost(line))


@settings(max_examples=20)
@given(seeds, st.sampled_from([PEAK, CROSSING, RING]), limits)
def test_skipping_runs_of_windows_finds_what_trying_each_would(seed, track, limit):
    fixed = FixedTrack(GeometricProblem(uniform(30, seed), limit, track=track))
    (allowed,) = fixed.windows.ranges
    starts = np.linspace(allowed.first, allowed.last, 60)
    assert fixed.cheapest(starts).cost == pytest.approx(min(fixed.kruskal.cost(fixed.windows.line(s)) for s in starts))


@settings(max_examples=40)
@given(seeds, open_tracks, limits)
def test_lemma_1_at_most_three_edges_meet_an_end_of_the_tour(seed, track, limit):
    sources = uniform(60, seed)
    fixed = FixedTrack(GeometricProblem(sources, limit, track=track))
    line = fixed.windows.line(fixed.rd_ft(0.01).start)
    positions, parents = fixed.kruskal.forest(line)
    for end in line[[0, -1]]:
        assert (np.hypot(*(positions[parents == RP] - end).T) < 1e-9).sum() <= 3


@settings(max_examples=12)
@given(seeds, open_tracks, limits, st.sampled_from([0.002, 0.01, 0.1]))
def test_lemma_2_the_window_is_within_three_delta_l_of_the_best(seed, track, limit, gamma):
    sources = uniform(8, seed)
    plan = solve(GeometricProblem(sources, limit, track=track), "rd-ft", settings=PaperSettings(gamma=gamma))
    delta_l = gamma * spanning_cost(sources, track)
    assert plan.cost <= cheapest_window(sources, track, limit, 80) + 3 * delta_l


@settings(max_examples=15)
@given(seeds, open_tracks, limits)
def test_theorem_3_no_plan_found_beats_rd_ft_by_more_than_its_ratio(seed, track, limit):
    problem = GeometricProblem(uniform(8, seed), limit, track=track)
    rival = solve(problem, "best", Search(time_limit=0.04))
    assert solve(problem, "rd-ft").cost <= (1 + 3 * 0.01) * 2 / math.sqrt(3) * rival.cost


def test_delta_l_is_gamma_times_the_cost_with_the_whole_track():
    sources = uniform(30, 1)
    fixed = FixedTrack(GeometricProblem(sources, 100, track=PEAK))
    assert fixed.delta_l(0.05) == pytest.approx(0.05 * spanning_cost(sources, PEAK))


@settings(max_examples=20)
@given(seeds, open_tracks, limits)
def test_rd_ft_lies_between_its_two_baselines(seed, track, limit):
    problem = GeometricProblem(uniform(20, seed), limit, track=track)
    whole, paper, closest_only = (solve(problem, name).cost for name in ("rd-track", "rd-ft", "rd-ft-cp"))
    assert whole == pytest.approx(spanning_cost(problem.sources, track))
    assert whole - 1e-9 <= paper <= closest_only + 1e-9


def test_a_tour_covers_half_its_length_of_an_open_track():
    plan = solve(GeometricProblem([(0, 0), (100, 0)], 120, track=[(0, 0), (100, 0)]), "rd-ft")
    assert plan.cost == pytest.approx(40)


def test_a_window_may_lie_across_the_seam_of_a_closed_track():
    sources = [(45, 90), (90, 45)]
    assert solve(GeometricProblem(sources, 160, track=RING), "rd-ft").cost == pytest.approx(10)
    assert solve(GeometricProblem(sources, 160, track=BOX), "rd-ft").cost > 45


def test_a_closed_track_is_lapped_once_when_the_limit_allows():
    sources = [(45, 150), (150, 255), (255, 150), (150, 45)]
    lap = solve(GeometricProblem(sources, 5000, (250, 100), RING), "rd-ft")
    assert (lap.cost, lap.tour_length) == pytest.approx((20, 800))
    assert solve(GeometricProblem(sources, 799, track=RING), "rd-ft").cost > 100


@pytest.mark.parametrize("track", [BOX, RING])
def test_the_tour_goes_no_farther_along_the_track_than_its_last_rp(track):
    plan = solve(GeometricProblem([(45, 100), (45, 160)], 5000, track=track), "rd-ft")
    assert plan.tour_length == pytest.approx(120)


def test_a_tour_may_go_both_ways_from_a_dock():
    plan = solve(GeometricProblem([(30, 1), (80, 1)], 100, (50, 0), [(0, 0), (500, 0)]), "rd-ft")
    assert plan.tour == pytest.approx(np.array([(50, 0), (80, 0), (30, 0), (50, 0)]))


def test_a_dock_at_a_crossing_may_use_either_pass():
    for source in ((190, 190), (190, 110)):
        assert solve(GeometricProblem([source], 120, (150, 150), CROSSING), "rd-ft").cost == pytest.approx(0, abs=1e-9)
