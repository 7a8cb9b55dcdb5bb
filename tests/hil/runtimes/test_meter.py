"""The rig meters each board and radio, and a battery runs down."""

from dataclasses import replace

import pytest

from basestation.hardware.power import power_for
from basestation.site.settings import BoardSettings, Channel, Settings
from hil.checks.energy import energy_summary
from mote_firmware.sensing import Sensing
from protocol.loop import Loop
from tests.hil.scenarios import LINE, PAIR, finish_soundly, make_site, number, running


def leaf_energy(folder, runtime="cpython"):
    with running(make_site(folder, PAIR), folder, 6, runtime=runtime) as rig:
        rig.run_to(6)
        leaf = number(rig, "leaf")
        return energy_summary({"leaf": rig.metered[leaf]}, {"leaf": rig.world.power_of(leaf)})["motes"]["leaf"]


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_times_add_up_and_a_leaf_is_mostly_asleep(tmp_path, runtime):
    leaf = leaf_energy(tmp_path, runtime)
    assert sum(leaf["board"].values()) == pytest.approx(3600) == sum(leaf["radio"].values())
    assert 0 < leaf["radio"]["send"] < leaf["board"]["awake"] < 15
    assert 1400 < leaf["mean_ua"] < 1600


def test_firmware_that_leaves_the_radio_on_is_caught(tmp_path, monkeypatch):
    set_awake = Loop._set_awake
    monkeypatch.setattr(Loop, "_set_awake", lambda self, awake: set_awake(self, True))
    assert leaf_energy(tmp_path)["radio"]["listen"] > 3500


def test_firmware_that_wastes_time_is_caught(tmp_path, monkeypatch):
    def write_a_file_again_and_again(self, plan):
        for _ in range(20):
            self._files.replace("waste", b"")
        return read(self, plan)

    usual, read = leaf_energy(tmp_path / "usual"), Sensing.read
    monkeypatch.setattr(Sensing, "read", write_a_file_again_and_again)
    assert leaf_energy(tmp_path / "wasteful")["board"]["awake"] > usual["board"]["awake"] + 4


def test_a_battery_runs_down_and_what_its_mote_held_arrives_once_it_is_changed(tmp_path):
    site = make_site(tmp_path, LINE)
    site = replace(site, settings=replace(site.settings, board=replace(site.settings.board, battery=10.0)))
    with running(site, tmp_path, 48) as rig:
        rig.run_to(10)
        rig.world.link_faults.blocked.add((number(rig, "rp"), 0))
        rig.run_to(47)
        assert rig.injector.counts["batteries_spent"] == 3
        assert not any(mote.is_on for mote in rig.world.motes.values())
        rig.world.link_faults.blocked.clear()
        tally = finish_soundly(rig)
        assert 10 * 3 * 2 < tally.delivered == tally.taken < 40 * 3 * 2


def test_chemistry_sensors_and_the_owners_own_measurements_count():
    def days(sensor=None, **board):
        power = power_for(Settings(board=BoardSettings(**board), channels=(Channel("t", sensor=sensor),)))
        return power.days(power.light + power.sensors_charge / 600_000)

    assert days() == pytest.approx(2000 / 1.403 / 24, rel=0.001)
    assert days(chemistry="alkaline") == pytest.approx(1500 / 1.4086 / 24, rel=0.001)
    assert days(currents={"light": 0.7}) == pytest.approx(2000 / 0.703 / 24, rel=0.001)
    assert days("ds18b20") == pytest.approx(2000 / (1.403 + 27.5 * 760 / 600_000) / 24, rel=0.001)


def test_a_radio_on_the_switched_supply_listens_while_the_sensors_measure():
    settings = Settings(board=BoardSettings(sleep="off"), channels=(Channel("t", sensor="ds18b20"),))
    power = power_for(settings)
    assert power.sensors_charge == pytest.approx((1.5 + 26 + power.radio_listen) * 760)
