import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mote_firmware.clock import Clock, Uptime
from protocol.frames import BASE

WRAP, HOUR, NOW = 1 << 30, 3_600_000, 1_800_000_000_000
BOARDS = [(50, 5), (10_000, 300)]


@given(st.integers(0, WRAP - 1), st.lists(st.integers(0, WRAP - 1), max_size=8))
def test_uptime_counts_on_across_the_wrap_of_the_ticks(start, steps):
    elapsed = 0
    uptime = Uptime(lambda: (start + elapsed) % WRAP)
    for step in steps:
        elapsed += step
        assert uptime.now() == elapsed


def trained(drift_ppm, wander_ppm, rate_ppm):
    clock = Clock(drift_ppm, wander_ppm)
    for uptime in range(0, 24 * HOUR + 1, HOUR // 2):
        clock.sync(uptime, NOW + uptime + uptime * rate_ppm // 10**6, 10, BASE)
    return clock


@pytest.mark.parametrize(("drift_ppm", "wander_ppm"), BOARDS)
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_rate_is_learned_and_the_error_then_grows_more_slowly(drift_ppm, wander_ppm, sign):
    clock = trained(drift_ppm, wander_ppm, sign * drift_ppm)
    later = 48 * HOUR
    unlearned_ms = 24 * HOUR * drift_ppm // 10**6
    assert abs(clock.time(later) - (NOW + later + later * sign * drift_ppm // 10**6)) < unlearned_ms / 50
    assert clock.error_ms(later) < unlearned_ms / 3


@given(st.integers(-10_000, 10_000), st.integers(-(10**10), 10**10))
def test_uptime_at_is_the_first_moment_of_that_time(rate_ppm, offset_ms):
    clock = trained(10_000, 300, rate_ppm)
    uptime = clock.uptime_at(NOW + offset_ms)
    assert clock.time(uptime - 1) < NOW + offset_ms <= clock.time(uptime)


def test_a_time_that_is_put_right_is_not_taken_for_drift():
    clock = trained(50, 5, 0)
    clock.sync(25 * HOUR, NOW + 26 * HOUR, 10, BASE)
    assert clock.time(49 * HOUR) == NOW + 50 * HOUR


HOSTS = {
    "gps": [(BASE, 10)],
    "gps or the operator": [(BASE, 10), (BASE, 3000)],
    "a parent": [(7, 400)],
    "anyone": [(BASE, 10), (7, 400), (8, 5000)],
}


@pytest.mark.parametrize(("drift_ppm", "wander_ppm"), BOARDS)
@pytest.mark.parametrize("hosts", HOSTS)
def test_the_stated_error_bounds_the_true_one_under_drift_and_wander(drift_ppm, wander_ppm, hosts):
    """The rate swings through `wander_ppm` each day, and each host is wrong by anything up to what it admits."""
    for seed in range(60):
        chance, clock, uptime = random.Random(seed), Clock(drift_ppm, wander_ppm), 0
        mean_ppm, phase = chance.uniform(-1, 1) * (drift_ppm - wander_ppm / 2), chance.uniform(0, 7)
        for _ in range(40):
            swing = wander_ppm / 2 * 24 * HOUR / math.tau * math.sin(math.tau * uptime / (24 * HOUR) + phase)
            true_ms = NOW + uptime + round((uptime * mean_ppm + swing) / 10**6)
            if clock.is_set:
                assert abs(clock.time(uptime) - true_ms) <= clock.error_ms(uptime) + 2, seed  # rounding
            host, error_ms = chance.choice(HOSTS[hosts])
            clock.sync(uptime, true_ms + chance.randint(-error_ms, error_ms), error_ms, host)
            uptime += chance.choice([10_000, HOUR // 2, HOUR // 2, 6 * HOUR, 168 * HOUR])
