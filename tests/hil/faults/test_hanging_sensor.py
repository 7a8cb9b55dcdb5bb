import pytest

from tests.hil.scenarios import LINE, mote, slow
from tests.hil.season import findings, site_of


@pytest.mark.parametrize(
    ("runtime", "pauses"), [("cpython", True), ("cpython", False), slow("micropython", True), ("micropython", False)]
)
def test_a_sensor_that_hangs_costs_only_its_channel_is_reported_and_is_tried_again(
    waymote_rig, tmp_path, runtime, pauses
):
    trial = waymote_rig(site_of(tmp_path), epochs=44, runtime=runtime)
    recorder = mote(trial.rig, "middle").recorder
    trial.run_to(5.5)
    recorder.hanging["moisture"] = pauses
    trial.run_to(23.5)
    assert len(recorder.logged_at) <= (1 if pauses else 5)  # boots
    assert [(each["mote"], "hangs" in each["text"]) for each in findings(trial, "sensor")] == [("middle", True)]
    recorder.hanging.clear()
    trial.finish()
    assert sum(row.channel == "temperature" for row in trial.readings()) == 44 * len(LINE)
    assert all("leaf" in row.motes for row in trial.aggregates())
    assert "middle" in trial.aggregates()[-1].motes
