"""Whole scenarios: the presets on a field with a real tour, and each named fault on its own."""

import dataclasses
from dataclasses import replace

import pytest

from basestation.errors import InputError
from hil.scenario import FIELD, HARSH, NONE, Faults, faults_named
from tests.hil.scenarios import LADDER, LINE, finish_soundly, make_site, query, running, slow

GRID = {f"m{column}{row}": (60 + 70 * column, 70 * row - 70) for column in range(4) for row in range(3)}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return make_site(tmp_path_factory.mktemp("grid"), GRID, algorithm="greedy", relays=["m11"], tour_time=520.0)


@pytest.mark.parametrize("seed", [1, slow(2), slow(3)])
def test_nothing_is_lost_or_counted_twice_under_harsh_faults(grid, tmp_path, seed):
    with running(grid, tmp_path, 72, faults=HARSH, seed=seed) as rig:
        tally = finish_soundly(rig)
        assert tally.delivered > 0.9 * tally.taken
        assert rig.injector.counts["power_cuts"] and rig.injector.counts["motes_destroyed"] == 1


def test_readings_are_on_time_under_field_faults(grid, tmp_path):
    with running(grid, tmp_path, 48, faults=FIELD) as rig:
        tally = finish_soundly(rig)
        assert tally.on_time >= 0.99 * tally.taken
        assert rig.world.link_faults.lost > 50


def test_a_seed_replays_a_run(grid, tmp_path):
    def record(folder, seed):
        with running(grid, tmp_path / folder, 8, faults=replace(HARSH, power_cuts_per_day=10), seed=seed) as rig:
            rig.run_to(12)
            return query(rig, "SELECT received, via, body FROM records"), rig.injector.events

    assert record("a", 5) == record("b", 5) != record("c", 6)


@pytest.mark.parametrize(
    ("fault", "counted"),
    [
        ({"radio_restarts_per_day": 50}, "radio_faults"),
        ({"radio_wedges_per_day": 8}, "radio_faults"),
        ({"serial_junk_per_day": 500}, "serial_junk"),
        ({"flash_damage_per_day": 20}, "files_damaged"),
        ({"base_power_cuts_per_day": 30}, "power_cuts"),
        ({"power_cuts_per_day": 40, "early_wakes": 0.5, "sensor_errors": 0.2}, "power_cuts"),
        ({"forwarders_destroyed": 1}, "motes_destroyed"),
        ({"base_clock_lost": 0.5, "base_clock_error_ms": 2000, "clock_drift": 1}, "tours_without_time"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_each_fault_is_survived(tmp_path, fault, counted):
    with running(make_site(tmp_path, LADDER), tmp_path, 18, faults=replace(NONE, **fault)) as rig:
        tally = finish_soundly(rig, may_keep_apart=True)  # each of many restarts takes a second sample
        assert rig.injector.counts[counted]
        assert tally.delivered > 0.5 * tally.taken


def test_forged_altered_and_replayed_frames_change_nothing(tmp_path):
    def outcome(folder, faults):
        with running(make_site(tmp_path / folder, LINE), tmp_path / folder, 24, faults=faults) as rig:
            tally = finish_soundly(rig)
            rows = [sorted(query(rig, f"SELECT * FROM {view}")) for view in ("readings", "aggregates")]
            return tally.on_time, [[row[:9] for row in table] for table in rows], rig.injector.counts["intruder_frames"]

    *attacked, frames = outcome("attacked", replace(NONE, intruder_frames=1))
    assert frames > 300
    assert attacked == list(outcome("calm", NONE)[:2])


def test_a_scenario_file_changes_a_preset(tmp_path):
    (path := tmp_path / "storm.toml").write_text('\ufeffpreset = "field"\nrps_destroyed = 2\n')
    assert faults_named(str(path)) == replace(FIELD, rps_destroyed=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frame_los = 0.1", "Did you mean frame_loss"),
        ("frame_loss = 10", "from 0 to 1"),
        ("rps_destroyed = 1.5", "a whole number"),
        ("frame_loss = nan", "from 0 to 1"),
        ("frame_loss = true", "must be a number"),
        ('preset = "mild"', "none, field, harsh"),
        ("frame_loss: 0.1", "line 1"),
        ("format = 2", "newer Waymote"),
    ],
)
def test_a_bad_scenario_file_is_refused_with_the_reason(tmp_path, text, message):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        faults_named(str(path))


def test_every_fault_is_documented(request):
    page = (request.config.rootpath / "docs/reference/rehearsals.md").read_text()
    assert [each.name for each in dataclasses.fields(Faults) if f"`{each.name}`" not in page] == []
