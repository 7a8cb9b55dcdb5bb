import re

import pytest

from basestation.collection.display import Display
from tests.hil.scenarios import PAIR, link_down, make_site, mote, running

DAY = 86_400


class GridNorth:
    def __init__(self, station):
        self.at = station.at

    def bearing(self, target):
        return 90


@pytest.mark.parametrize("keeps_to_tour", [False, True])
def test_a_tour_is_told_as_the_way_the_upload_and_the_word_to_move_on(tmp_path, waymote_rig, keeps_to_tour):
    site = make_site(tmp_path, {"near": (200, 0), "far": (400, 0)}, algorithm="greedy")
    trial = waymote_rig(site.path)
    trial.run_to(1)
    trial.destroy("far")
    rig, lines = trial.rig, []
    station, tours = rig.station, len(rig.vehicle.tours)
    display = Display(station.collector, GridNorth(station), keeps_to_tour=keeps_to_tour)
    while len(rig.vehicle.tours) < tours + 2:
        rig.timeline.run_until(rig.timeline.now + 250)
        lines.append(display.line(station.now()))
    told = "\n".join(lines)
    assert re.search(r"^Stop \d of \d: 1\d\d m E \(090°\), for near$", told, re.MULTILINE)
    assert re.search(r"Stay here: near is uploading, [1-9]\d* bytes so far\n(.*\n)?Done, move on\. ", told)
    assert "here; waiting for far" in told
    assert "No answer from far; move on." in told


def test_the_walker_is_told_whether_an_rp_that_switches_off_is_on(tmp_path):
    site = make_site(tmp_path, PAIR, sleep="off", deadline=7.0 * DAY, period=7200, punctuality=300.0)
    with running(site, tmp_path, 150) as rig:
        due_ms = (rig.run.first_tour_s + 7 * DAY) * 1000 - rig.run.origin_ms
        link_down(rig, "rp", None, 1, 150)
        display = Display(rig.station.collector, GridNorth(rig.station))

        def line_after(days):
            rig.timeline.run_until(due_ms + days * DAY * 1000)
            return display.line(rig.station.now())

        assert re.search(r"for rp \(on time: up to \d+ s\)$", line_after(0))
        assert re.search(r"for rp \(off for 1[12]\S* h\w* .*more: press its button\)$", line_after(0.5))
        for days in (1, 3):
            assert re.search(r"for rp \(late, at the usual hour: up to \d+ s\)$", line_after(days))
        assert re.search(r"for rp \(off for [23]\S* d\w* .*more: press its button\)$", line_after(4))


def test_a_second_tour_on_the_heels_of_the_first_is_told_to_press_the_button(tmp_path):
    site = make_site(tmp_path, PAIR, sleep="off", deadline=float(DAY), period=7200, punctuality=3 * 3600.0)
    with running(site, tmp_path, 24) as rig:
        rig.timeline.run_until((rig.run.first_tour_s + DAY + 2.5 * 3600) * 1000 - rig.run.origin_ms)
        rig.station.power_off()
        rig.station.power_on()
        rig.timeline.run_until(rig.timeline.now + 60_000)
        line = Display(rig.station.collector, GridNorth(rig.station)).line(rig.station.now())
        assert re.search(r"for rp \(off for 18\S* h.*more: press its button\)$", line)


def test_a_walker_who_comes_during_a_round_is_told_when_the_button_will_work(tmp_path):
    site = make_site(tmp_path, PAIR, sleep="off", deadline=7.0 * DAY, period=7200, punctuality=300.0)
    with running(site, tmp_path, 40) as rig:
        link_down(rig, "rp", None, 1, 40)
        rig.run_to(rig.run.deployment.epochs.next_round(20))
        line = Display(rig.station.collector, GridNorth(rig.station)).line(rig.station.now())
        rig.timeline.run_until(
            rig.timeline.now + 1000 * int(re.search(r"wait (\d+) seconds, and then press its button", line)[1])
        )
        assert not mote(rig, "rp").is_running
