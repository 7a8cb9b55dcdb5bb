"""Coordinate systems as a file may state them: a datum's name, or a UTM zone."""

import re
from functools import cache
from typing import NamedTuple

from basestation.readers.frame import WGS84, crs_from_wkt, lookup

BANDS = "CDEFGHJKLMNPQRSTUVWX"  # of 8 degrees each, from 80 degrees south
_ZONE = re.compile(
    r"(?:UTM)?[\s_-]*(?:zon[ea]|huso|fuso)?\s*(\d\d?)[\s_-]*([C-HJ-NP-X]|nor\w+|south|s[uü][rld])?",
    re.IGNORECASE,
)
_DATUMS = {
    "wgs(19)?84": WGS84,
    "nad(19)?83": "EPSG:4269",
    "nad(19)?27": "EPSG:4267",
    "etrs(19)?89": "EPSG:4258",
    "ed(19)?50|european1950": "EPSG:4230",
    "gda(19)?94": "EPSG:4283",
    "gda2020": "EPSG:7844",
    "sirgas": "EPSG:4674",
    "psad(19)?56": "EPSG:4248",
    "sad(19)?69": "EPSG:4618",
    "osgb(19)?36|ordsrvygrtbritn": "EPSG:4277",
    "potsdam|dhdn": "EPSG:4314",
}


class Zone(NamedTuple):
    number: int
    letter: str  # a band of latitude; N or S, which may be a hemisphere; "south"; or nothing


def parse_zone(cell: str) -> Zone | None:
    found = _ZONE.fullmatch(cell[:40])
    if not found or not 1 <= int(found[1]) <= 60:
        return None
    letter = (found[2] or "").upper()
    return Zone(int(found[1]), letter if len(letter) < 2 else "N" if letter[0] == "N" else "south")


def datum_named(name: str) -> str | None:
    bare = re.sub(r"[\W_]", "", name.lower())
    return next((crs for pattern, crs in _DATUMS.items() if re.match(pattern, bare)), None)


@cache
def utm_crs(number: int, south: bool, datum: str = WGS84) -> str:
    """`datum` is any coordinate system on the datum that is meant."""
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import UTMConversion

    base = lookup(datum).geodetic_crs
    if base is None or base.to_epsg() == 4326:
        return f"EPSG:{(32700 if south else 32600) + number}"
    name = f"{base.name} / UTM zone {number}{'NS'[south]}"
    wkt = ProjectedCRS(UTMConversion(str(number), "NS"[south]), name, geodetic_crs=base).to_wkt()
    return crs_from_wkt(wkt) or wkt
