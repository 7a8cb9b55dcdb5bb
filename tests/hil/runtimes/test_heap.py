"""The firmware's largest jobs fit the capped heap, with the largest radio driver."""

from contextlib import contextmanager
from dataclasses import replace

import pytest

from basestation.site.settings import RadioSettings
from tests.hil.scenarios import BULKY, STAR, finish_soundly, link_down, make_site, mote, replan, running, slow


def test_an_rp_with_eight_children_uploads_a_long_backlog_and_passes_on_a_plan(tmp_path):
    site = make_site(tmp_path, STAR, period=60, radio=replace(RadioSettings(), range=100.0, model="xbee"))
    with running(site, tmp_path, 170, runtime="micropython", in_process=STAR.keys() - {"rp"}) as rig:
        link_down(rig, "rp", None, 0.5, 150)
        rig.run_to(140)
        replan(rig, 165, channels=site.settings.channels[::-1])
        assert finish_soundly(rig).delivered == 170 * 9 * 2
        assert mote(rig, "rp").heap_peak < 215_000


@contextmanager
def backlog_of_long_rounds(folder, board, aggregates):
    """Of 16 channels. The sensors give no values after epoch 50, and a few bytes then stand for many gaps."""
    channels = tuple(replace(each, traffic="aggregate") for each in BULKY[:aggregates]) + BULKY[aggregates:]
    sleep, tour = "deep" if board == "esp32" else "off", {"deadline": 6 * 3600.0, "punctuality": 60.0}
    site = make_site(folder, STAR, channels=channels, board=board, sleep=sleep, **tour)
    with running(site, folder, 50, runtime="micropython", in_process=STAR.keys() - {"rp"}) as rig:
        link_down(rig, "rp", None, 5, 100)
        rig.run_to(100)
        yield rig


@pytest.mark.parametrize(
    ("board", "aggregates"), [("pico", 7), slow("pico", 0), slow("pico", 16), slow("esp32", 0), slow("esp32", 3)]
)
def test_an_rp_that_switches_off_has_room_for_long_rounds(tmp_path, board, aggregates):
    with backlog_of_long_rounds(tmp_path, board, aggregates) as rig:
        assert finish_soundly(rig).delivered == 50 * len(STAR) * len(BULKY)


@pytest.mark.slow
def test_an_esp32_loses_nothing_where_its_heap_is_at_its_limit(tmp_path):
    with backlog_of_long_rounds(tmp_path, "esp32", 16) as rig:
        tally = rig.finish()
        assert (tally.delivered, tally.duplicated, tally.wrong) == (50 * len(STAR) * len(BULKY), 0, 0)
