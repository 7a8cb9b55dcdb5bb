"""Motes that switch off between wakes."""

from dataclasses import replace

import pytest

from basestation.site.settings import SamplingSettings
from hil.scenario import FIELD, HARSH
from protocol.slice import Visit
from tests.hil.scenarios import (
    BULKY,
    LADDER,
    LINE,
    PAIR,
    at,
    finish_soundly,
    latest_report,
    link_down,
    make_site,
    mote,
    number,
    query,
    replan,
    running,
    slow,
)

DAY = 86_400.0


def off_site(folder, motes=LINE, deadline=DAY, period=3600, sleep="off", **more):
    return make_site(folder, motes, sleep=sleep, deadline=deadline, period=period, punctuality=300.0, **more)


def microamps(rig, name):
    reading = rig.metered[number(rig, name)]
    return 1000 * reading.charge(rig.world.power_of(number(rig, name))) / sum(reading.board.values())


@pytest.mark.parametrize(
    ("board", "sleep", "chip"), [("pico", "off", "ds3231"), ("pico", "off", "pcf85063a"), ("esp32", "deep", "ds3231")]
)
def test_wakes_are_one_boot_and_a_round_merges_every_epoch(tmp_path, board, sleep, chip):
    with running(off_site(tmp_path, board=board, sleep=sleep, chip=chip), tmp_path, 96, faults=FIELD) as rig:
        tally = finish_soundly(rig)
        assert tally.delivered == tally.taken == 96 * 3 * 2
        assert rig.run.deployment.round_epochs == 24
        assert [latest_report(rig, name).boots for name in LINE] == [0, 0, 0]
        assert query(rig, "SELECT count(*) FROM undated") <= [(3,)]
        assert query(rig, "SELECT count(*) FROM cover WHERE count = 3")[0][0] > 80
        assert microamps(rig, "leaf") < 40
        assert 96 < rig.metered[number(rig, "leaf")].boots < 96 + 4 * 4


def test_an_esp32_sleeps_deeply_with_no_clock_chip(tmp_path):
    site = off_site(tmp_path, deadline=6 * 3600.0, period=1800, board="esp32", sleep="deep", chip="none")
    with running(site, tmp_path, 72, faults=FIELD) as rig:
        rig.run_to(48)
        before = mote(rig, "leaf").meter.read()
        rig.run_to(72)
        assert (mote(rig, "leaf").meter.read() - before).board["off"] > 0.95 * 24 * 1_800_000
        assert finish_soundly(rig).delivered == 72 * 3 * 2
        assert [latest_report(rig, name).boots for name in LINE] == [0, 0, 0]


@pytest.mark.parametrize(("board", "sleep", "chip"), [("pico", "off", "ds3231"), ("esp32", "deep", "none")])
def test_the_shipped_firmware_switches_off_under_micropython(tmp_path, board, sleep, chip):
    site = off_site(tmp_path, PAIR, deadline=2 * 3600.0, board=board, sleep=sleep, chip=chip)
    with running(site, tmp_path, 3, runtime="micropython") as rig:
        tally = finish_soundly(rig)
        assert tally.delivered == 3 * 2 * 2
        leaf = rig.metered[number(rig, "leaf")].board
        assert leaf["off"] > 0.95 * sum(leaf.values())
        assert latest_report(rig, "leaf").boots == 0


def test_a_missed_alarm_and_a_hang_cost_no_reading(tmp_path):
    faults = replace(FIELD, alarms_missed_per_day=4, hangs_per_day=0.5)
    with running(off_site(tmp_path), tmp_path, 96, faults=faults) as rig:
        assert finish_soundly(rig).delivered == 96 * 3 * 2
        assert rig.injector.counts["alarms_missed"] > 20
        assert rig.injector.counts["hangs"] > 2


