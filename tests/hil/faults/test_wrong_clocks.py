"""The base station vouches for a wrong time. `finish` checks every row against the true time of its reading."""

from decimal import Decimal

import pytest

from hil.field.signals import MadeUpSignals
from tests.hil.scenarios import LINE, mote, slow
from tests.hil.season import (
    DAY,
    HOUR,
    TWO_TREES,
    YEAR,
    all_arrive,
    edit,
    findings,
    plan,
    plan_file,
    site_of,
    status,
    unplaced,
)
from tests.test_releases import flash_the_release

ERRORS = [slow(HOUR), -HOUR, 1000, slow(DAY), YEAR, slow(-YEAR)]
ALONE = {"rp": (10, 0)}


def wrong_between(trial, seconds, first, last):
    if first is not None:
        trial.run_to(first)
    trial.shift_base_clock(seconds)
    trial.run_to(last)
    trial.shift_base_clock(0)


@pytest.mark.parametrize("seconds", ERRORS)
def test_a_clock_that_is_wrong_for_three_tours_never_reaches_the_motes(waymote_rig, tmp_path, seconds):
    trial = waymote_rig(site_of(tmp_path), epochs=30)
    trial.run_to(5.5)
    trial.shift_base_clock(seconds)
    trial.run_to(14.5)
    so_far = trial.rig.audit()
    assert (so_far.wrong, so_far.delivered) == (0, 15 * 3 * 2)
    assert findings(trial, "clock_disagrees")
    trial.shift_base_clock(0)
    trial.run_to(29.5)
    [step] = findings(trial, "clock_step")
    assert ("ahead of" if seconds > 0 else "behind") in step["text"]
    assert not findings(trial, "clock_disagrees") and not findings(trial, "gaps")
    assert trial.finish().delivered == 30 * 3 * 2


@pytest.mark.parametrize("seconds", ERRORS)
@pytest.mark.parametrize("first", [None, 5.5], ids=["from the very first", "for long enough to be believed"])
def test_readings_are_filed_again_once_the_time_is_right(waymote_rig, tmp_path, seconds, first):
    trial = waymote_rig(site_of(tmp_path), epochs=90)
    wrong_between(trial, seconds, first, 40.5)
    trial.run_to(89.5)
    assert "filed again" in findings(trial, "clock_step")[-1]["text"]
    assert not findings(trial, "gaps")
    assert all_arrive(trial).delivered >= 89 * 3 * 2
    last = max(each.time for file in mote(trial.rig, "leaf").recorder.taken.values() for each in file)
    assert trial.rig.world.epoch_at(last) == pytest.approx(89, abs=0.01)  # sampling is back on round times


@pytest.mark.parametrize("seconds", [HOUR, slow(-YEAR)])
@pytest.mark.parametrize("also", [[], ["rp"], list(LINE)], ids=["alone", "and the RP", "and every mote"])
def test_a_pi_that_boots_with_a_wrong_time_misfiles_nothing(waymote_rig, tmp_path, seconds, also):
    trial = waymote_rig(site_of(tmp_path), epochs=60)
    trial.run_to(8.3)
    for name in ("base", *also):
        trial.cut_power(name, 0.5)
    wrong_between(trial, seconds, 8.4, 30.5 if seconds < 0 else 17.5)
    assert all_arrive(trial).delivered >= 58 * 3 * 2


@pytest.mark.parametrize("seconds", [DAY, -1000])
def test_a_first_time_that_was_wrong_is_put_right_across_restarts(waymote_rig, tmp_path, seconds):
    trial = waymote_rig(site_of(tmp_path), epochs=60)
    trial.shift_base_clock(seconds)
    trial.run_to(8.3)
    for name in ("base", *LINE):
        trial.cut_power(name, 0.5)
    trial.run_to(20.3)
    trial.cut_power("base", 0.5)
    trial.shift_base_clock(0)
    assert all_arrive(trial).delivered >= 58 * 3 * 2


def test_small_steps_that_add_up_are_kept_from_the_motes(waymote_rig, tmp_path):
    trial = waymote_rig(site_of(tmp_path, ALONE), epochs=40)
    for step in range(1, 17):
        trial.run_to(step + 0.5)
        trial.shift_base_clock(25 * step)
    trial.run_to(20.5)
    trial.shift_base_clock(0)
    assert all_arrive(trial).delivered == 40 * 2


