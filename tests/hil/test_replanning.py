"""New plans go out over the radio and take effect at a stated epoch."""

from dataclasses import replace

from basestation.site.settings import Channel, SamplingSettings
from hil.scenario import FIELD
from protocol.slice import plan_number
from tests.hil.scenarios import (
    CHANNELS,
    LADDER,
    LINE,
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
)


def first_epoch_under(rig, name, generation):
    found = "SELECT min(time) FROM samples WHERE mote = ? AND generation >> 18 = ?"
    return (query(rig, found, number(rig, name), generation)[0][0] - rig.run.deployment.start_s) / 600


def test_a_new_period_and_channels_reach_every_mote_and_take_effect_together(tmp_path):
    with running(make_site(tmp_path, LADDER), tmp_path, 40, faults=FIELD) as rig:
        rig.run_to(3.5)
        channels = (replace(CHANNELS[0], traffic="raw"), CHANNELS[1], Channel("light", 0, "aggregate"))
        replan(rig, 20, sampling=SamplingSettings(1200), channels=channels)
        tally = finish_soundly(rig)
        assert {first_epoch_under(rig, name, 2) for name in LADDER} == {21}  # the first round time
        assert tally.delivered == 8 * (21 * 2 + 10 * 3)
        assert query(rig, "SELECT max(epoch) FROM raw") == [(30,)]


def test_a_mote_that_missed_the_plan_still_delivers_and_is_brought_up_to_date(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 70) as rig:
        link_down(rig, "leaf", "middle", 2.5, 25)
        rig.run_to(3.5)
        replan(rig, 15, channels=(*CHANNELS, Channel("light", 0, "raw")))
        rig.run_to(24)
        assert [plan_number(latest_report(rig, name).generation) for name in LINE] == [2, 2, 1]
        tally = finish_soundly(rig)
        assert tally.delivered == tally.taken
        assert 25 < first_epoch_under(rig, "leaf", 2) < 60


def test_a_plan_that_arrived_survives_a_power_cut(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 24) as rig:
        rig.run_to(1.5)
        replan(rig, 20, channels=(*CHANNELS, Channel("light", 0, "raw")))
        rig.run_to(14.5)
        link_down(rig, "rp", None, 14.5, 23)
        for name in ("middle", "leaf"):
            at(rig, 15.3, mote(rig, name).power_off)
            at(rig, 15.7, mote(rig, name).power_on)
        finish_soundly(rig)
        assert {first_epoch_under(rig, name, 2) for name in LINE} == {20}


def test_an_rp_that_the_new_tour_no_longer_passes_finds_its_way_in(tmp_path):
    motes = {**LINE, "far": (280, 0)}
    with running(make_site(tmp_path, motes, algorithm="greedy"), tmp_path, 100) as rig:
        assert rig.run.deployment.by_number[number(rig, "far")].parent == 0
        rig.run_to(2)
        link_down(rig, "far", None, 2, 99)
        replan(rig, 15)
        tally = finish_soundly(rig)
        assert tally.delivered == tally.taken
        assert plan_number(latest_report(rig, "far").generation) == 2
