"""The grower's site: a copter with 15 minutes of flight, and a power line to keep clear of."""

import json
import math
from itertools import pairwise

import pytest
import shapely

from basestation.cli.main import build_app
from basestation.errors import InputError
from basestation.readers.frame import WGS84, transform
from basestation.site.deployment import current_deployment
from hil.field.terrain import Terrain
from protocol.frames import BASE
from tests.basestation.planning.field_work.sites import edited
from tests.hil.vineyard import make_vineyard


def run(*words):
    build_app()([*map(str, words)], standalone_mode=False)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    site = make_vineyard(tmp_path_factory.mktemp("grower"))
    run("plan", site.path, "--objective", "total", "--time-limit", 0.3)  # the longest tour that fits
    return site


@pytest.fixture
def site(planned):
    before = planned.settings_path.read_text()
    yield planned
    planned.settings_path.write_text(before)


def written(site, capsys):
    capsys.readouterr()
    run("mission", site.path, "--format", "plan")
    printed = capsys.readouterr()
    return json.loads(printed.out), printed.err


def in_metres(site, lat_lons):
    return transform([(lon, lat) for lat, lon in lat_lons], WGS84, site.field.frame.crs)


def flown(site, plan):
    """The route, and the seconds of travel and holds."""
    waypoints = [item["params"] for item in plan["mission"]["items"] if item["command"] == 16]
    route = in_metres(site, [params[4:6] for params in waypoints])
    return route, sum(math.dist(*leg) for leg in pairwise(route)) / 5 + sum(params[0] for params in waypoints)


def test_the_mission_fits_the_flight_with_its_climb_and_keeps_clear_of_its_fence(site, capsys):
    plan, warnings = written(site, capsys)
    route, seconds = flown(site, plan)
    climb_and_landing = 20 / 2.5 + 10 / 1.5 + 10 / 0.5
    assert 600 < seconds + climb_and_landing <= current_deployment(site).timetable.tour_s <= 0.9 * 900
    assert not warnings
    inside, outside = plan["geoFence"]["polygons"]
    assert (inside["inclusion"], outside["inclusion"]) == (True, False)
    for fence, areas in ((inside, site.layout.boundary), (outside, site.layout.no_go)):
        ring = shapely.LinearRing(in_metres(site, fence["polygon"]))
        assert not ring.is_ccw and ring.hausdorff_distance(areas.polygons[0].exterior) < 0.01
        assert ring.distance(shapely.LineString(route)) >= 10


def test_every_rp_is_within_the_slant_range_of_its_stop_even_if_the_copter_halts_2_m_off(site):
    plan = current_deployment(site)
    slants = [
        math.hypot(math.dist(stop.position, plan.by_number[rp].position) + 2, 20) for rp, stop in plan.stop_of.items()
    ]
    assert 25 < max(slants) <= 30.001


@pytest.mark.parametrize(("height", "heard"), [(0, [1, 2]), (20, [1]), (50, [])])
def test_the_rig_goes_by_the_slant_range(height, heard):
    terrain = Terrain({1: (0, 0), 2: (25, 0)}, 100, 30, {}, lambda: (0, 0), height)
    assert list(terrain.hearers(BASE)) == heard == [mote for mote in (1, 2) if BASE in terrain.hearers(mote)]


def test_a_height_from_which_nothing_is_heard_is_refused(site):
    edited(site, tour={"altitude": 50.0})
    with pytest.raises(InputError, match="From an altitude of 50 m, no mote is within"):
        run("plan", site.path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"altitude": 25.0}, "not made for a copter at 25 m"),
        ({"tour_time": 300.0}, "longer than the site now allows"),
        ({"clearance": 40.0}, "from the fence"),
        ({"no_go": "boundary.csv"}, "enters a no-go area"),
    ],
)
def test_a_plan_that_the_settings_have_made_unsafe_is_not_given_to_a_copter(site, capsys, change, words):
    edited(site, tour=change)
    with pytest.raises(InputError, match=words):
        written(site, capsys)


@pytest.mark.parametrize("waits", ["served", "timed"])
def test_a_rovers_mission_fits_too_and_says_if_its_holds_had_to_be_shortened(tmp_path, capsys, waits):
    site = edited(make_vineyard(tmp_path), tour={"vehicle": "rover", "waits": waits})
    run("plan", site.path, "--algorithm", "greedy")
    plan, warnings = written(site, capsys)
    assert 450 < flown(site, plan)[1] <= 900
    assert ("have been shortened" in warnings) == (waits == "served")
    assert ("very edge of contact range" in warnings) == (waits == "served")


def test_a_walkers_track_comes_with_no_warning_about_autopilots(tmp_path, capsys):
    site = edited(make_vineyard(tmp_path), tour={"vehicle": "person"})
    run("plan", site.path, "--algorithm", "greedy")
    assert "have been shortened" in written(site, capsys)[1]
    run("mission", site.path, "--format", "gpx")
    assert "autopilot" not in capsys.readouterr().err
