"""A tour and its stops, as text for a phone, a map or an autopilot."""

import json
import math
import re
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from basestation.autopilot.mission import (
    DECIMALS,
    Frame,
    LatLon,
    Mission,
    MissionStop,
    home_item,
    items,
    rounded,
    waypoints,
)

_FIRMWARE_TYPES = {"ardupilot": 3, "px4": 12}
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def to_gpx(mission: Mission) -> str:
    """Stops as waypoints, and the path as a track, which phone apps follow as drawn and do not snap to roads."""
    gpx = Element("gpx", version="1.1", creator="Waymote", xmlns="http://www.topografix.com/GPX/1/1")
    for stop in mission.stops:
        _with_text(SubElement(gpx, "wpt", _lat_lon(stop.position)), name=stop.name, desc=_waiting(stop))
    segment = SubElement(_with_text(SubElement(gpx, "trk"), name=mission.name), "trkseg")
    for waypoint in waypoints(mission):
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

    path = [rounded(point)[::-1] for point in mission.path]
    features = [feature("LineString", path, name=mission.name, speed=mission.speed)] + [
        feature("Point", rounded(stop.position)[::-1], name=stop.name, stop=number, wait_seconds=stop.wait_seconds)
        for number, stop in enumerate(mission.stops, 1)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1) + "\n"


def to_qgc_plan(mission: Mission) -> str:
    """A QGroundControl plan with the fence. Home is not one of its items."""
    entries = []
    for number, item in enumerate(items(mission), 1):
        params: list[float | None] = list(item.params)
        entry = {"type": "SimpleItem", "command": item.command, "frame": item.frame, "params": params}
        if item.frame == Frame.ABOVE_HOME:
            params[3] = None  # the yaw is left to the vehicle, whichever autopilot the file is given to
            entry |= {"Altitude": item.params[-1], "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
        entries.append(entry | {"autoContinue": True, "doJumpId": number})
    polygons = [
        {"inclusion": fence.is_inclusion, "polygon": list(map(rounded, fence.corners)), "version": 1}
        for fence in mission.fence
    ]
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "Waymote",
        "geoFence": {"version": 2, "circles": [], "polygons": polygons},
        "rallyPoints": {"version": 2, "points": []},
        "mission": {
            "version": 2,
            "firmwareType": _FIRMWARE_TYPES[mission.autopilot],
            "vehicleType": 2 if mission.vehicle == "copter" else 10,
            "cruiseSpeed": mission.speed,
            "hoverSpeed": mission.speed,
            "globalPlanAltitudeMode": 1,
            "plannedHomePosition": [*rounded(mission.path[0]), 0],
            "items": entries,
        },
    }
    return json.dumps(plan, indent=1) + "\n"


def to_wpl(mission: Mission) -> str:
    """The `QGC WPL 110` text that Mission Planner and MAVProxy read. Item 0 is home."""
    lines = ["QGC WPL 110"]
    for number, item in enumerate([home_item(mission), *items(mission)]):
        params = (f"{param:.{DECIMALS}f}" for param in item.params)
        lines.append("\t".join([f"{number}\t{number == 0:d}\t{item.frame:d}\t{item.command:d}", *params, "1"]))
    return "\n".join(lines) + "\n"


WRITERS: Mapping[str, Callable[[Mission], str]] = MappingProxyType(
    {".gpx": to_gpx, ".kml": to_kml, ".geojson": to_geojson, ".plan": to_qgc_plan, ".waypoints": to_wpl}
)
"""By the usual ending of the file's name."""


def _lat_lon(position: LatLon) -> dict[str, str]:
    return {"lat": f"{position[0]:.{DECIMALS}f}", "lon": f"{position[1]:.{DECIMALS}f}"}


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
