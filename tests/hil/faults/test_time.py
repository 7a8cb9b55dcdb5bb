"""Drift, wrap, and readings taken with no clock."""

from dataclasses import replace

import pytest

from basestation.store import dating
from hil.scenario import FIELD, NONE
from tests.hil.scenarios import LINE, at, finish_soundly, link_down, make_site, mote, number, query, running

DRIFT = replace(NONE, clock_drift=1)
WEEK = 7 * 86_400.0


def test_readings_taken_with_no_clock_get_their_true_time_later(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 40, faults=DRIFT) as rig:
        link_down(rig, "leaf", "middle", 2.5, 30)
        at(rig, 3.5, mote(rig, "leaf").power_off)
        at(rig, 4.8, mote(rig, "leaf").power_on)
        tally = finish_soundly(rig)
        dated = query(rig, "SELECT count(*) FROM undated WHERE mote = ? AND placed IS NOT NULL", number(rig, "leaf"))
        assert dated[0][0] >= 25
        assert tally.delivered >= (40 * 3 - 1) * 2


def test_readings_whose_boot_never_learned_the_time_are_kept_apart(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 20) as rig:
        leaf = mote(rig, "leaf")
        link_down(rig, "leaf", "middle", 2.5, 12)
        for epoch in (3.7, 9.5):
            at(rig, epoch, leaf.power_off)
            at(rig, epoch + 0.2, leaf.power_on)
        assert finish_soundly(rig, may_keep_apart=True).unplaced >= 6 * 2
        assert query(rig, "SELECT count(*) FROM undated WHERE reason = ?", dating.UNSURE) == [(6,)]


def test_a_second_sample_in_an_epoch_is_kept_apart(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 8) as rig:
        at(rig, 3.1, mote(rig, "leaf").power_off)
        at(rig, 3.2, mote(rig, "leaf").power_on)
        tally = finish_soundly(rig)
        assert (tally.delivered, tally.unplaced) == (8 * 3 * 2, 2)
        assert query(rig, "SELECT count(*) FROM undated WHERE reason = ?", dating.SECOND) == [(1,)]


def test_a_base_station_with_no_vouched_time_collects_but_hands_out_none(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 12, faults=replace(NONE, base_clock_lost=1)) as rig:
        rig.run_to(4.5)
        for name in LINE:
            mote(rig, name).power_off()
        rig.run_to(5.1)
        for name in LINE:
            mote(rig, name).power_on()
        rig.run_to(11.9)
        assert query(rig, "SELECT max(epoch) FROM raw") == [(4,)]
        assert query(rig, "SELECT count(*) FROM undated WHERE reason = ?", dating.NO_CLOCK)[0][0] >= 5
        assert finish_soundly(rig).delivered == 12 * 3 * 2


@pytest.mark.slow
@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_weekly_visits_find_their_rps(tmp_path, board):
    clock = "pps" if board == "esp32" else "gps"  # by a plain receiver, an ESP32 takes a week to learn its rate
    motes = {name: (x + 300, y) for name, (x, y) in LINE.items()}
    site = make_site(
        tmp_path, motes, period=3600, board=board, algorithm="rd-vt", deadline=WEEK, tour_time=900.0, clock=clock
    )
    with running(site, tmp_path, 160, faults=FIELD) as rig:
        assert len(rig.run.deployment.children[0]) < 3
        rig.run_to(170)
        tally = rig.audit()
        assert tally.on_time == tally.taken == 160 * 3 * 2
        assert rig.vehicle.tours[-1].end - rig.vehicle.tours[-1].start < 900_000


def test_an_esp32_tree_learns_its_drift_and_keeps_to_its_slots(tmp_path):
    with running(make_site(tmp_path, LINE, board="esp32"), tmp_path, 144, faults=DRIFT) as rig:
        tally = finish_soundly(rig)
        assert tally.on_time >= 0.98 * tally.taken
        assert query(rig, "SELECT count(*) FROM cover WHERE count = 3")[0][0] > 135
        assert rig.radio_on[number(rig, "leaf")] < 0.003


def test_a_clock_that_is_put_back_costs_no_reading_and_counts_none_twice(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 40) as rig:
        # The operator vouched for a time that was an hour ahead, and puts it right later.
        rig.station.clock_offset_ms = 3_600_000
        rig.run_to(10.5)
        rig.station.clock_offset_ms = 0
        rig.run_to(40)
        rig.finish()
        taken = sum(each.recorder.taken_count for each in rig.world.motes.values())
        assert rig._arrived()[0] == taken
        assert query(rig, "SELECT count(*) FROM raw WHERE epoch >= 20") == [(20 * 3,)]
