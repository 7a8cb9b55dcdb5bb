"""Where on Earth a table's x,y positions are: by its own zone or EPSG column, and with the northing first or second."""

import re
from collections import Counter

import numpy as np

from basestation.errors import InputError
from basestation.readers.coordinates.systems import BANDS, Zone, datum_named, parse_zone, utm_crs
from basestation.readers.frame import WGS84, Points, is_geographic, lookup, transform
from basestation.readers.headings import mismatch, words
from basestation.readers.table import Table

_UTM_WORDS = {"utm", "huso", "fuso", "fuseau", "mga"}
_METRES_PER_DEGREE = 110_900
_FALSE_NORTHING = 10_000_000
_BAND_SLACK_DEGREES = 1
_AREA_SLACK_DEGREES = 3  # people do use a zone some way beyond its edge
_ALWAYS_NORTH_BELOW = 3_600_000  # in the south, such a northing is beyond Cape Horn


def stated_system(table: Table) -> str | None:
    """What --crs names, or else the one EPSG code or datum in a column for those."""
    if table.options.crs:
        return table.options.crs
    for _, column in table.candidates("crs"):
        cells = set(table.cells(column)) - {""}
        if len(cells) > 100:  # in German, Datum is the date
            continue
        codes = {cell: re.fullmatch(r"(?:EPSG\W*)?(\d{4,5})", cell, re.IGNORECASE) for cell in cells}
        is_datum = "datum" in table.heading(column).lower()
        systems = {f"EPSG:{code[1]}" if code and not is_datum else datum_named(cell) for cell, code in codes.items()}
        if len(systems) > 1 and None not in systems:
            raise InputError(
                f"{table.path}: the rows are in several systems, by {table.heading(column)!r}. "
                "Convert them to one, or name the one that they are all in with --crs."
            )
        if len(systems) == 1 and (crs := systems.pop()):
            if crs != WGS84:
                table.notes.append(f"{table.path}: took {lookup(crs).name} from {table.heading(column)!r}.")
            return crs
    return None


def place_on_grid(table: Table, points: Points) -> tuple[Points, str | None]:
    """The points, east first and all in one coordinate system, and that system if it is known."""
    crs = stated_system(table)
    placed = np.asarray(~np.isnan(points).any(axis=1) & points.any(axis=1))
    if not placed.any():
        return points, table.options.crs
    middle = np.median(points[placed], axis=0)
    on_utm = crs is None or is_geographic(crs) or lookup(crs).utm_zone or "zone" in table.taken
    zones = _zones(table, placed) if on_utm and (_is_utm(middle) or _is_utm(middle[::-1])) else None
    if zones:
        if not _is_utm(middle):
            points = _swapped(table, points, "a UTM zone")
        if zoned := _in_one_zone(table, points, zones, crs):
            return zoned
    if crs and not table.options.crs and is_geographic(crs) and np.abs(middle).max() > 360:
        crs = None  # a datum alone does not place x,y
    if crs and not is_geographic(crs) and not _is_within_area(middle, crs):
        if _is_within_area(middle[::-1], crs):
            return _swapped(table, points, lookup(crs).name), crs
        table.notes.append(f"{table.path}: the positions are outside the area of {lookup(crs).name}. Is it the one?")
    if crs is None and not table.header and _is_utm(middle[::-1]) and not _is_utm(middle):
        table.notes.append(f"{table.path}: x looks like a northing. If it is, give --crs, or --column x=... y=...")
    return points, crs


def _is_utm(point: Points) -> bool:
    return bool(100_000 <= point[0] <= 900_000 and 0 <= point[1] <= _FALSE_NORTHING)


def _is_within_area(point: Points, crs: str) -> bool:
    area = lookup(crs).area_of_use
    if area is None:
        return True
    try:
        place = transform(point, crs, WGS84)
        if np.hypot(*(transform(place, WGS84, crs) - point)) > 100:  # far outside, a projection folds over
            return False
    except InputError:
        return False
    lon, lat, slack = *place, _AREA_SLACK_DEGREES
    width = (area.east - area.west) % 360 or 360
    return bool(
        area.south - slack <= lat <= area.north + slack and (lon - area.west + slack) % 360 <= width + 2 * slack
    )


def _swapped(table: Table, points: Points, system: str) -> Points:
    x, y = table.taken["x"], table.taken["y"]
    finding = f"{table.path}: {table.heading(x)} fits {system} only as the northing"
    if table.options.east_first or table.options.columns.keys() & {"x", "y"}:
        table.notes.append(f"{finding}, but was taken as x, the easting. Are x and y swapped?")
        return points
    table.notes.append(f"{finding}, so it was taken as that.")
    table.taken |= {"x": y, "y": x}
    return points[:, ::-1].copy()


