import json
import math
from datetime import UTC, datetime

import gpxpy
import pytest
from pymavlink.mavwp import MAVWPLoader

from basestation.cli.main import build_app
from basestation.errors import InputError
from basestation.site.deployment import current_deployment
from basestation.site.folder import Site
from tests.basestation.planning.field_work.sites import edited, in_a_line, make_site

ROWS = [("=A1", 46.78, -117.08), ("<b>", 46.781, -117.08), ("c", 46.782, -117.08), ("d", 46.782, -117.0785)]


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return make_site(tmp_path, ROWS, "id,lat,lon", tour={"deadline": 600.0})


@pytest.fixture
def run(capsys):
    """In this process, which spares each test the planner's start-up."""

    def run(words):
        build_app()(words.split(), standalone_mode=False)
        return capsys.readouterr()

    return run


def test_a_refusal_is_one_message_and_changes_no_file(tmp_path, waymote):
    site = make_site(tmp_path, in_a_line(3), sampling={"period": 5})
    before = {path: path.read_bytes() for path in site.path.iterdir()}
    result = waymote("plan", site.path, "--algorithm", "greedy", status=2)
    assert (result.stdout, result.stderr.count("Error: No plan")) == ("", 1)
    assert {path: path.read_bytes() for path in site.path.iterdir()} == before


def test_a_new_plan_says_when_it_takes_effect_and_follows_the_site_unless_told_otherwise(site, run):
    edited(site, planning={"algorithm": "static"})
    assert "Plan 1 (static): 4 sources to 1 rendezvous point" in run("plan site").out
    assert "still plan 1" in run("plan site/site.toml").out
    printed = run("plan site --algorithm greedy --effective 2100-01-01T00:00:01").out
    assert f"epoch {current_deployment(site).first_epoch}, 2100-01-01T00:10:00Z" in printed
    assert "Keep to the tour before it" in run("mission site").err


@pytest.mark.parametrize("target", ["site", "field.csv -o p.json --max-length 300 --model geometric"])
def test_a_plot_names_the_motes(site, run, tmp_path, target):
    run(f"plan {target} --algorithm rd-vt --plot map.svg")
    assert "&lt;b&gt;" in (tmp_path / "map.svg").read_text()


def test_a_mission_goes_round_the_tour_and_waits_longer_than_predicted(site, run, tmp_path):
    run("plan site --time-limit 0.05")
    deployment = current_deployment(site)
    run("mission site -o tour.GPX")
    gpx = gpxpy.parse((tmp_path / "tour.GPX").read_text())
    assert gpx.length_2d() == pytest.approx(json.loads(site.plan_path.read_text())["forecast"]["tour_metres"], rel=0.01)
    places = {mote: (lat, lon) for mote, lat, lon in ROWS}
    for waypoint in gpx.waypoints:
        for mote in waypoint.name.partition(": ")[2].split(", "):
            assert gpxpy.geo.distance(waypoint.latitude, waypoint.longitude, None, *places[mote], None) < 30.2
    holds = {}
    for flag in ("", "--short-waits"):
        run(f"mission site -o tour.txt --format waypoints {flag}")
        (loader := MAVWPLoader()).load("tour.txt")
        holds[flag] = [item.param1 for item in loader.wpoints if item.command == 16 and item.param1]
    for stop, safe, short in zip(deployment.stops, *holds.values(), strict=True):
        assert safe >= short + math.floor(deployment.busy_ms / 1000)
        assert safe > stop.wait_s


def test_a_mission_that_would_overrun_with_full_waits_says_so(site, run):
    edited(site, tour={"margin": 0.0, "tour_time": 18.0, "contact_range": 500.0})
    run("plan site --time-limit 0.05")
    printed = run("mission site --format geojson")
    assert json.loads(printed.out)["type"] == "FeatureCollection"
    assert "the site allows 18s" in printed.err


def test_with_no_file_a_mission_is_a_timetable(site, run):
    run("plan site --algorithm greedy")
    lines = run("mission site").out.splitlines()
    assert len(lines) == len(current_deployment(site).stops) + 3
    assert "every 10min" in lines[0]
    assert "46.78" in lines[2]


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        ("mission site -o tour.csv", "gives no format"),
        ("mission site -o site/plan.json --format plan", "the site's own files"),
        ("plan site --range 50 --dock=0,0", "Leave out --dock, --range"),
        ("plan site --effective soon", "'soon' is not a time"),
        ("plan site --plot map.pdf", "must end in .svg or .png"),
        ("plan field.csv --provisional", "not a site's folder"),
        ("compare site --algorithm rd-ft", "choose from best, rd-vt"),
        ("compare site --deadline 10", "--deadline 10: 10 needs a unit"),
        ("compare site --tour-time 1h", "longer than the deadline"),
        ("compare site --deadline 2s --algorithm static", "None of them has a plan"),
    ],
)
def test_bad_requests_are_refused(site, run, words, fault):
    run("plan site --algorithm greedy")
    with pytest.raises(InputError, match=fault):
        run(words)


def test_a_mission_needs_a_plan_and_a_place_on_earth(tmp_path, run):
    site = make_site(tmp_path, in_a_line(2))
    with pytest.raises(InputError, match="no plan yet"):
        run(f"mission {site.path} --format gpx")
    run(f"plan {site.path} --algorithm greedy")
    with pytest.raises(InputError, match="Set crs in"):
        run(f"mission {site.path} --format gpx")


def test_compare_lists_every_algorithm_or_sweeps_and_writes_nothing(site, run):
    rows = [line.split() for line in run("compare site --time-limit 0.05").out.splitlines()[1:]]
    transmissions = {row[0]: float(row[-3]) for row in rows}
    assert list(transmissions) == ["best", "rd-vt", "greedy", "static"]
    assert transmissions["best"] == min(transmissions.values()) < transmissions["static"]
    printed = run("compare site --algorithm greedy --deadline 5s,2min --deadline 1h")
    none, short, long = (line.split() for line in printed.out.splitlines()[1:])
    assert none[1:] == ["5s", "no", "plan"]
    assert "greedy, 5s: the quickest tour" in printed.err
    assert float(short[-3]) > float(long[-3]) == 0
    assert not Site.open(site.path).plan_path.exists()


def test_a_walk_with_no_start_gets_a_warning(site, run):
    walked = edited(site, tour={"vehicle": "person"}, planning={"algorithm": "static"})
    assert "No start is set, so tours are timed from midnight UTC" in run("plan site").err
    edited(walked, tour={"start": datetime(2026, 6, 1, 9, tzinfo=UTC)})
    assert "No start" not in run("plan site").err


def test_plan_says_when_a_parked_base_station_would_do_as_well(site, run):
    edited(site, planning={"algorithm": "greedy"})
    assert "A parked base station would do as well" in run("plan site").out


def test_plan_says_when_its_forecast_needs_the_base_station_to_stay(site, run):
    needs = "needs the base station to stay on"
    assert needs not in run("plan site --algorithm greedy").out
    assert needs in run("plan site --algorithm static").out


@pytest.mark.parametrize(("dock", "is_needed"), [((46.78, -117.0801), True), ((46.779, -117.08), False)])
def test_an_rp_that_switches_off_beside_the_dock_counts_on_the_base_station_being_there(site, run, dock, is_needed):
    edited(site, tour={"dock": dock, "deadline": 7200.0}, board={"sleep": "off"})
    assert ("The forecast for =A1 needs" in run("plan site --algorithm greedy").out) == is_needed