@pytest.mark.parametrize("restarts", [False, True], ids=["each midway between two epochs", "two in one epoch"])
def test_the_rig_tells_equal_readings_apart(waymote_rig, tmp_path, monkeypatch, restarts):
    monkeypatch.setattr(MadeUpSignals, "value", lambda *_: Decimal(1))
    trial = waymote_rig(site_of(tmp_path, ALONE), epochs=24, faults="field", seed=2)
    trial.shift_base_clock(-1000 if restarts else 900)
    trial.run_to(1.95)
    if restarts:
        trial.cut_power("rp")
    trial.run_to(8.5)
    trial.shift_base_clock(0)
    all_arrive(trial)


@pytest.mark.parametrize("seconds", [YEAR, -YEAR])
def test_a_plan_that_was_made_while_all_clocks_were_wrong_stays_in_effect(waymote_rig, tmp_path, seconds):
    trial = waymote_rig(site_of(tmp_path, ALONE), epochs=45)
    trial.shift_base_clock(seconds)
    trial.run_to(2.5)
    edit(trial, "decimals = 2", "decimals = 1")
    trial.plan()
    trial.run_to(14.5)
    trial.shift_base_clock(0)
    all_arrive(trial)
    assert [each["plan"] for each in status(trial)["motes"]] == [plan_file(trial)["generation"]]
    assert [row.epoch for row in trial.readings()] == list(range(45))


@pytest.mark.parametrize("seconds", [HOUR, slow(YEAR)])
def test_a_tree_that_was_away_while_the_others_got_a_wrong_time_keeps_its_true_times(waymote_rig, tmp_path, seconds):
    trial = waymote_rig(site_of(tmp_path, TWO_TREES | {"b1": (-80, -45)}, contact_range=60.0), epochs=80)
    trial.run_to(8.3)
    trial.block("b0", "base")
    for name in ("base", "a0", "a1"):
        trial.cut_power(name, 0.5)
    trial.shift_base_clock(seconds)
    trial.run_to(14.5)
    trial.unblock("b0", "base")
    trial.run_to(19.5)
    trial.shift_base_clock(0)
    assert all_arrive(trial).delivered >= 78 * 4 * 2


@pytest.mark.parametrize("first", [None, 3.4], ids=["from the very first", "after a restart"])
def test_motes_of_the_release_are_safe_from_a_wrong_time_too(waymote_rig, tmp_path, first):
    trial = waymote_rig(site_of(tmp_path), epochs=20, runtime="micropython")
    flash_the_release(trial.rig, LINE)
    if first:
        trial.run_to(3.3)
        trial.cut_power("base", 0.3)
    wrong_between(trial, DAY, first, 10.5)
    assert trial.finish().delivered == 20 * 3 * 2


def test_what_a_replaced_rp_held_is_asked_for_again_after_a_year_ahead(waymote_rig, tmp_path):
    trial = waymote_rig(site_of(tmp_path), epochs=50)
    wrong_between(trial, YEAR, 5.5, 14.5)
    trial.run_to(25)
    trial.block("rp", "base")
    trial.run_to(35.4)
    trial.replace_board("rp")
    trial.unblock("rp", "base")
    assert trial.finish().stranded == 11 * 2
    assert sum(row.mote != "rp" for row in trial.readings()) == 50 * 2


def test_a_plan_that_was_made_by_a_clock_a_year_ahead_is_superseded_by_the_next(waymote_rig, tmp_path):
    trial = waymote_rig(site_of(tmp_path), epochs=40)
    trial.run_to(2.5)
    trial.shift_base_clock(YEAR)
    edit(trial, 'period = "10min"', 'period = "20min"')
    trial.plan()
    trial.run_to(8.5)
    trial.shift_base_clock(0)
    trial.plan()
    all_arrive(trial)
    assert {each["plan"] for each in status(trial)["motes"]} == {3}


def test_a_boot_between_two_dated_ones_gets_a_time_and_bounds(waymote_rig, tmp_path):
    trial = waymote_rig(site_of(tmp_path), epochs=40)
    trial.run_to(5)
    trial.block("rp", "base")
    for epoch in (10.3, 25.3):
        trial.run_to(epoch)
        for name in LINE:
            trial.cut_power(name, 0.2)
    trial.run_to(35)
    trial.unblock("rp", "base")
    trial.run_to(70)
    rows = unplaced(trial)
    assert len(rows) >= 15 * 3 * 2
    assert all(row.time_ms and row.error_ms < 700_000 for row in rows)
    tally = trial.rig.audit()
    assert (tally.wrong, tally.lost) == (0, 0)


@pytest.mark.parametrize(("board", "is_warned"), [("esp32", True), ("pico", False)])
def test_plan_warns_where_a_clock_cannot_last_the_deadline(tmp_path, board, is_warned):
    site = site_of(tmp_path, board=board, deadline=7.0 * DAY, tour_time=1800.0)
    assert ("clock may not last the deadline" in plan(site).stderr) == is_warned
