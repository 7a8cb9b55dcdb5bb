"""The planner's model against the firmware itself. tests/benchmarks/prediction.py does this on more sites."""

import pytest

from basestation.planning.field_work.packets import Load, RecordSizes
from basestation.planning.field_work.uploads import upload
from basestation.site_planning.site_plan import plan_site, save_plan
from basestation.site_planning.site_problem import blank_deployment, routine_of
from basestation.site_planning.succession import Start
from hil.rehearsal import rehearse
from mote_firmware.network.packets import Batch
from protocol.records import Raw
from tests.basestation.planning.field_work.sites import MIXED, NOW, in_a_line, make_site, scattered


def test_a_rehearsal_bears_out_the_forecast_and_keeps_the_deadline(tmp_path):
    site = make_site(tmp_path, scattered(12, 400, seed=3), tour={"deadline": 700.0, "contact_range": 20.0})
    planned = plan_site(site, algorithm="rd-vt", now=NOW)
    save_plan(site, planned)
    forecast, summary = planned.forecast, rehearse(site, tmp_path / "run", 8).summary
    assert summary["readings"]["on_time"] == summary["readings"]["taken"] == 12 * 2 * 8
    assert forecast.tour_seconds == pytest.approx(summary["tour_seconds"], rel=0.05)
    assert forecast.transmissions_per_epoch == pytest.approx(summary["transmissions_per_epoch"], rel=0.05)
    assert forecast.radio_on.mean_other == pytest.approx(summary["radio_on"]["mean_other"], rel=0.15)
    assert forecast.radio_on.mean_rp == pytest.approx(summary["radio_on"]["mean_rp"], rel=0.15)


@pytest.mark.parametrize(("sources", "epochs"), [(1, 1000), (10, 144), (40, 48), (120, 12)])
def test_a_long_upload_is_allowed_the_packets_that_a_mote_would_fill_and_few_more(tmp_path, sources, epochs):
    site = make_site(tmp_path, in_a_line(1), channels=MIXED[1:])
    routine = routine_of(site, blank_deployment(site, Start(1, NOW, 0)))
    batch, packets = Batch(), 0
    for epoch in range(1000, 1000 + epochs):
        value = 2000 + 100 * (epoch // 2 % 2)  # differences of one byte and two, in turn
        batch.add(b"".join(Raw(1 << 18, epoch, source, 1, [value]).encode()[0] for source in range(1, sources + 1)))
        if batch.is_full or epoch == 999 + epochs:
            batch, packets = Batch(), packets + len(batch.packets(routine.timing.records_room))
    load = Load((tuple(range(1, sources + 1)),))
    assert 0.85 * packets <= upload(routine, RecordSizes(routine), load, epochs).frames <= 1.3 * packets
