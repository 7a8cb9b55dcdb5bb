"""The text that Garmin's MapSource and BaseCamp export: several tables, with each line's kind in its first cell."""

import re
from pathlib import Path

from basestation.errors import InputError, located
from basestation.readers import limits, numerals
from basestation.readers.content import Feature, Map, Ring, Shape
from basestation.readers.coordinates.cells import split_position
from basestation.readers.coordinates.systems import datum_named, parse_zone, utm_crs
from basestation.readers.frame import WGS84, is_geographic, transform
from basestation.readers.read_options import ReadOptions

_MAX_LINES = 100_000


def is_text_export(text: str) -> bool:
    return re.search(r"^Header\t *Name\t", text[:2000], re.MULTILINE) is not None


def read_text_export(text: str, path: Path, options: ReadOptions) -> Map:
    limits.require_within(text.count("\n"), _MAX_LINES, "lines", path)
    limits.require_within(text.count("\t"), limits.MAX_VALUES, "cells", path)
    datum = _datum(text, path, options)
    found = Map([], [], [], datum)
    header: list[str] = []
    places: dict[str, tuple[float, float]] = {}
    line: Ring = []
    for number, written in enumerate(text.split("\n"), 1):
        kind, *cells = (cell.strip() for cell in written.split("\t"))
        row = dict(zip(header, cells, strict=False))
        with located(f"{path} line {number}"):
            if kind == "Header":
                header = cells
            elif kind == "Waypoint":
                place = places[row.get("Name", "")] = _position(row.pop("Position", ""), datum)
                found.points.append(Feature(place, row))
            elif kind in ("Route", "Track"):
                line = []
                found.paths.append(Shape(row.get("Name", ""), [line]))
            elif kind == "Trackpoint":
                line.append(_position(row.get("Position", ""), datum))
            elif kind == "Route Waypoint":
                if not cells or cells[0] not in places:
                    raise InputError("this route's waypoint is not in the file. Export the waypoints with it.")
                line.append(places[cells[0]])
    return found


def _datum(text: str, path: Path, options: ReadOptions) -> str:
    stated = re.search(r"^Datum\t(.*)", text[:2000], re.MULTILINE)
    if options.crs and is_geographic(options.crs):
        return options.crs
    datum = datum_named(stated[1]) if stated else WGS84
    if stated and datum is None:
        raise InputError(f"{path}: the datum {stated[1].strip()!r} is not known. Export it in WGS 84, or give --crs.")
    return datum or WGS84


def _position(cell: str, datum: str) -> tuple[float, float]:
    first, second, written_zone = split_position(cell)
    if zone := parse_zone(written_zone):
        crs = utm_crs(zone.number, zone.letter < "N", datum)
        east, north = transform([float(each.replace(",", ".")) for each in (first, second)], crs, datum)
        return east, north
    return numerals.parse_angle(second, "EW"), numerals.parse_angle(first, "NS")
