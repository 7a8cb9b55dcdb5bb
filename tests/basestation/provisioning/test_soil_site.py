"""The manual's site with soil probes, from its spreadsheet to its table, with a flashed board and emulated probes."""

import json
import re
from decimal import Decimal

import pytest

from basestation.site.folder import Site
from hil.rig import Rig
from hil.testbed.run_folder import prepare_run
from hil.testbed.world import Setup
from tests.basestation.provisioning.usb_boards import UsbBoard
from tests.hil.scenarios import mote
from tests.mote_firmware.test_probes import sdi12
from tests.test_manual import ROOT, blocks, commands_in

PAGE = ROOT / "docs/guide/soil-probes.md"


class Soil:
    def value(self, epoch, mote, channel):
        level = {"vwc30": "2493.4", "vwc60": "2601", "vwc90": "2710.5", "t30": "14.2", "rain": "7"}[channel]
        return None if (epoch, channel) == (2, "rain") else Decimal(level) + 1 - epoch - 10 * (mote == "south")


def test_the_manuals_soil_site_works(tmp_path, waymote):
    (init, plan, export), (stations, calibration) = commands_in(PAGE), blocks(PAGE, "csv")
    (tmp_path / "stations.csv").write_text(stations)
    assert "not read" not in waymote(*init, cwd=tmp_path).stderr
    settings = tmp_path / "soil/site.toml"
    settings.write_text(settings.read_text().partition("[[channel]]")[0] + blocks(PAGE, "toml")[0], "utf-8")
    (tmp_path / "soil/calibration.csv").write_text(calibration)
    waymote(*plan, cwd=tmp_path)
    forecast = json.loads((tmp_path / "soil/plan.json").read_bytes())["forecast"]["battery_days"]
    told = {name: int(days) for days, name in re.findall(r"(\d+) days for `(\w+)`", PAGE.read_text("utf-8"))}
    assert forecast == pytest.approx(told, rel=0.2)
    run = prepare_run(Site.open(tmp_path / "soil"), tmp_path / "run", probes=True)

    with UsbBoard(tmp_path, run.site.settings, chips=[sdi12(address) for address in "120"], counters=[0x50]) as board:
        flags = "--mote", "north", "--port", board.port, "--sdi12-address", "0=3"
        printed = waymote("flash", run.site.path, *flags)
    assert "FAILED" not in printed.stdout
    assert re.search(r"clock +ok.*\n *switch +ok", printed.stdout)
    words = " ".join(printed.stdout.split())
    assert "found 1 (METER TER12), 2 (METER TER12), 3 (METER TER12)" in words
    assert "I2C found 0x50" in words and "rain ok the counter runs, and stands at 0" in words

    with Rig(run, Setup(Soil(), range(4), "micropython", in_process={"south"})) as rig:
        board.image.copy_to(mote(rig, "north").image.path)
        rig.run_to(9)  # two tours, which is quicker than waiting until nothing more arrives
        assert not rig.problems and not rig.audit().examples
    table = waymote(export[0], run.site.path, *export[2:]).stdout.splitlines()
    header, shown = blocks(PAGE, "text")[0].splitlines()
    assert (table[0], table[3][19:], len(table)) == (header, shown[19:], 9)
    assert [row.split(",")[7] for row in table[1::2]] == ["", "7", "", "5"]
    assert table[-1].split(",")[2:6:3] == ["south", "2698.5"]
