import json
import re

import pytest

from basestation.cli import progress
from basestation.cli.main import build_app
from basestation.errors import InputError


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """Run the command in this process, which spares each test the planner's start-up, and return the plan."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f.csv").write_text("id,x,y,role\n001,0,0,source\nr,10,0,relay\nc,20,0,source\nidle,0,9,relay\n")
    (tmp_path / "track.csv").write_text("x,y\n0,5\n20,5\n")
    (tmp_path / "pond.csv").write_text("x,y\n4,-5\n6,-5\n6,5\n4,5\n")
    (tmp_path / "links.csv").write_text("from,to,rate\n001,c,0.8\nc,001,1\n")

    def run(words, field="f.csv"):
        build_app()(["plan", str(field), "-o", "p.json", "--time-limit", "0.05", *words.split()], standalone_mode=False)
        return json.loads((tmp_path / "p.json").read_text())

    return run


def test_a_range_selects_the_network_model_and_idle_relays_are_left_out(plan, capsys):
    stored = plan("--max-length 0 --range 10 --dock=0,0 --traffic raw")
    assert (stored["format"], stored["model"], stored["algorithm"], stored["cost"]) == (1, "network", "best", 2)
    assert {node["id"]: node["parent"] for node in stored["nodes"]} == {"001": None, "r": "001", "c": "r"}
    assert "2 transmissions between motes per epoch, using 1 of 2 relays" in capsys.readouterr().out


def test_without_a_range_the_model_is_geometric_and_rd_track_is_called_a_bound(plan, capsys):
    stored = plan("--max-length 1 --track track.csv --algorithm rd-track")
    assert (stored["model"], stored["ignores_max_length"], stored["lower_bound"]) == ("geometric", True, None)
    assert "ignores --max-length" in capsys.readouterr().out


@pytest.mark.parametrize("model", ["", "--range 100 --contact-range 30"])
def test_a_dock_in_degrees_is_moved_onto_a_near_track_or_told_where_that_is(plan, tmp_path, capsys, model):
    (tmp_path / "mapped.csv").write_text("id,lat,lon\na,47.0001,11.0001\nb,47.0005,11.0001\n")
    (tmp_path / "road.csv").write_text("lat,lon\n47,11\n47.001,11\n")
    words = f"--max-length 50 --track road.csv {model} --dock=47.0003,"
    on_the_road = plan(words + "11", "mapped.csv")["tour"][0]
    assert "off the track" not in capsys.readouterr().err
    assert plan(words + "11.00004", "mapped.csv")["tour"][0] == pytest.approx(on_the_road, abs=0.01)
    assert "3.04 m off the track" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"nearest point is 47\.0003000,11\.0000000"):
        plan(words + "11.0004", "mapped.csv")


def test_links_and_no_go_files_are_heeded(plan):
    assert plan("--max-length 0 --links links.csv --objective lifetime")["cost"] == 1.25
    assert max(abs(y) for _, y in plan("--max-length 99 --range 1 --no-go pond.csv")["tour"]) >= 5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--range 5", "give --max-length"),
        ("--max-length -1 --range 5", "0 or more"),
        ("--max-length 9 --model network", "needs --range"),
        ("--max-length 9 --no-go pond.csv", "cannot heed --no-go"),
        ("--max-length 9 --range 10 --algorithm rd-ft", "needs a track"),
        ("--max-length 9 --range 10 -o f.csv", "would overwrite"),
        ("--max-length 9 --range 5 --dock 0,0", "source c is cut off"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(words, message, plan, tmp_path):
    with pytest.raises(InputError, match=message):
        plan(words)
    assert not (tmp_path / "p.json").exists()


def test_two_far_clusters_are_explained_by_id_and_the_advice_works(plan, shared, waymote):
    field, radio = shared / "data/fields/soilscape.csv", "--range 300 --contact-range 30 --dock 38.4319,-120.9654"
    result = waymote("plan", field, "--max-length", 2000, *radio.split(), "-o", "p.json", status=2)
    assert "17 sources (900, 901, " in result.stderr
    length = result.stderr.split("Allow ")[1].split(" m")[0].replace(",", "")
    assert 13_000 < int(length) < 14_000
    assert len(plan(f"--max-length {length} {radio}", field)["nodes"]) == 35


def test_only_a_long_search_shows_progress(monkeypatch, capsys):
    line = progress.ProgressLine()
    for now, done in ((0, 0.0), (1, 0.1), (4, 0.4), (5, 0.5)):
        monkeypatch.setattr(progress.time, "monotonic", lambda now=now: now)
        line.show(done)
    assert capsys.readouterr() == ("", "Searching for a plan: 40%. Ctrl-C keeps the best one so far.\n")


def test_progress_in_a_log_never_repeats_a_line(monkeypatch, capsys):
    line = progress.ProgressLine()
    for step, done in enumerate((0.0, 0.4, 0.401, 0.6, 0.4, 0.7)):
        monkeypatch.setattr(progress.time, "monotonic", lambda step=step: 10 * step)
        line.show(done)
    assert re.findall(r"\d+%", capsys.readouterr().err) == ["40%", "60%", "70%"]
