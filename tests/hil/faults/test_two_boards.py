"""A second board is flashed as a mote that is already in the field."""

from collections import defaultdict

import pytest

from basestation.store.time_map import TWO_BOARDS
from hil.testbed import world
from tests.hil.scenarios import mote, number, query
from tests.hil.season import findings, site_of, unplaced

FIELD = {"rp": (10, 0), "leaf": (100, 0), "spare": (10, 90), "other": (10, -90)}


def taken_by(board, channel):
    readings = (each for file in board.recorder.taken.values() for each in file)
    return {each.epoch: each.value for each in readings if each.channel == channel}


def flash_the_spare_as_the_leaf(trial, monkeypatch):
    files, leaf = world.identity_files, number(trial.rig, "leaf")
    monkeypatch.setattr(world, "identity_files", lambda *given: files(*given[:3], leaf, *given[4:]))
    trial.replace_board("spare")


@pytest.mark.parametrize("switched_off", [None, pytest.param(50.5, marks=pytest.mark.slow)], ids=["both on", "one off"])
def test_their_readings_are_kept_apart_and_the_other_motes_lose_nothing(
    waymote_rig, tmp_path, monkeypatch, switched_off
):
    trial = waymote_rig(site_of(tmp_path, FIELD), epochs=160 if switched_off else 60)
    rig = trial.rig
    trial.run_to(10.5)
    flash_the_spare_as_the_leaf(trial, monkeypatch)
    if switched_off:
        trial.run_to(switched_off)
        trial.destroy("spare")
    trial.run_to(rig.setup.epochs.stop + 30)

    own, twin = (taken_by(mote(rig, name), "temperature") for name in ("leaf", "spare"))
    filed = {row.epoch: row.value for row in trial.readings() if row.mote == "leaf"}
    assert filed.items() <= own.items() and set(range(10)) <= filed.keys()
    assert filed.keys().isdisjoint(range(15, 50))
    assert (159 in filed) if switched_off else findings(trial, "two_boards")

    by_boot = defaultdict(set)
    for row in unplaced(trial):
        if row.reason == TWO_BOARDS and row.channel == "temperature":
            by_boot[row.boot].add(row.value)
    for boot, values in by_boot.items():
        assert not boot or values <= set(own.values()) or values <= set(twin.values())
    assert set().union(*by_boot.values()) >= {board[epoch] for board in (own, twin) for epoch in range(15, 40)}

    counted = query(rig, "SELECT sum(count) FROM cover WHERE epoch BETWEEN 15 AND 49 GROUP BY epoch")
    assert counted == [(2,)] * 35


def test_an_overlap_that_ends_before_the_older_board_reports_is_kept_apart_too(waymote_rig, tmp_path, monkeypatch):
    trial = waymote_rig(site_of(tmp_path, FIELD), epochs=40)
    trial.run_to(20.5)
    flash_the_spare_as_the_leaf(trial, monkeypatch)
    trial.run_to(25.5)
    trial.destroy("leaf")
    trial.run_to(70)

    own, twin = (taken_by(mote(trial.rig, name), "temperature") for name in ("leaf", "spare"))
    filed = {row.epoch: row.value for row in trial.readings() if row.mote == "leaf"}
    assert filed == {epoch: own[epoch] for epoch in range(21)} | {epoch: twin[epoch] for epoch in range(25, 40)}
    apart = {row.value for row in unplaced(trial) if row.reason == TWO_BOARDS and row.channel == "temperature"}
    assert apart >= {board[epoch] for board in (own, twin) for epoch in range(21, 25)}
    assert findings(trial, "two_boards")
    counted = query(trial.rig, "SELECT sum(count) FROM cover WHERE epoch BETWEEN 21 AND 24 GROUP BY epoch")
    assert counted == [(2,)] * 4
