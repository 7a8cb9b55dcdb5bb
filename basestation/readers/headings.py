"""The names that people give their columns, and how well a heading matches each thing we look for."""

import re
import unicodedata
from collections.abc import Sequence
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
    *("coordenada", "coordenadas", "coordonnee", "coordonnees", "koordinate", "koordinaten", "de", "del", "do", "du"),
    *("grados", "graus", "degres", "grad", "geografica", "geographique", "geographische", "geografische", "geogr"),
}
_NAMES = {
    "lat": "lat latitude latitud breite breitengrad latitudine gpslatitude gpslat",
    "lon": "lon longitude lng long longitud lange laenge langengrad longitudine gpslongitude gpslon gpslong",
    "x": "x easting eastings east e rechtswert xcoord xpos utmx utme este leste est ost ostwert rechts abscisse",
    "y": "y northing northings north n hochwert ycoord ypos utmy utmn norte nord nordwert hoch ordonnee",
    "position": "wkt geometry geom latlon latlng latlong latitudelongitude coordinates coords position location gps "
    "geopoint geolocation utm coordenadas coordonnees koordinaten posicion posicao ubicacion localizacao localisation",
    "zone": "zone zona utmzone huso fuso fuseau gridzone mgazone zonenumber",
    "band": "band latitudeband zoneletter letter banda hemisphere hemisferio hemi ns",
    "crs": "crs epsg epsgcode srid srs datum geodeticdatum mapdatum",
    "id": "mote node name sensor station site point label device logger tag code plot waypoint ident identifier title "
    "nombre nome nom punto ponto punkt estacion estacao sitio parcela placette codigo identifiant bezeichnung standort",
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
    "time": "time timestamp timestamps datetime date measurementtime fecha fechahora hora data datahora heure "
    "dateheure horodatage datum zeit uhrzeit zeitstempel datumzeit datumuhrzeit unixtime",
    "utc offset": "utcoffset gmtoffset",
    "mote": "mote node sensor station id name site device logger plot",
}
_ALSO_AMONG_WORDS = ("lat", "lon", "x", "y", "from", "to", "sent", "received")
_NOT_A_POSITION = {"error", "err", "sd", "std", "accuracy", "acc", "precision", "ref", "term", "rms", "base", "sigma"}
_NOT_ALONE = {"e", "n", "east", "north", "source", "este", "leste", "est", "ost", "norte", "nord", "rechts", "hoch"}
_ROW_COUNTERS = {"fid", "objectid", "oid", "featureid", "no", "nr", "number", "index", "numero", "nummer"}
# What ODK and KoboToolbox add to every form. They name the submission or the phone, not the mote.
_FORM_RECORDS = re.compile(r"_(id|uuid|index)|(meta.)?(instance|submitter|subscriber|user)(id|name)")
ROW_COUNTER = 5  # the mismatch of a column that only numbers the rows
_NAME_SETS = {role: set(names.split()) for role, names in _NAMES.items()}
COLUMN_ROLES = tuple(_NAMES)


@lru_cache(maxsize=4096)
def words(heading: str) -> tuple[str, ...]:
    """`SiteID (new)` gives site, id, new."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W\d_]+|\d+", bare.casefold()))


@lru_cache(maxsize=4096)
def _named_and_core(heading: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    named = words(re.sub(r"[(\[].*", "", heading))  # what is in brackets is a unit or a remark
    return named, tuple(word for word in named if word not in _FILLER and not word.isdecimal())


def mismatch(heading: str, role: str) -> int | None:
    """How loosely a heading names `role`: 0 is exactly, and None is not at all."""
    if heading.casefold() == role.casefold():
        return 0
    named, core = _named_and_core(heading)
    names = _NAME_SETS.get(role, set())
    if role == "id" and (_FORM_RECORDS.fullmatch(heading.lower()) or heading == "deviceid"):
        return None
    if "".join(named) == "".join(words(role)) != "":
        return 1
    if "".join(named) in names or "".join(core) in names:
        return 3 if core in (("n",), ("e",)) else 2
    if role == "id":
        if "".join(named) in _ROW_COUNTERS:
            return ROW_COUNTER
        return (
            3 if {"id", "name"} & set(named) else 4 if core and (core[0] in names or core[-1].endswith("id")) else None
        )
    if role == "time":
        return 3 if core and len(core) <= 5 and {core[0], core[-1]} & (names - {"data"}) else None
    if role in _ALSO_AMONG_WORDS and not _NOT_A_POSITION & set(core) and len(core) <= 3:
        return 3 if set(core) & (names - _NOT_ALONE) else None
    if role in ("lat", "lon") and re.search(rf"[_:./-]{role}[a-z]*itude$", heading, re.IGNORECASE):
        return 3  # a form's question, and then which part of its answer this is
    return None


def twin_axes(header: Sequence[str]) -> tuple[int, int] | None:
    """The only two headings that differ just in an X for a Y, as `Xpt_corr` and `Ypt_corr` do."""
    lower = {heading.lower(): column for column, heading in enumerate(header)}
    twins = {
        (column, lower[twin])
        for heading, column in lower.items()
        for twin in (re.sub(r"(?<![a-z])x", "y", heading), re.sub(r"x(?![a-z])", "y", heading))
        if twin != heading and twin in lower
    }
    return twins.pop() if len(twins) == 1 else None


def length_unit(heading: str) -> float | None:
    """Metres per unit, where the heading states one."""
    return next((METRES_PER_UNIT[word] for word in words(heading) if word in METRES_PER_UNIT), None)