@pytest.mark.parametrize("name", ["rp", slow("leaf")])
def test_a_stopped_clock_chip_costs_time_keeping_and_the_mote_switches_off_again(tmp_path, name):
    with running(off_site(tmp_path, PAIR), tmp_path, 240) as rig:
        at(rig, 30.5, rig.injector.stop_clock_chip, number(rig, name), rig.world.time_of(110))
        rig.run_to(215)
        before = mote(rig, name).meter.read()
        rig.run_to(239)
        assert (mote(rig, name).meter.read() - before).board["off"] > 0.98 * 24 * 3_600_000
        assert finish_soundly(rig, may_keep_apart=True).delivered >= (2 * 240 - 6) * 2
        assert latest_report(rig, name).boots == 2


def test_with_no_clock_chip_a_mote_stays_on_and_says_so(tmp_path):
    with running(off_site(tmp_path, PAIR), tmp_path, 72) as rig:
        mote(rig, "leaf").clock_chip.is_fitted = False
        assert finish_soundly(rig).delivered == 72 * 2 * 2
        assert rig.metered[number(rig, "leaf")].board["off"] == 0
        assert query(rig, "SELECT count(*) FROM notices WHERE reason LIKE '%clock chip%'") == [(1,)]


def test_an_rp_that_cannot_switch_off_answers_at_any_time(tmp_path):
    with running(off_site(tmp_path, PAIR, deadline=7 * DAY), tmp_path, 24) as rig:
        mote(rig, "rp").clock_chip.is_fitted = False
        link_down(rig, "rp", None, 3, 20.4)
        rig.run_to(20.5)
        assert query(rig, "SELECT count(*) FROM raw WHERE mote = ?", number(rig, "rp")) == [(21,)]


def test_motes_that_can_switch_off_stay_on_under_a_plan_that_has_them_do_so(tmp_path):
    with running(off_site(tmp_path, PAIR, period=600, deadline=3600.0), tmp_path, 72) as rig:
        rig.run_to(3)
        replan(rig, 30, board=replace(rig.run.site.settings.board, sleep="light"))
        rig.run_to(40)
        boots = [mote(rig, name).meter.boots for name in PAIR]
        finish_soundly(rig)
        assert [mote(rig, name).meter.boots for name in PAIR] == boots


@pytest.mark.parametrize("hours", [5, 36, 60, 168])
@pytest.mark.parametrize("days_late", [1, 2, 3])
def test_an_rp_awaits_a_tour_that_is_days_late_whatever_the_deadline(hours, days_late):
    visit, due_ms = Visit(0, hours * 3600, 300), 10 * hours * 3_600_000
    late_ms = due_ms + days_late * 86_400_000
    begins_ms, ends_ms = visit.stretch_or_retry(late_ms, 0, served_ms=due_ms - visit.every_ms)
    assert begins_ms < late_ms < ends_ms
    assert visit.stretch_or_retry(late_ms, 0, served_ms=late_ms - 3_600_000) == visit.stretch(late_ms, 0)


def test_a_tree_finds_another_way_when_a_parent_dies(tmp_path):
    with running(off_site(tmp_path, LADDER, period=7200), tmp_path, 120, faults=FIELD) as rig:
        at(rig, 20, rig.injector.destroy, number(rig, "a1"))
        tally = finish_soundly(rig)
        assert latest_report(rig, "a2").hop == number(rig, "b2")
        assert tally.delivered >= 7 * 120 * 2
        assert microamps(rig, "a2") < 80


def test_a_tree_that_takes_in_another_keeps_up_though_the_base_station_is_parked_by_its_rp(tmp_path):
    with running(off_site(tmp_path, LADDER, deadline=6 * 3600.0, channels=BULKY[:4]), tmp_path, 96) as rig:
        at(rig, 8, rig.injector.destroy, number(rig, "b0"))
        rig.run_to(96)
        since_s = (rig.world.time_of(72) + rig.run.origin_ms) // 1000
        assert query(rig, "SELECT count(DISTINCT mote) FROM raw WHERE time >= ?", since_s) == [(7,)]
        finish_soundly(rig)


