"""A base station that lacks part of the field's history."""

from basestation.site.settings import Channel
from tests.hil.scenarios import CHANNELS, PAIR, at, finish_soundly, latest_report, make_site, number, replan, running


def test_an_empty_database_and_a_wrong_clock_do_not_move_history_by_way_of_a_restarted_mote(tmp_path):
    with running(make_site(tmp_path, PAIR), tmp_path, 45) as rig:
        backup = rig.operator.back_up()
        at(rig, 20.4, rig.injector.cut_power, number(rig, "rp"), 120_000)
        rig.run_to(20.5)
        rig.injector.shift_base_clock(86_400_000)
        rig.operator.restore(backup)
        at(rig, 29.5, rig.injector.shift_base_clock, 0)
        finish_soundly(rig, may_keep_apart=True)


def test_a_plan_for_later_does_not_keep_motes_on_one_that_the_site_has_lost(tmp_path):
    with running(make_site(tmp_path, PAIR), tmp_path, 60) as rig:
        rig.run_to(1.5)
        replan(rig, 5000, channels=(*CHANNELS, Channel("light", 0, "raw")))
        backup = rig.operator.back_up()
        lost = replan(rig, 15, channels=(Channel("moisture", 2, "aggregate"), CHANNELS[1]))
        rig.run_to(25.5)
        assert latest_report(rig, "leaf").generation == lost.plan_id
        rig.operator.restore(backup)
        finish_soundly(rig)
        assert latest_report(rig, "leaf").generation > lost.plan_id