def _zones(table: Table, placed: np.ndarray) -> dict[int, Zone] | None:
    """Each placed row's zone, from a column or from the headings of x and y."""
    rows = np.flatnonzero(placed).tolist()
    columns = [table.taken["zone"]] if "zone" in table.taken else [column for _, column in table.candidates("zone")]
    for column in columns:
        band = _band_column(table, column)
        cells = [
            _whole(table.rows[n].cells[column]) + ("" if band is None else table.rows[n].cells[band]) for n in rows
        ]
        known = {cell: zone for cell in set(cells) if (zone := parse_zone(cell))}
        if 2 * sum(cell in known for cell in cells) <= len(cells) and not (
            _is_surely_utm(table, column) and any(cells)
        ):
            continue
        if len(set(known.values())) == 1:  # often written in the first row alone
            known[""] = next(iter(known.values()))
        for index, cell in zip(rows, cells, strict=True):
            if cell not in known:
                raise table.error(table.rows[index], column, f"{cell[:40]!r} is not a UTM zone, such as 32T or 19S.")
        table.taken["zone"] = column
        return {index: known[cell] for index, cell in zip(rows, cells, strict=True)}
    headings = " ".join(table.heading(table.taken[role]) for role in "xy")
    stated = re.search(r"UTM[\s_-]*(?:zone)?[\s_-]*(\d\d?[C-X])(?![a-z])", headings, re.IGNORECASE)
    zone = parse_zone(stated[1]) if stated and not table.options.crs else None
    return dict.fromkeys(rows, zone) if zone else None


def _band_column(table: Table, zone: int) -> int | None:
    """A column of letters that go with a zone's bare number."""
    if not all(_whole(cell).isdecimal() for cell in set(table.cells(zone)) if cell):
        return None
    for column, heading in enumerate(table.header):
        named = mismatch(heading, "band") is not None or (column != zone and "utm" in words(heading))
        if (
            named
            and any(table.cells(column))
            and all(not cell.isdecimal() and parse_zone(f"1{cell}") for cell in set(table.cells(column)))
        ):
            return column
    return None


def _in_one_zone(table: Table, points: Points, zones: dict[int, Zone], crs: str | None) -> tuple[Points, str] | None:
    """None where the column is the field's own zones, such as those of a vineyard, and not UTM's."""
    numbers = {zone.number for zone in zones.values()}
    column = table.taken.get("zone")
    certain = column is None or _is_surely_utm(table, column)
    given = lookup(crs).utm_zone if crs else None
    if not certain and (_are_side_by_side(points, zones) or (given and int(given[:-1]) not in numbers)):
        table.notes.append(f"{table.path}: {table.heading(table.taken.pop('zone'))!r} was not taken for UTM zones.")
        return None
    if given and len(numbers) == 1 and int(given[:-1]) not in numbers:
        raise InputError(f"{table.path} says UTM zone {min(numbers)}, but {crs} is zone {given}. Which is right?")
    south = {index: _is_south(zone, points[index, 1], given) for index, zone in zones.items()}
    if None in south.values() or not (certain or given or len(numbers) > 1 or all(z.letter for z in zones.values())):
        number = min(numbers)
        advice = f"Say which with --crs: EPSG:{32600 + number} for the north, or EPSG:{32700 + number} for the south."
        if len(numbers) > 1:
            raise InputError(f"{table.path} has several UTM zones, but no hemisphere that fits them. {advice}")
        table.taken.pop("zone", None)
        table.notes.append(f"{table.path}: zone {number} has no hemisphere that fits, so x,y are not placed. {advice}")
        return None
    systems = {index: utm_crs(zone.number, bool(south[index]), crs or WGS84) for index, zone in zones.items()}
    counts = Counter(systems.values())
    target = crs if crs and given else counts.most_common(1)[0][0]
    points = points.copy()
    for system in counts:
        rows = [index for index in systems if systems[index] == system]
        points[rows] = transform(points[rows], system, target)
    names = " and ".join(lookup(system).name for system in counts)
    table.notes.append(f"{table.path}: the positions are in {names}. --crs names another datum or hemisphere.")
    return points, target


def _is_surely_utm(table: Table, column: int) -> bool:
    return "zone" in table.options.columns or bool(_UTM_WORDS & set(words(table.heading(column))))


def _whole(cell: str) -> str:
    """32, from a spreadsheet's 32.0 or 3.2E+01."""
    return f"{float(cell.replace(',', '.')):g}" if re.fullmatch(r"\d+[.,]\d+([eE]\+?\d+)?", cell) else cell


def _are_side_by_side(points: Points, zones: dict[int, Zone]) -> bool:
    """Whether rows of different zones have much the same easting, as those on the two sides of a UTM edge never do."""
    eastings: dict[int, list[float]] = {}
    for index, zone in zones.items():
        eastings.setdefault(zone.number, []).append(points[index, 0])
    return len(eastings) > 1 and bool(np.ptp([np.median(each) for each in eastings.values()]) < 50_000)


def _is_south(zone: Zone, northing: float, given: str | None) -> bool | None:
    """S is both a hemisphere and a band in the north: the northing tells which. None where nothing does."""
    if given and zone.letter in ("", "S"):
        return given.endswith("S")
    if zone.letter in ("N", "south"):
        return zone.letter == "south"
    if not zone.letter:
        return False if northing < _ALWAYS_NORTH_BELOW else None
    south = zone.letter < "N"
    above_band = (northing - south * _FALSE_NORTHING) / _METRES_PER_DEGREE - (8 * BANDS.index(zone.letter) - 80)
    if -_BAND_SLACK_DEGREES <= above_band <= (12 if zone.letter == "X" else 8) + _BAND_SLACK_DEGREES:
        return south
    return True if zone.letter == "S" else None
