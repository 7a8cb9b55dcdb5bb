"""Each refusal names the right motes, and following its advice gives a plan."""

from dataclasses import replace

import numpy as np
import pytest

from basestation.planning import NetworkProblem, solve
from basestation.planning.network import CutOffError, OverloadError
from tests.basestation.planning.network.checker import check
from tests.basestation.planning.network.problems import box, row

SPLIT = NetworkProblem([[0, 0], [10, 0], [28, 0], [38, 0]], 20, 10, 2, dock=(0, 0))


def refusal(problem, kind=CutOffError, algorithm="best"):
    with pytest.raises(kind) as caught:
        solve(problem, algorithm)
    return caught.value


@pytest.mark.parametrize("track", [None, row(5)])
def test_a_short_tour_is_told_the_length_that_reaches_everyone(track):
    problem = replace(SPLIT, track=track, length_per_rp=3, length_per_source=1)
    error = refusal(problem)
    assert (error.motes, error.reason) == ((2, 3), "length")
    assert (error.needed_travel, error.needed_length) == pytest.approx((52, 62), abs=1e-3)
    enough = replace(problem, max_length=error.needed_length)
    check(enough, solve(enough))


def test_the_suggested_relay_joins_the_clusters():
    (gap,) = refusal(SPLIT).gaps
    assert (gap.mote, gap.other, gap.relays, gap.middle) == (2, 1, 1, (19, 0))
    joined = NetworkProblem(np.vstack([SPLIT.positions, gap.middle]), 20, 10, 2, np.arange(5) < 4, dock=(0, 0))
    check(joined, solve(joined))


def test_the_message_uses_the_callers_names():
    text = refusal(SPLIT).explain("abcd".__getitem__, lambda position: "HERE")
    assert "2 sources (c, d) are cut off" in text
    assert "Allow 52 m" in text
    assert "one relay at HERE, to join motes c and b" in text


@pytest.mark.parametrize(
    ("change", "algorithm", "reason"),
    [
        ({"no_go": (box(20, -9, 50, 9),)}, "best", "ground"),
        ({"track": row(3)}, "best", "track"),
        ({}, "static", "static"),
    ],
)
def test_motes_that_no_length_reaches_are_told_the_contact_range_that_would(change, algorithm, reason):
    problem = replace(SPLIT, max_length=500, **change)
    error = refusal(problem, algorithm=algorithm)
    assert (error.motes, error.reason, error.needed_length) == ((2, 3), reason, None)
    wider = replace(problem, contact_range=error.needed_contact_range)
    check(wider, solve(wider, algorithm))


def test_an_overload_names_the_cap_and_the_figure_that_would_do():
    problem = NetworkProblem(row(6), 0, 10, dock=(0, 0), max_sources_per_rp=9, max_sources_forwarded=3)
    error = refusal(problem, OverloadError)
    assert (error.motes, error.max_sources_per_rp, error.max_sources_forwarded) == ((1, 2), None, 3)
    assert "Let a mote forward 5 sources" in str(error)
    assert solve(replace(problem, max_sources_forwarded=error.sources_forwarded)).cost == 5
