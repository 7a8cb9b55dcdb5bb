"""The built-in drivers on the official image, with probes on the chip's own pins."""

import pytest

from basestation.site.settings import Channel
from tests.hil.scenarios import make_site, mote, query, running

pytestmark = pytest.mark.chip

STATION = (
    *(
        Channel(f"{quantity}{address}", decimals, "raw", "teros12", {"address": address, "power": 11})
        for address in (1, 2, 3)
        for quantity, decimals in (("counts", 1), ("temperature", 2))
    ),
    Channel("rain", 0, "raw", "pulse"),
)


def test_three_teros_and_a_rain_gauge_are_read_with_one_whole_break_for_each_probe(image, tmp_path):
    site = make_site(tmp_path, {"rp": (10, 0)}, channels=STATION, sleep="off", deadline=1200.0, punctuality=60.0)
    with running(site, tmp_path, 2, runtime="rp2040", image=image, probes=True) as rig:
        board = mote(rig, "rp")
        rig.run_to(-0.5)
        board.breaks_ms.clear()
        rig.run_to(1.5)
        assert len(board.breaks_ms) == 2 * 3 and min(board.breaks_ms) >= 12
        tally = rig.finish()
        assert (tally.delivered, tally.examples, rig.problems) == (2 * 7, [], [])
        tipped = rig.setup.signals.value(1, "rp", "rain")
        assert query(rig, "SELECT epoch, value FROM readings WHERE channel = 'rain'") == [(1, tipped)]


def test_modbus_probes_at_two_rates_share_the_free_uart_with_an_sdi_12_probe(image, tmp_path):
    bus = {"tx": 12, "rx": 13, "direction": 14, "power": 11}
    channels = (
        Channel("moisture", 2, "raw", "cwt-soil", bus),
        Channel("level", 3, "raw", "modbus", {"address": 2, "register": 7, "type": "float32", "parity": "even", **bus}),
        STATION[0],
    )
    site = make_site(tmp_path, {"rp": (10, 0)}, channels=channels, sleep="off", deadline=1200.0, punctuality=60.0)
    with running(site, tmp_path, 2, runtime="rp2040", image=image, probes=True) as rig:
        tally = rig.finish()
        assert (tally.delivered, tally.examples, rig.problems) == (2 * 3, [], [])
        tenths = [(float(round(rig.setup.signals.value(epoch, "rp", "moisture"), 1)),) for epoch in range(2)]
        assert query(rig, "SELECT value FROM readings WHERE channel = 'moisture' ORDER BY epoch") == tenths
