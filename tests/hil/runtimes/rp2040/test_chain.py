"""The shipped firmware on the official image. `make chip` runs these."""

import pytest

from tests.hil.scenarios import LINE, make_site, mote, number

pytestmark = pytest.mark.chip


def test_a_chain_delivers_everything_through_a_power_cut(waymote_rig, image, tmp_path):
    trial = waymote_rig(make_site(tmp_path, LINE).path, epochs=4, runtime="rp2040", image=image)
    trial.run_to(1.8)
    trial.cut_power("middle", epochs=0.25)
    tally = trial.finish()
    assert tally.delivered == tally.taken >= 4 * 3 * 2
    assert {(row.epoch, row.mote) for row in trial.readings()} == {(epoch, id) for epoch in range(4) for id in LINE}
    assert [mote(trial.rig, name).meter.boots for name in LINE] == [1, 2, 1]
    leaf = mote(trial.rig, "leaf").meter.read().board
    assert leaf["light"] > 10 * leaf["awake"] > 0


def test_a_chain_that_switches_off_delivers_everything(waymote_rig, image, tmp_path):
    site = make_site(tmp_path, LINE, sleep="off", period=600, deadline=1800.0, punctuality=60.0)
    trial = waymote_rig(site.path, epochs=3, runtime="rp2040", image=image)
    tally = trial.finish()
    assert tally.delivered == tally.taken == 3 * 3 * 2
    leaf = trial.rig.metered[number(trial.rig, "leaf")]
    assert leaf.boots >= 3 and leaf.board["off"] > 0.98 * sum(leaf.board.values())
