"""The firmware's largest jobs fit the capped heap, with the largest radio driver."""

from dataclasses import replace

from basestation.site.settings import RadioSettings
from tests.hil.scenarios import BULKY, STAR, finish_soundly, link_down, make_site, mote, replan, running


def test_an_rp_with_eight_children_uploads_a_long_backlog_and_passes_on_a_plan(tmp_path):
    site = make_site(tmp_path, STAR, period=60, radio=replace(RadioSettings(), range=100.0, model="xbee"))
    with running(site, tmp_path, 170, runtime="micropython", in_process=STAR.keys() - {"rp"}) as rig:
        link_down(rig, "rp", None, 0.5, 150)
        rig.run_to(140)
        replan(rig, 165, channels=site.settings.channels[::-1])
        assert finish_soundly(rig).delivered == 170 * 9 * 2
        assert mote(rig, "rp").heap_peak < 215_000


def test_a_wake_leaves_room_for_a_round_of_many_samples(tmp_path):
    site = make_site(tmp_path, {"rp": (10, 0)}, channels=BULKY, sleep="off", deadline=9000.0, punctuality=60.0)
    with running(site, tmp_path, 45, runtime="micropython") as rig:
        assert finish_soundly(rig).delivered == 45 * len(BULKY)
