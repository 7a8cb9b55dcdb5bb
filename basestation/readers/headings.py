"""The names that people give their columns, and how well a heading matches each thing we look for."""

import re
import unicodedata
from functools import lru_cache

METRES_PER_UNIT = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    **dict.fromkeys(("usft", "ftus"), 1200 / 3937),
    "km": 1000.0,
    "cm": 0.01,
    "mm": 0.001,
    "yd": 0.9144,
}
# Words that say nothing about which column it is.
_FILLER = {
    *METRES_PER_UNIT,
    *("deg", "degree", "degrees", "dd", "dms", "dec", "decimal", "wgs", "gps", "utm", "in", "of", "pct", "percent"),
    *("coord", "coords", "coordinate", "coordinates", "pos", "position", "id"),
}
_NAMES = {
    "lat": "lat latitude latitud breite breitengrad latitudine",
    "lon": "lon longitude lng long longitud lange laenge langengrad longitudine",
    "x": "x easting eastings east e rechtswert xcoord xpos utmx utme",
    "y": "y northing northings north n hochwert ycoord ypos utmy utmn",
    "position": "wkt geometry geom latlon latlng latlong latitudelongitude coordinates coords position location gps",
    "id": "mote node name sensor station site point label device logger tag code plot waypoint ident identifier",
    "role": "role",
    "group": "group",
    "area": "area polygon zone",
    "hole": "hole",
    "line": "line path trail route",
    "from": "from tx sender transmitter src source",
    "to": "to rx receiver dst dest destination target",
    "rate": "rate delivery deliveryrate deliveryratio pdr prr probability prob success successrate",
    "sent": "sent transmitted packetssent txcount",
    "received": "received delivered recv packetsreceived rxcount",
    "epoch": "epoch",
    "mote": "mote node sensor station id name site device",
}
_ALSO_AMONG_WORDS = ("lat", "lon", "x", "y", "from", "to", "sent", "received")
_NOT_A_POSITION = {"error", "err", "sd", "std", "accuracy", "acc", "precision", "ref", "term"}
_ROW_COUNTERS = {"fid", "objectid", "oid", "featureid", "no", "nr", "number", "index"}
COLUMN_ROLES = tuple(_NAMES)


@lru_cache(maxsize=4096)
def words(heading: str) -> tuple[str, ...]:
    """`SiteID (new)` gives site, id, new."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W\d_]+|\d+", bare.casefold()))


def mismatch(heading: str, role: str) -> int | None:
    """How loosely a heading names `role`: 0 is exactly, and None is not at all."""
    if heading.casefold() == role.casefold():
        return 0
    named = words(re.sub(r"[(\[].*", "", heading))  # what is in brackets is a unit or a remark
    core = [word for word in named if word not in _FILLER and not word.isdecimal()]
    names = _NAMES.get(role, "").split()
    if "".join(named) == "".join(words(role)) != "":
        return 1
    if "".join(named) in names or "".join(core) in names:
        return 3 if core in (["n"], ["e"]) else 2
    if role == "id":
        if "".join(named) in _ROW_COUNTERS:
            return 5
        return (
            3 if {"id", "name"} & set(named) else 4 if core and (core[0] in names or core[-1].endswith("id")) else None
        )
    if role in _ALSO_AMONG_WORDS and not _NOT_A_POSITION & set(core) and len(core) <= 3:
        return 3 if set(core) & (set(names) - {"e", "n", "east", "north", "source"}) else None
    return None


def length_unit(heading: str) -> float | None:
    """Metres per unit, where the heading states one."""
    return next((METRES_PER_UNIT[word] for word in words(heading) if word in METRES_PER_UNIT), None)
