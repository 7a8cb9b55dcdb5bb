import re

import pytest

from basestation.collection.display import Display
from tests.hil.scenarios import make_site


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
