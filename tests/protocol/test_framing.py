from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.radios.airtime import Airtime
from protocol.radios.cobs import MAX_FRAME, OVERHEAD_BYTES, Unwrapper, wrap

FRAMES = st.binary(min_size=1, max_size=MAX_FRAME) | st.sampled_from([bytes(MAX_FRAME), b"\xff" * MAX_FRAME])
JUNK = st.binary(max_size=600) | FRAMES.map(lambda frame: wrap(frame)[:-2])


@given(FRAMES)
def test_a_wrapped_frame_holds_no_zero_and_costs_three_bytes(frame):
    assert len(wrap(frame)) == len(frame) + OVERHEAD_BYTES
    assert 0 not in wrap(frame)[1:-1]


@given(JUNK, st.lists(FRAMES, min_size=1, max_size=3), st.lists(st.integers(0, 900)))
def test_the_frames_after_any_junk_arrive_however_the_line_splits_or_merges_them(junk, frames, cuts):
    stream, unwrapper = junk + b"".join(map(wrap, frames)), Unwrapper()
    pieces = [stream[start:end] for start, end in pairwise([0, *sorted(cuts), None])]
    assert [frame for piece in pieces for frame in unwrapper.feed(piece)][-len(frames) :] == frames


def test_endless_junk_takes_bounded_memory_and_yields_nothing():
    unwrapper = Unwrapper()
    assert not any(unwrapper.feed(b"\x01" * 100) for _ in range(1000))
    assert sum(map(len, vars(unwrapper).values())) < 300
    assert unwrapper.feed(wrap(b"next")) == [b"next"]


@pytest.mark.parametrize("step_ms", [1000, 7001, 31_000])
def test_no_hour_holds_more_airtime_than_the_law_allows(step_ms):
    airtime = Airtime(10)
    sent = [now for now in range(0, 5 * 3_600_000, step_ms) if airtime.spend(now, 400, False)]
    assert max(sum(start <= now <= start + 3_600_000 for now in sent) for start in sent) * 400 == 36_000
    assert len(sent) * 400 > 4 * 36_000


def test_beacons_leave_airtime_for_readings():
    airtime = Airtime(10)
    assert sum(airtime.spend(0, 360, True) for _ in range(200)) == 70
    assert sum(airtime.spend(0, 360, False) for _ in range(200)) == 30
