"""A tour and its stops, as text for a phone, a map or an autopilot."""

import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from types import MappingProxyType
from typing import Any, Literal, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from basestation.errors import InputError

LatLon = tuple[float, float]

_DECIMALS = 8  # about a millimetre
_LONGEST_HOLD = 65_535  # ArduPilot keeps a waypoint's hold in 16 bits of whole seconds
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True)
class MissionStop:
    name: str
    position: LatLon
    wait_seconds: float
    leg: int
    """The stop lies between `path[leg]` and `path[leg + 1]`."""


@dataclass(frozen=True)
class Mission:
    name: str
    path: tuple[LatLon, ...]
    """WGS 84 degrees, from home and back to it."""
    stops: tuple[MissionStop, ...]
    """In the order of the path."""
    speed: float
    """Metres a second."""
    vehicle: Literal["rover", "copter"] = "rover"
    altitude: float = 0.0
    """A copter's height above home, in metres."""

    def __post_init__(self) -> None:
        places = [*self.path, *(stop.position for stop in self.stops)]
        if len(self.path) < 2 or not all(abs(lat) <= 90 and abs(lon) <= 180 for lat, lon in places):
            raise InputError("A mission needs a path of two or more points, all in degrees of latitude and longitude.")
        if any(a > b for a, b in pairwise([0, *(stop.leg for stop in self.stops), len(self.path) - 2])):
            raise InputError("A mission's stops must be on its path, in order.")
        if not all(0 <= stop.wait_seconds < math.inf for stop in self.stops):
            raise InputError("The wait at a stop must be 0 seconds or more.")
        if not 0 < self.speed < math.inf:
            raise InputError(f"A mission's speed must be above 0 m/s, not {self.speed:g}.")
        if self.vehicle not in ("rover", "copter"):
            raise InputError(f"A mission is for a rover or a copter, not {self.vehicle!r}.")
        if self.vehicle == "copter" and not 0 < self.altitude < math.inf:
            raise InputError(f"A copter needs an altitude above 0 m, not {self.altitude:g}.")


def to_gpx(mission: Mission) -> str:
    """Stops as waypoints, and the path as a track, which phone apps follow as drawn and do not snap to roads."""
    gpx = Element("gpx", version="1.1", creator="Waymote", xmlns="http://www.topografix.com/GPX/1/1")
    for stop in mission.stops:
        _with_text(SubElement(gpx, "wpt", _lat_lon(stop.position)), name=stop.name, desc=_waiting(stop))
    segment = SubElement(_with_text(SubElement(gpx, "trk"), name=mission.name), "trkseg")
    for waypoint in _waypoints(mission):
        SubElement(segment, "trkpt", _lat_lon(waypoint.position))
    return _xml(gpx)


def to_kml(mission: Mission) -> str:
    kml = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _with_text(SubElement(kml, "Document"), name=mission.name)
    line = SubElement(_with_text(SubElement(document, "Placemark"), name="Tour"), "LineString")
    _with_text(line, tessellate="1", coordinates=" ".join(map(_kml_point, mission.path)))
    for stop in mission.stops:
        # Viewers show a description as HTML, so it never holds a name.
        placemark = _with_text(SubElement(document, "Placemark"), name=stop.name, description=_waiting(stop))
        _with_text(SubElement(placemark, "Point"), coordinates=_kml_point(stop.position))
    return _xml(kml)


def to_geojson(mission: Mission) -> str:
    def feature(kind: str, coordinates: object, **properties: object) -> dict[str, Any]:
        return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}

    path = [_rounded(point)[::-1] for point in mission.path]
    features = [feature("LineString", path, name=mission.name, speed=mission.speed)] + [
        feature("Point", _rounded(stop.position)[::-1], name=stop.name, stop=number, wait_seconds=stop.wait_seconds)
        for number, stop in enumerate(mission.stops, 1)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1) + "\n"


def to_qgc_plan(mission: Mission) -> str:
    """A QGroundControl plan for ArduPilot. Home is not one of its items."""
    items = []
    for number, item in enumerate(_items(mission), 1):
        entry = {"type": "SimpleItem", "command": item.command, "frame": item.frame, "params": item.params}
        if item.frame == _Frame.ABOVE_HOME:
            entry |= {"Altitude": item.params[-1], "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
        items.append(entry | {"autoContinue": True, "doJumpId": number})
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "Waymote",
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
        "mission": {
            "version": 2,
            "firmwareType": 3,
            "vehicleType": 2 if mission.vehicle == "copter" else 10,
            "cruiseSpeed": mission.speed,
            "hoverSpeed": mission.speed,
            "globalPlanAltitudeMode": 1,
            "plannedHomePosition": [*_rounded(mission.path[0]), 0],
            "items": items,
        },
    }
    return json.dumps(plan, indent=1) + "\n"


