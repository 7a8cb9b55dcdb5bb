"""An RP is alive, but it and the base station stop hearing each other."""

import pytest

from tests.hil.scenarios import query, slow
from tests.hil.season import TWO_TREES, edit, findings, site_of, status

BOTH_WAYS = [("a0", "base"), ("base", "a0")]


@pytest.mark.parametrize(
    ("blocked", "is_retired"),
    [
        slow(BOTH_WAYS, False, id="both ways, left alone"),
        slow(BOTH_WAYS, True, id="both ways, listed as dead"),
        pytest.param(BOTH_WAYS[:1], False, id="mute, left alone"),
        slow(BOTH_WAYS[:1], True, id="mute, listed as dead"),
        slow(BOTH_WAYS[1:], False, id="deaf, left alone"),
        pytest.param(BOTH_WAYS[1:], True, id="deaf, listed as dead"),
    ],
)
def test_it_and_its_tree_take_the_way_round(waymote_rig, tmp_path, blocked, is_retired):
    trial = waymote_rig(site_of(tmp_path, TWO_TREES, contact_range=60.0), epochs=60)
    trial.run_to(10)
    for direction in blocked:
        trial.block(*direction)
    trial.run_to(20)
    if is_retired:
        edit(trial, "dead = []", 'dead = ["a0"]')
        trial.plan()
    assert [(each["mote"], each["cause"]) for each in findings(trial, "cut_off")] == [("a1", "a0")]
    trial.run_to(45)
    assert {row.mote for row in trial.readings() if row.epoch == 35} == set(TWO_TREES)
    assert trial.finish().delivered == 60 * 4 * 2


def test_its_tree_comes_back_once_it_is_visited_again(waymote_rig, tmp_path):
    trial = waymote_rig(site_of(tmp_path, TWO_TREES, contact_range=60.0), epochs=70)
    trial.run_to(5)
    trial.block("a0", "base")
    trial.run_to(45)
    assert {each["id"]: each["sends_to"] for each in status(trial)["motes"]}["a0"] == "a1"
    trial.unblock("a0", "base")
    trial.run_to(69)
    assert all(each["sends_to"] == each["parent"] for each in status(trial)["motes"])
    assert trial.finish().delivered == 70 * 4 * 2


def test_trees_hold_together_while_no_tour_comes_at_all(waymote_rig, tmp_path):
    trial = waymote_rig(site_of(tmp_path, TWO_TREES, contact_range=60.0), epochs=60)
    trial.run_to(5.2)
    trial.cut_power("base", 50)
    assert trial.finish().delivered == 60 * 4 * 2
    assert query(trial.rig, "SELECT DISTINCT count FROM cover WHERE epoch < 55") == [(2,)]
