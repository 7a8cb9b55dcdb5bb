"""Parents that vanish, links that go down, and tours that do not come."""

from dataclasses import replace

import pytest

from hil.scenario import FIELD, NONE
from protocol.frames import ACK, BASE, Frame
from tests.hil.scenarios import (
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
    running,
)


def test_a_reading_climbs_its_whole_tree_within_its_epoch_as_one_aggregate(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 6) as rig:
        tally = finish_soundly(rig)
        assert tally.delivered == tally.on_time == 6 * 3 * 2
        assert query(rig, "SELECT DISTINCT count FROM cover") == [(3,)]
        assert rig.counted("transmissions") <= 6 * 2 + 2


def test_lost_ack_then_new_parent_counts_the_reading_once(tmp_path):
    with running(make_site(tmp_path, LADDER), tmp_path, 24) as rig:
        parent, child, link_faults = number(rig, "a1"), number(rig, "a2"), rig.world.air._link_faults

        def deaf_child(sender, receiver, packet):
            frames = [Frame(data) for data in rig.world.base_module.unwrap(packet)]
            is_cut = (sender, receiver) == (parent, child) and rig.timeline.now > rig.world.time_of(3)
            return () if is_cut and frames[0].kind == ACK else link_faults(sender, receiver, packet)

        rig.world.air._link_faults = deaf_child
        assert finish_soundly(rig).delivered == 24 * 8 * 2
        assert latest_report(rig, "a2").hop == number(rig, "b2")


def test_a_mote_whose_parent_is_gone_moves_to_a_backup_and_returns(tmp_path):
    with running(make_site(tmp_path, LADDER), tmp_path, 40) as rig:
        at(rig, 3.5, mote(rig, "a1").power_off)
        rig.run_to(20)
        assert latest_report(rig, "a2").hop == number(rig, "b2")
        mote(rig, "a1").power_on()
        tally = finish_soundly(rig)
        assert tally.stranded == 0
        assert latest_report(rig, "a2").hop == number(rig, "a1")


def test_the_way_out_may_lead_through_a_motes_own_child(tmp_path):
    ring = {"a0": (0, 25), "a1": (30, 115), "a2": (120, 130), "b0": (0, -25), "b1": (90, -45), "b2": (140, 36)}
    with running(make_site(tmp_path, ring), tmp_path, 30) as rig:
        assert rig.run.deployment.by_number[number(rig, "a2")].parent == number(rig, "a1")
        at(rig, 3.5, rig.injector.destroy, number(rig, "a0"))
        finish_soundly(rig)
        assert latest_report(rig, "a1").hop == number(rig, "a2")
        assert query(rig, "SELECT count(*) FROM raw WHERE mote = ?", number(rig, "a1")) == [(30,)]


def test_a_destroyed_rp_costs_only_its_own_unsent_readings(tmp_path):
    with running(make_site(tmp_path, LADDER), tmp_path, 30, faults=FIELD) as rig:
        link_down(rig, "a0", None, 2.5, 99)  # so that it holds ten epochs of its whole tree when it goes
        at(rig, 12.5, rig.injector.destroy, number(rig, "a0"))
        tally = finish_soundly(rig)
        assert tally.stranded == 10 * 2
        assert query(rig, "SELECT epoch, sum(count) FROM cover WHERE epoch IN (2, 3) GROUP BY epoch") == [
            (2, 8),
            (3, 7),
        ]


@pytest.mark.slow
def test_a_cut_off_mote_keeps_sampling_at_low_cost_and_catches_up(tmp_path):
    with running(make_site(tmp_path, PAIR, period=3600), tmp_path, 90, faults=replace(NONE, clock_drift=1)) as rig:
        link_down(rig, "leaf", "rp", 2.5, 88)
        rig.run_to(48)
        before = mote(rig, "leaf").module.on_ms
        rig.run_to(85)
        assert (mote(rig, "leaf").module.on_ms - before) / (37 * 3_600_000) < 0.02
        assert finish_soundly(rig).delivered == 90 * 2 * 2


def test_the_base_station_collects_from_a_mote_that_is_no_rp(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 20) as rig:
        at(rig, 2.5, rig.injector.destroy, number(rig, "rp"))
        rig.run_to(8)
        rig.vehicle.position = lambda: (100, 10)  # someone walks over to look
        rig.run_to(20)
        assert latest_report(rig, "middle").hop == BASE
        assert query(rig, "SELECT count(*) FROM raw WHERE mote = ? AND epoch < 16", number(rig, "leaf")) == [(16,)]


@pytest.mark.slow
def test_missed_tours_do_not_break_up_the_network(tmp_path):
    with running(make_site(tmp_path, LADDER), tmp_path, 150, faults=replace(NONE, clock_drift=1)) as rig:
        at(rig, 3.5, rig.station.power_off)
        at(rig, 140.5, rig.station.power_on)
        assert finish_soundly(rig).delivered == 150 * 8 * 2
        assert query(rig, "SELECT DISTINCT count FROM cover WHERE epoch < 140") == [(4,)]


def test_an_upload_that_is_cut_resumes_where_it_stopped(tmp_path):
    with running(make_site(tmp_path, LINE, period=120), tmp_path, 320) as rig:
        link_down(rig, "rp", None, 0.5, 300.5)
        rig.run_to(300.5)
        count, offered, link_faults = 0, [], rig.world.air._link_faults

        def patchy(sender, receiver, packet):
            nonlocal count
            count += receiver == BASE
            if BASE in (sender, receiver) and count % 16 > 4:
                return ()
            if receiver == BASE and len(packet) > 150:
                offered.append(packet)
            return link_faults(sender, receiver, packet)

        rig.world.air._link_faults = patchy
        rig.run_to(319)
        assert query(rig, "SELECT count(*) FROM raw WHERE epoch < 300") == [(900,)]
        needed = query(rig, "SELECT sum(length(body)) FROM records WHERE received > ?", rig.run.deployment.start_s)[0][
            0
        ]
        assert 8 < len(offered) < 1.5 * needed / 140
        finish_soundly(rig)


def test_a_crowd_of_rps_at_one_stop_is_called_a_few_at_a_time(tmp_path):
    crowd = {f"m{index}": (300 + 4 * (index % 5), 4 * (index // 5)) for index in range(20)}
    with running(make_site(tmp_path, crowd, algorithm="greedy", deadline=1200.0, clock="pps"), tmp_path, 6) as rig:
        tally = finish_soundly(rig)
        assert max(len(stop.rps) for stop in rig.run.deployment.stops) > 12
        assert tally.on_time == tally.taken
        assert rig.tour_seconds < 1.1 * rig.run.deployment.timetable.tour_s