def to_wpl(mission: Mission) -> str:
    """The `QGC WPL 110` text that Mission Planner and MAVProxy read. Item 0 is home."""
    lines = ["QGC WPL 110"]
    home = _Item(_Command.WAYPOINT, _Frame.ABOVE_SEA, (0, 0, 0, 0, *mission.path[0], 0))
    for number, item in enumerate([home, *_items(mission)]):
        params = (f"{param:.{_DECIMALS}f}" for param in item.params)
        lines.append("\t".join([f"{number}\t{number == 0:d}\t{item.frame:d}\t{item.command:d}", *params, "1"]))
    return "\n".join(lines) + "\n"


WRITERS: Mapping[str, Callable[[Mission], str]] = MappingProxyType(
    {".gpx": to_gpx, ".kml": to_kml, ".geojson": to_geojson, ".plan": to_qgc_plan, ".waypoints": to_wpl}
)
"""By the usual ending of the file's name."""


class _Command(IntEnum):
    WAYPOINT = 16
    LAND = 21
    TAKE_OFF = 22
    CHANGE_SPEED = 178


class _Frame(IntEnum):
    ABOVE_SEA = 0
    NO_POSITION = 2
    ABOVE_HOME = 3


class _Item(NamedTuple):
    command: _Command
    frame: _Frame
    params: tuple[float, ...]
    """MAVLink's four parameters, then latitude, longitude and altitude."""


class _Waypoint(NamedTuple):
    position: LatLon
    wait_seconds: float


def _waypoints(mission: Mission) -> list[_Waypoint]:
    """Corners and stops in the order of travel. Those at one place become one."""
    visits = [(leg, _Waypoint(_rounded(point), 0.0)) for leg, point in enumerate(mission.path)]
    visits += [(stop.leg, _Waypoint(_rounded(stop.position), stop.wait_seconds)) for stop in mission.stops]
    waypoints: list[_Waypoint] = []
    for _, waypoint in sorted(visits, key=lambda visit: visit[0]):
        if waypoints and math.dist(waypoints[-1].position, waypoint.position) < 5 * 10**-_DECIMALS:
            waypoint = _Waypoint(waypoints[-1].position, waypoints.pop().wait_seconds + waypoint.wait_seconds)
        waypoints.append(waypoint)
    return waypoints


def _items(mission: Mission) -> list[_Item]:
    """A copter lands where the path ends. It is never told to return, which would cut across no-go areas."""
    is_copter = mission.vehicle == "copter"
    height = mission.altitude if is_copter else 0.0
    ground_speed, same_throttle = 1, -1
    items = [_Item(_Command.CHANGE_SPEED, _Frame.NO_POSITION, (ground_speed, mission.speed, same_throttle, 0, 0, 0, 0))]
    for position, wait_seconds in _waypoints(mission):
        whole_holds, rest = divmod(math.ceil(wait_seconds), _LONGEST_HOLD)
        for hold in [_LONGEST_HOLD] * whole_holds + [rest]:
            items.append(_Item(_Command.WAYPOINT, _Frame.ABOVE_HOME, (hold, 0, 0, 0, *position, height)))
    if is_copter:
        items.insert(0, _Item(_Command.TAKE_OFF, _Frame.ABOVE_HOME, (0, 0, 0, 0, *_rounded(mission.path[0]), height)))
        items.append(_Item(_Command.LAND, _Frame.ABOVE_HOME, (0, 0, 0, 0, *_rounded(mission.path[-1]), 0)))
    return items


def _rounded(position: LatLon) -> LatLon:
    return round(float(position[0]), _DECIMALS), round(float(position[1]), _DECIMALS)


def _lat_lon(position: LatLon) -> dict[str, str]:
    return {"lat": f"{position[0]:.{_DECIMALS}f}", "lon": f"{position[1]:.{_DECIMALS}f}"}


def _kml_point(position: LatLon) -> str:
    return "{lon},{lat},0".format(**_lat_lon(position))


def _waiting(stop: MissionStop) -> str:
    return f"Wait {math.ceil(stop.wait_seconds)} s"


def _with_text(parent: Element, **children: str) -> Element:
    for tag, text in children.items():
        SubElement(parent, tag).text = _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)
    return parent


def _xml(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'
