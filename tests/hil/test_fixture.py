"""The rig as users' own tests get it."""

import subprocess
import sys
from decimal import Decimal
from types import SimpleNamespace

import pytest

from basestation.site.settings import Channel
from tests.hil.scenarios import PAIR, make_site


def test_a_users_own_sensor_reaches_the_export_and_its_failures_are_gaps(tmp_path, waymote_rig):
    site = make_site(tmp_path, PAIR, channels=(Channel("rain", 1, "raw", "bucket", {"tenths": 2}),))
    (site.path / "sensors").mkdir(exist_ok=True)
    source = "def read(board, channel):\n    return board.tips * channel.options['tenths']\n"
    (site.path / "sensors/bucket.py").write_text(source)

    def board(mote, epoch):
        return SimpleNamespace(tips=None if mote == "rp" else 1.5 if epoch == 1 else epoch)

    trial = waymote_rig(site.path, epochs=3, boards=board)
    assert trial.finish().delivered == 2
    assert [(row.mote, row.epoch, row.value) for row in trial.readings()] == [
        ("leaf", 0, 0),
        ("leaf", 2, Decimal("0.4")),
    ]
    assert {type(error) for error in trial.sensor_errors} == {TypeError, ValueError}
    assert not site.database_path.exists()


def test_a_wrong_reading_fails_the_users_test(tmp_path, waymote_rig):
    trial = waymote_rig(make_site(tmp_path, PAIR).path, epochs=6)
    trial.run_to(5)
    trial.rig.station.store.database.execute("UPDATE raw SET value = value + 1")
    with pytest.raises(AssertionError, match="wrong: temperature"):
        trial.finish()


def test_loading_the_plugin_costs_other_projects_nothing():
    code = "import sys, hil.pytest_plugin; print(sorted({'numpy', 'basestation', 'serial'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
