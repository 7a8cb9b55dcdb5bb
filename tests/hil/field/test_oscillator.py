from random import Random

import pytest

from basestation.hardware.boards import BOARDS
from hil.field.oscillator import TICKS_PERIOD, Oscillator


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_ticks_drift_wrap_and_are_never_behind_a_board_that_slept_for_so_many(board):
    oscillator, now, counted, wraps = Oscillator(BOARDS[board], 1, Random(1)), 0.0, 0, 0
    oscillator.start(now)
    for ticks in [5, 600_000, 3_600_000] * 50:
        before = oscillator.ticks(now)
        now += oscillator.duration(now, ticks)
        assert (oscillator.ticks(now) - before) % TICKS_PERIOD in (ticks, ticks + 1)
        counted, wraps = counted + ticks, wraps + (oscillator.ticks(now) < before)
    assert wraps == 1
    assert 1 < abs(counted / now - 1) * 1e6 <= BOARDS[board].drift_ppm
