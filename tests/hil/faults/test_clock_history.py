"""A base station's clock that was not equally wrong throughout, or was put right with no mote to see it."""

import pytest
from typer.testing import CliRunner

from basestation.cli.main import build_app
from basestation.errors import InputError
from basestation.store.time_map import UNSURE
from tests.hil.scenarios import PAIR, finish_soundly
from tests.hil.season import DAY, HOUR, TWO_TREES, all_arrive, findings, site_of, unplaced
from tests.test_releases import flash_the_release

TWO_RPS = {name: TWO_TREES[name] for name in ("a0", "b0")}
ALONE = {"rp": (10, 0)}


def redate(trial, *flags):
    trial.rig.station.power_off()
    try:
        return CliRunner().invoke(build_app(), ["redate", str(trial.path), *flags], catch_exceptions=False).stdout
    finally:
        trial.rig.station.power_on()


def restart_with(trial, seconds):
    trial.rig.station.power_off()
    trial.shift_base_clock(seconds)
    trial.rig.station.power_on()


@pytest.mark.parametrize(
    ("slip", "motes"), [(27, PAIR), pytest.param(-27, TWO_RPS, marks=pytest.mark.slow)], ids=["fast", "slow"]
)
def test_a_clock_that_slips_between_tours_moves_each_reading_by_its_own_error(waymote_rig, tmp_path, slip, motes):
    trial = waymote_rig(site_of(tmp_path, motes, contact_range=60.0), epochs=60)
    for tour in range(1, 14):
        trial.run_to(3.5 + 3 * tour)
        restart_with(trial, slip * tour)
    trial.run_to(45.5)
    restart_with(trial, 0)
    assert finish_soundly(trial.rig, may_keep_apart=True).delivered >= 50 * len(motes) * 2
    assert findings(trial, "clock_step")


@pytest.mark.slow
@pytest.mark.parametrize("had_gps", [True, False])
def test_drift_that_motes_follow_as_their_own_is_undone_within_its_bounds(waymote_rig, tmp_path, had_gps):
    trial = waymote_rig(site_of(tmp_path, ALONE, period=HOUR, deadline=6.0 * HOUR), epochs=12 * 24)
    station, shown = trial.rig.station, []
    for hour in range(18 * had_gps, 10 * 24):
        trial.run_to(hour)
        station.runs_free = True
        station.clock_shift_ms += 162  # 45 ppm
        shown.append((station.at(station.now()).unix_ms, station.clock_shift_ms))
    station.runs_free = False
    trial.shift_base_clock(0)
    all_arrive(trial)
    assert station.store.times.correction_ms < -30_000
    for motes_ms, ahead_ms in shown:
        time_ms, doubt_ms = station.store.times.dated(motes_ms)
        assert abs(time_ms - (motes_ms - ahead_ms)) <= doubt_ms + 2000 < (5000 if had_gps else 25_000)


@pytest.mark.parametrize("seconds", [DAY, -DAY])
def test_a_first_time_that_is_put_right_in_an_outage_is_kept_apart_until_stated(waymote_rig, tmp_path, seconds):
    trial = waymote_rig(site_of(tmp_path, PAIR), epochs=50)
    trial.shift_base_clock(seconds)
    trial.run_to(10.3)
    for name in ("base", *PAIR):
        trial.cut_power(name, 6)
    trial.shift_base_clock(0)
    trial.run_to(45.5)
    so_far = trial.rig.audit()
    assert (so_far.wrong, so_far.duplicated) == (0, 0) and so_far.unplaced >= 10 * 2 * 2
    assert UNSURE in {row.reason for row in unplaced(trial)}
    assert "--stretch 1 --by" in findings(trial, "time_in_doubt")[0]["text"]
    with pytest.raises(InputError, match=r"would end after the next began. It can be [-+]\d+s at most"):
        redate(trial, "--stretch", "1", "--by", "2d")
    with pytest.raises(InputError, match="would begin before 1970"):
        redate(trial, "--stretch", "1", "--by", "-4000w")
    assert f"has the offset {-seconds:+}s\n" in redate(trial, "--stretch", "1", "--by", f"{-seconds}s")
    assert all_arrive(trial).delivered >= 42 * 2 * 2
    assert not findings(trial, "time_in_doubt")


@pytest.mark.slow
@pytest.mark.parametrize("old", [["b1"], ["b0", "b1"]], ids=["below an RP of today's", "the RP too"])
def test_motes_of_the_release_that_kept_an_older_time_are_filed_again(waymote_rig, tmp_path, old):
    motes = {name: TWO_TREES[name] for name in ("a0", "b0", "b1")}
    trial = waymote_rig(site_of(tmp_path, motes, contact_range=60.0), epochs=24, runtime="micropython")
    flash_the_release(trial.rig, old)
    trial.run_to(4.3)
    trial.block("b0", "base")
    for name in ("base", "a0"):
        trial.cut_power(name, 0.5)
    trial.shift_base_clock(DAY)
    trial.run_to(11.5)
    trial.unblock("b0", "base")
    trial.run_to(16.5)
    trial.shift_base_clock(0)
    assert finish_soundly(trial.rig, may_keep_apart=True).delivered >= 21 * 3 * 2


def test_an_error_that_an_outage_hides_is_pointed_out_and_can_be_stated(waymote_rig, tmp_path):
    trial = waymote_rig(site_of(tmp_path, ALONE), epochs=35)
    trial.shift_base_clock(HOUR)
    trial.run_to(8.3)
    for name in ("base", "rp"):
        trial.cut_power(name, 12)
    trial.shift_base_clock(0)
    trial.run_to(30.5)
    assert "--stretch 1 --by" in findings(trial, "time_unchecked")[0]["text"]
    redate(trial, "--stretch", "1", "--by", "-1h")
    assert not findings(trial, "time_unchecked")
    assert all_arrive(trial).delivered >= 22 * 2


@pytest.mark.parametrize("seconds", [pytest.param(290, marks=pytest.mark.slow), 900])
def test_an_esp32_that_is_corrected_by_half_a_period_passes(waymote_rig, tmp_path, seconds):
    trial = waymote_rig(site_of(tmp_path, PAIR, board="esp32"), epochs=30, faults="field", seed=2)
    trial.shift_base_clock(seconds)
    trial.run_to(12.5)
    trial.shift_base_clock(0)
    assert finish_soundly(trial.rig, may_keep_apart=True).delivered >= 28 * 2 * 2
