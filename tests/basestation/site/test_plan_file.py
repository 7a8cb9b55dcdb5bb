import json
import subprocess
import sys

import numpy as np
import pytest

from basestation.errors import InputError
from basestation.planning.plan import RP, UNUSED, Plan
from basestation.site.plan_file import plan_to_json, read_plan, write_plan

POSITIONS = np.array([[45, 5], [90.123456789, 5], [0, 0], [np.nan, np.nan]])
PLAN = Plan("network", "best", np.array([[0.0, 0], [40, 0], [0, 0]]), POSITIONS, np.array([RP, 3, UNUSED, 0]), 2.0)
IDS = ["001", 'é "b"', "idle", "nowhere"]


def test_a_plan_reads_back_without_its_unused_motes_and_with_its_extra_keys(tmp_path):
    write_plan(tmp_path / "plan.json", PLAN, IDS, {"slots": [{"mote": "001"}], "generation": 3})
    stored = read_plan(tmp_path / "plan.json")
    assert stored.ids == ("001", 'é "b"', "nowhere")
    assert stored.extra == {"slots": [{"mote": "001"}], "generation": 3}
    assert np.array_equal(stored.plan.positions, POSITIONS[[0, 1, 3]], equal_nan=True)
    assert np.array_equal(stored.plan.tour, PLAN.tour)
    assert stored.plan.parents.tolist() == [RP, 2, 0]


def test_junctions_never_take_the_id_of_a_mote():
    nodes = plan_to_json(PLAN, ["junction-1"], reserved=["junction--1"])["nodes"]
    assert [node["id"] for node in nodes] == ["junction-1", "junction---1", "junction---3"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "Upgrade Waymote"),
        ({"format": None}, "not a Waymote plan"),
        ({"tour": [1, 2]}, "damaged"),
        ({"nodes": [{"id": "a", "x": 0, "y": 0, "parent": "b"}]}, "'b' is missing"),
        ({"nodes": [{"id": "a", "x": 0, "y": 0, "parent": "a"}]}, "loop"),
    ],
)
def test_a_file_that_is_not_a_sound_plan_is_refused(change, words, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(plan_to_json(PLAN, IDS) | change))
    with pytest.raises(InputError, match=words):
        read_plan(tmp_path / "plan.json")


def test_reading_a_plan_loads_no_planner():
    code = "import sys, basestation.site.plan_file; print({'numba', 'scipy', 'shapely'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
