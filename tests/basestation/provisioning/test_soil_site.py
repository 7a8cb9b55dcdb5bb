"""The manual's site with soil probes, from its spreadsheet to its table, with a flashed board and emulated probes."""

import re
from decimal import Decimal

import pytest

from basestation.site.folder import Site
from hil.rig import Rig
from hil.testbed.world import Setup
from tests.basestation.provisioning.test_flash import run_with_real_sensors
from tests.basestation.provisioning.usb_boards import UsbBoard
from tests.hil.scenarios import mote
from tests.mote_firmware.test_probes import sdi12
from tests.test_manual import ROOT, blocks, commands_in

PAGE = ROOT / "docs/guide/soil-probes.md"


class Soil:
    def value(self, epoch, mote, channel):
        level = {"vwc30": "2493.4", "vwc60": "2601", "vwc90": "2710.5", "t30": "14.2"}[channel]
        return Decimal(level) - epoch - 10 * (mote == "south")


def test_the_manuals_soil_site_works(tmp_path, waymote):
    (init, plan, export), (stations, calibration) = commands_in(PAGE), blocks(PAGE, "csv")
    (tmp_path / "stations.csv").write_text(stations)
    assert "not read" not in waymote(*init, cwd=tmp_path).stderr
    settings = tmp_path / "soil/site.toml"
    settings.write_text(settings.read_text().partition("[[channel]]")[0] + blocks(PAGE, "toml")[0], "utf-8")
    (tmp_path / "soil/calibration.csv").write_text(calibration)
    days = re.search(r"median mote lasts (\d+)", waymote(*plan, cwd=tmp_path).stdout)[1]
    assert int(days) == pytest.approx(int(re.search(r"about (\d+) days", PAGE.read_text("utf-8"))[1]), rel=0.2)
    run = run_with_real_sensors(Site.open(tmp_path / "soil"), tmp_path / "run")

    with UsbBoard(tmp_path, run.site.settings, chips=[sdi12(address) for address in "120"]) as board:
        flags = "--mote", "south", "--port", board.port, "--sdi12-address", "0=7"
        printed = waymote("flash", run.site.path, *flags)
    assert "FAILED" not in printed.stdout
    assert re.search(r"clock +ok.*\n *switch +ok", printed.stdout)
    assert "found 1 (METER TER12), 2 (METER TER12), 7 (METER TER12)" in " ".join(printed.stdout.split())

    with Rig(run, Setup(Soil(), range(4), "micropython", in_process={"north"})) as rig:
        board.image.copy_to(mote(rig, "south").image.path)
        values = [[["vwc30", 1], ["t30", 1], "+5"], [["vwc60", 1], "+9", "+5"], [["vwc90", 1], "+8", "+5"]]
        mote(rig, "south").hardware.chips = list(map(sdi12, "127", values))
        rig.run_to(9)  # two tours, which is quicker than waiting until nothing more arrives
        assert not rig.problems
    table = waymote(export[0], run.site.path, *export[2:]).stdout.splitlines()
    (header, first), last = blocks(PAGE, "text")[0].splitlines(), table[-1].split(",")
    assert (table[0], table[1][19:], len(table)) == (header, first[19:], 9)
    assert (last[2], last[5], Decimal(last[9])) == ("south", "2697.5", Decimal("0.359"))
