"""The shipped firmware and collector, on each kind of module that must be configured."""

import json

import pytest
from typer.testing import CliRunner

from basestation.cli.main import build_app
from tests.protocol.radios.bench import REGION


@pytest.mark.parametrize("model", ["e22", "e220", "rylr998", "xbee"])
def test_every_reading_of_a_chain_of_motes_arrives(model, tmp_path):
    field, site, run = tmp_path / "field.csv", tmp_path / "site", tmp_path / "run"
    field.write_text("id,x,y\na,0,0\nb,140,0\nc,280,0\nd,420,0\n")
    region = ["--region", REGION[model]] if REGION[model] else []
    for words in (
        ["init", site, "--field", field, "--speed", 0.1, "--deadline", "30min", "--radio", model, *region],
        ["plan", site, "--time-limit", 0.1],
        ["rehearse", site, "--epochs", 4, "--runtime", "cpython", "-o", run],
    ):
        result = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
    assert any(node["parent"] for node in json.loads((site / "plan.json").read_text())["nodes"])
    readings = json.loads((run / "summary.json").read_text())["readings"]
    assert readings["delivered"] == readings["taken"] == 16
