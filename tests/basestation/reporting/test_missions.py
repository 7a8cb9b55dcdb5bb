import json
import math
from dataclasses import replace

import gpxpy
import pytest
from defusedxml import ElementTree
from pymavlink import mavwp
from pymavlink.dialects.v20 import common as mavlink

from basestation.autopilot.mission import Mission, MissionStop
from basestation.errors import InputError
from basestation.reporting import missions

HOME, EAST, NORTH = (46.78, -117.08), (46.78, -117.07), (46.79, -117.07)
MIDWAY = (46.78, -117.075)
NAMES = ["<b>&001</b>", "=A1 ]]> é"]
ROVER = Mission(
    "Farm & <field>",
    (HOME, EAST, NORTH, HOME),
    (MissionStop(NAMES[0], MIDWAY, 12.2, leg=0), MissionStop(NAMES[1], NORTH, 30, leg=2)),
    speed=1.5,
)
COPTER = replace(ROVER, vehicle="copter", altitude=25)


def loaded(mission, tmp_path):
    path = tmp_path / "tour.waypoints"
    path.write_text(missions.to_wpl(mission))
    loader = mavwp.MAVWPLoader()
    return [loader.wp(number) for number in range(loader.load(str(path)))]


def test_gpx_has_the_stops_by_name_and_a_track_through_them():
    gpx = gpxpy.parse(missions.to_gpx(ROVER))
    assert [(w.name, w.latitude, w.longitude, w.description) for w in gpx.waypoints] == [
        (NAMES[0], *MIDWAY, "Wait 13 s"),
        (NAMES[1], *NORTH, "Wait 30 s"),
    ]
    assert gpx.tracks[0].name == ROVER.name
    assert [(p.latitude, p.longitude) for p in gpx.tracks[0].segments[0].points] == [HOME, MIDWAY, EAST, NORTH, HOME]


def test_kml_puts_longitude_first_and_keeps_names_as_text():
    kml = ElementTree.fromstring(missions.to_kml(ROVER))
    assert [name.text for name in kml.iterfind(".//{*}Placemark/{*}name")] == ["Tour", *NAMES]
    line = kml.find(".//{*}LineString/{*}coordinates").text
    assert [tuple(map(float, point.split(",")[1::-1])) for point in line.split()] == list(ROVER.path)


def test_a_name_that_xml_cannot_hold_still_gives_a_readable_file():
    mission = replace(ROVER, name="bell\x07")
    assert gpxpy.parse(missions.to_gpx(mission)).tracks[0].name == "bell\ufffd"


def test_geojson_puts_longitude_first():
    line, first, _ = json.loads(missions.to_geojson(ROVER))["features"]
    assert line["geometry"]["coordinates"][1] == [EAST[1], EAST[0]]
    assert first["geometry"]["coordinates"] == [MIDWAY[1], MIDWAY[0]]
    assert first["properties"] == {"name": NAMES[0], "stop": 1, "wait_seconds": 12.2}


def test_a_rover_mission_starts_with_home_and_holds_at_each_stop(tmp_path):
    home, speed, *waypoints = loaded(ROVER, tmp_path)
    assert (home.x, home.y, home.frame) == (*HOME, mavlink.MAV_FRAME_GLOBAL)
    assert (speed.command, speed.param2) == (mavlink.MAV_CMD_DO_CHANGE_SPEED, 1.5)
    assert {item.command for item in waypoints} == {mavlink.MAV_CMD_NAV_WAYPOINT}
    visits = [((item.x, item.y), item.param1) for item in waypoints]
    assert visits == [(HOME, 0), (MIDWAY, 13), (EAST, 0), (NORTH, 30), (HOME, 0)]


def test_a_copter_takes_off_keeps_its_height_and_lands_at_home(tmp_path):
    _, take_off, _, *waypoints, land = loaded(COPTER, tmp_path)
    assert (take_off.command, take_off.z) == (mavlink.MAV_CMD_NAV_TAKEOFF, 25)
    assert {(item.z, item.frame) for item in waypoints} == {(25, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT)}
    assert (land.command, land.x, land.y) == (mavlink.MAV_CMD_NAV_LAND, *HOME)


def test_a_wait_too_long_for_one_item_is_split(tmp_path):
    holds = [
        item.param1 for item in loaded(Mission("", (HOME, HOME), (MissionStop("a", HOME, 70_000, 0),), 1), tmp_path)
    ]
    assert holds[2:] == [32_767, 32_767, 4_466, 0]


@pytest.mark.parametrize(("mission", "vehicle_type"), [(ROVER, 10), (COPTER, 2)])
def test_the_qgc_plan_holds_the_same_items_without_home(mission, vehicle_type, tmp_path):
    plan = json.loads(missions.to_qgc_plan(mission))["mission"]
    assert (plan["vehicleType"], plan["plannedHomePosition"]) == (vehicle_type, [*HOME, 0])
    assert [(item["doJumpId"], item["command"], item["params"]) for item in plan["items"]] == [
        (i.seq, i.command, [i.param1, i.param2, i.param3, None if i.x else 0, i.x, i.y, i.z])
        for i in loaded(mission, tmp_path)[1:]
    ]


def test_px4_is_named_and_is_not_told_to_face_north(tmp_path):
    mission = replace(COPTER, autopilot="px4")
    assert json.loads(missions.to_qgc_plan(mission), parse_constant=pytest.fail)["mission"]["firmwareType"] == 12
    assert all(math.isnan(item.param4) for item in loaded(mission, tmp_path)[1:] if item.x)


def test_the_qgc_plan_has_every_key_of_one_that_qgroundcontrol_saved(shared):
    theirs = json.loads((shared / "data/formats/qgc-simple.plan").read_text())
    ours = json.loads(missions.to_qgc_plan(COPTER))
    assert ours.keys() == theirs.keys()
    assert ours["mission"].keys() >= theirs["mission"].keys()
    assert ours["mission"]["items"][0].keys() >= theirs["mission"]["items"][0].keys()


@pytest.mark.parametrize(
    "change",
    [{"speed": 0}, {"vehicle": "copter"}, {"path": ((493529.0, 5180727.0),) * 4}, {"stops": ROVER.stops[::-1]}],
)
def test_a_mission_that_no_vehicle_could_follow_is_refused(change):
    with pytest.raises(InputError):
        replace(ROVER, **change)
