"""Two copies of a site give one number to two plans, or to two motes."""

import shutil

import pytest

from tests.hil.scenarios import query, slow
from tests.hil.season import add_mote, all_arrive, edit, findings, plan, plan_file, site_of, status
from tests.test_releases import flash_the_release


def with_a_lost_plan(trial, old, new, restored_at):
    trial.run_to(5)
    backup = trial.rig.operator.back_up()
    edit(trial, old, new)
    trial.plan(effective=20)
    trial.run_to(restored_at)
    trial.restore(backup)


def follow_the_sites_plan(trial):
    return {each["plan"] for each in status(trial)["motes"]} == {plan_file(trial)["generation"]}


@pytest.mark.parametrize("planned_at", [28.5, 32.5, None], ids=["planned at once", "after a tour", "not planned again"])
@pytest.mark.parametrize("period", ["20min", slow("5min")])
def test_records_of_a_lost_plan_are_read_by_it_and_the_motes_come_back(waymote_rig, tmp_path, planned_at, period):
    trial = waymote_rig(site_of(tmp_path), epochs=60)
    with_a_lost_plan(trial, 'period = "10min"', f'period = "{period}"', restored_at=28.5)
    if planned_at:
        trial.run_to(planned_at)
        edit(trial, 'deadline = "30min"', 'deadline = "1h"')
        trial.plan()
    tally = trial.finish()
    assert tally.delivered == tally.taken
    assert follow_the_sites_plan(trial)
    assert not findings(trial, "unread_records")


def test_two_pis_that_each_made_a_plan_export_no_wrong_value(waymote_rig, tmp_path):
    trial = waymote_rig(site_of(tmp_path), epochs=60)
    with_a_lost_plan(trial, "decimals = 2", "decimals = 1", restored_at=15.5)
    edit(trial, 'deadline = "30min"', 'deadline = "1h"')
    trial.plan(effective=20)
    assert trial.finish().delivered == 60 * 3 * 2
    assert follow_the_sites_plan(trial)


def test_a_mote_that_the_site_has_lost_is_not_taken_for_one_added_since(waymote_rig, tmp_path):
    trial = waymote_rig(site_of(tmp_path), epochs=90)
    trial.run_to(5)
    backup = trial.rig.operator.back_up()
    add_mote(trial, "first", 100, 60)
    trial.plan()
    trial.run_to(30.5)
    trial.restore(backup)
    add_mote(trial, "second", 100, -60)
    trial.plan()
    all_arrive(trial)
    assert {row.mote for row in trial.readings()} == {"rp", "middle", "leaf", "first", "second"}
    assert "first" in findings(trial, "unknown_mote")[0]["text"]


def test_records_wait_if_their_motes_cannot_give_the_plan_back_until_its_file_is_found(waymote_rig, tmp_path):
    trial = waymote_rig(site_of(tmp_path, {"rp": (10, 0)}), epochs=60, runtime="micropython")
    flash_the_release(trial.rig, ["rp"])
    trial.run_to(5)
    backup = trial.rig.operator.back_up()
    edit(trial, "decimals = 2", "decimals = 1")
    trial.plan(effective=20)
    trial.run_to(25.5)
    shutil.copyfile(trial.path / "plans/2.json", tmp_path / "lost.json")
    trial.restore(backup)
    trial.run_to(59.5)
    assert trial.rig.audit().wrong == 0
    assert query(trial.rig, "SELECT count(*) FROM records WHERE state = 1")[0][0]
    assert findings(trial, "unread_records") and follow_the_sites_plan(trial)
    shutil.copyfile(tmp_path / "lost.json", trial.path / "plans/0-found.json")
    trial.cut_power("base")
    assert trial.finish().delivered == 60 * 2


def test_a_plan_dated_a_year_ahead_is_superseded_by_a_later_one(tmp_path):
    site = site_of(tmp_path)
    toml = site / "site.toml"
    toml.write_text(toml.read_text().replace('period = "10min"', 'period = "20min"'))
    plan(site, "--effective", "365d")
    assert "still plan 2" in plan(site).stdout
    assert "supersedes plan 2" in plan(site, "--effective", "20d").stdout
    toml.write_text(toml.read_text().replace('period = "20min"', 'period = "30min"'))
    assert "supersedes plan 3" in plan(site).stdout
    assert "Plan 4" in plan(site, "--effective", "2d").stdout


def test_motes_that_hold_a_plan_for_next_year_follow_the_one_that_supersedes_it(waymote_rig, tmp_path):
    trial = waymote_rig(site_of(tmp_path), epochs=50)
    edit(trial, 'period = "10min"', 'period = "20min"')
    trial.plan(effective=144 * 365)
    trial.run_to(12.5)
    assert {each["newest_plan"] for each in status(trial)["motes"]} == {2}
    edit(trial, 'period = "20min"', 'period = "5min"')
    trial.plan(effective=30)
    assert trial.finish().delivered == (30 + 2 * 20 - 1) * 3 * 2