def test_time_that_first_comes_as_a_long_round_begins_still_reaches_every_mote(tmp_path):
    motes = {f"m{index}": (10 + 90 * index, 0) for index in range(6)}
    site = off_site(tmp_path, motes, deadline=12 * 3600.0, period=900, channels=BULKY)
    with running(site, tmp_path, 60) as rig:
        plan = rig.run.deployment
        assert plan.busy_ms > 2.25 * rig.station.collector.link.timing.solicit_ms
        rig.world.link_faults.down.update([frozenset((number(rig, "m0"), 0))])
        rig.run_to(plan.epochs.next_round(0))
        assert all(mote(rig, name).is_running for name in motes)
        rig.world.link_faults.down.clear()
        rig.run_to(plan.epochs.next_round(0) + 2.5)
        assert not [name for name in motes if mote(rig, name).is_running]


def test_a_new_plan_reaches_every_mote(tmp_path):
    with running(off_site(tmp_path, period=7200), tmp_path, 120) as rig:
        rig.run_to(14)
        plan = replan(rig, 86, sampling=SamplingSettings(14_400))
        finish_soundly(rig)
        assert {latest_report(rig, name).generation for name in LINE} == {plan.plan_id}


@pytest.mark.parametrize("days_late", [1, 3])
def test_a_tour_that_is_days_late_at_the_usual_hour_finds_the_rp(tmp_path, days_late):
    with running(off_site(tmp_path, PAIR, deadline=7 * DAY, period=7200), tmp_path, 150) as rig:
        due = rig.world.epoch_at((rig.run.first_tour_s + 7 * DAY) * 1000 - rig.run.origin_ms)
        link_down(rig, "rp", None, 1, due + 12 * days_late - 1)
        rig.run_to(due + 12 * days_late - 1)
        assert query(rig, "SELECT count(*) FROM raw") == [(0,)]
        rig.run_to(due + 12 * days_late + 1)
        assert query(rig, "SELECT count(*) FROM raw")[0][0] >= 2 * (due + 12 * days_late - 2)
        before = mote(rig, "rp").meter.read()
        rig.run_to(due + 12 * days_late + 14)
        assert (mote(rig, "rp").meter.read() - before).board["light"] < 300_000


def test_the_button_starts_an_upload_at_any_time(tmp_path):
    with running(off_site(tmp_path, PAIR, deadline=7 * DAY), tmp_path, 60) as rig:
        link_down(rig, "rp", None, 0, 40.4)
        rig.run_to(40.5)
        assert query(rig, "SELECT count(*) FROM raw") == [(0,)]
        mote(rig, "rp").press_button()
        rig.run_to(40.5 + 40 / 3600)
        assert query(rig, "SELECT count(*) FROM raw WHERE mote = ?", number(rig, "rp")) == [(41,)]


@pytest.mark.parametrize("name", ["rp", "middle"])
def test_power_that_goes_at_each_flash_operation_in_turn_costs_nothing(tmp_path, name):
    """Each round has the cut one operation later than the last, and one more in its recovery."""
    with running(off_site(tmp_path, deadline=4 * 3600.0), tmp_path, 4 * 2 * 24) as rig:
        board, cuts = mote(rig, name), []

        def arm(operations, again):
            def was_cut():
                cuts.append(operations)
                rig.timeline.after(700, board.power_on)
                if again:
                    arm(operations % 4, False)

            board.cut_after, board.on_cut = operations, was_cut

        first = rig.run.deployment.epochs.next_round(1)
        for operations in range(22):
            at(rig, first + 8 * operations - 0.1, arm, operations, True)
        finish_soundly(rig)
        assert len(cuts) >= 42
        assert latest_report(rig, name).boots == 0


def test_harsh_faults_lose_nothing(tmp_path):
    with running(off_site(tmp_path, LADDER, deadline=6 * 3600.0), tmp_path, 72, faults=HARSH) as rig:
        finish_soundly(rig, may_keep_apart=True)
