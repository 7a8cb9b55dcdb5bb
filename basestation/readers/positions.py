"""The positions in a table or a map file, and the coordinate system that they are in."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from basestation.errors import InputError
from basestation.readers import limits, numerals
from basestation.readers.content import Content, Feature, Grid, Map, Row, Shape
from basestation.readers.coordinates.angle_parts import join_angle_parts
from basestation.readers.coordinates.cells import Written, is_position, is_wkt, split_position
from basestation.readers.coordinates.compass import DOUBT_ABOUT_O, letter_in, meaning_of_o, translate_compass
from basestation.readers.coordinates.grids import place_on_grid, stated_system
from basestation.readers.frame import WGS84, Points, is_geographic, lookup, transform
from basestation.readers.headings import length_unit, twin_axes
from basestation.readers.mote_ids import some
from basestation.readers.read_options import ReadOptions
from basestation.readers.table import Expected, Needs, Table, find_table

RELAY_WORDS = ("relay", "repeater", "router")
_MAX_METRES = 1e9
_POSITION_ROLES = {"lat", "lon", "x", "y", "position"}
_Item = TypeVar("_Item", Feature, Shape)


@dataclass(frozen=True)
class Located:
    points: Points  # east first; NaN where a row has no position
    crs: str | None  # WGS84 for all degrees; None for x,y of which nothing more is known


def read_points(content: Content, things: str, max_rows: int, options: ReadOptions) -> tuple[Table, Located]:
    """A table with a row for each point of the file, and where those points are."""
    if content.map is None:
        pairs: Needs = (("x", "y"), ("lat", "lon"))
        needs, last_resort = ((("position",),), pairs) if "position" in options.columns else (pairs, (("position",),))
        expected = Expected(things, needs, max_rows, last_resort, row_bytes=210, value_bytes=65)
        table = find_table(content, expected, options)
        located = _table_positions(table)
    else:
        table, located = _map_points(content, content.map, things, max_rows, options)
    return table, _skip_incomplete(table, located) if options.skip_incomplete else located


def _skip_incomplete(table: Table, located: Located) -> Located:
    """A relay may go without a position, so it stays."""
    missing = np.isnan(located.points).any(axis=1) | ((located.points == 0).all(axis=1) & (located.crs is not None))
    left_out = [
        n
        for n in np.flatnonzero(missing).tolist()
        if not set(RELAY_WORDS) & {cell.lower() for cell in table.rows[n].cells}
    ]
    if len(left_out) == len(table.rows):
        raise InputError(f"{table.path}: no row has a position. --column chooses other columns.")
    if not left_out:
        return located
    labels = [column for _, column in table.candidates("id")] or [0] * bool(table.width)
    names = [
        f"{table.grid.row_word} {row.number}" + next((f" ({row.cells[n][:40]})" for n in labels if row.cells[n]), "")
        for row in (table.rows[n] for n in left_out)
    ]
    table.notes.append(f"{table.path}: left out for having no position: {some(names, most=50)}.")
    kept = np.delete(np.arange(len(table.rows)), left_out)
    table.rows[:] = [table.rows[n] for n in kept]
    return Located(located.points[kept], located.crs)


def _map_points(
    content: Content, found: Map, things: str, max_rows: int, options: ReadOptions
) -> tuple[Table, Located]:
    features = in_layers(found.points, options)
    if not features:
        held = f"{len(found.paths)} paths and {len(found.polygons)} polygons"
        raise InputError(f"{content.path} has no points to take as {things}, only {held}.")
    limits.require_within(len(features), min(max_rows, limits.MAX_ROWS), things, content.path)
    distinct = {id(feature.properties): feature.properties for feature in features}  # a MultiPoint's are shared
    header = list(dict.fromkeys(name for properties in distinct.values() for name in properties))[: limits.MAX_COLUMNS]
    limits.require_within(len(features) * len(header), limits.MAX_VALUES, "cells", content.path)
    rows = [Row(n, [each.properties.get(name, "") for name in header]) for n, each in enumerate(features, 1)]
    table = Table(content.path, header, rows, options, Grid(rows, "point"), list(content.notes))
    if options.columns.keys() & _POSITION_ROLES:
        return table, _table_positions(table)
    points = np.array([feature.position or (np.nan, np.nan) for feature in features])
    return table, locate_on_map(points, content, options, lambda index: table.where(rows[index]))


def in_layers(items: Sequence[_Item], options: ReadOptions) -> list[_Item]:
    """The items that --layer names, or whose folder it names; all of them, if it names none of this file's."""
    names = set(options.layers)
    return [item for item in items if names & _layers_of(item)] or list(items)


def _layers_of(item: Feature | Shape) -> set[str]:
    return {*item.folders, item.name} if isinstance(item, Shape) else set(item.folders)


def locate_on_map(points: Points, content: Content, options: ReadOptions, where: Callable[[int], str]) -> Located:
    crs = content.map.crs if content.map else None
    if crs is None:  # GeoJSON is in degrees unless it says otherwise, but projected files often fail to say
        beyond_degrees = (np.abs(points) > 360).any(axis=1).mean() > 0.5
        crs = options.crs if beyond_degrees else _datum(options.crs)
    return _checked(points, crs, where)


def _datum(crs: str | None) -> str:
    return crs if crs and is_geographic(crs) else WGS84


def _checked(points: Points, crs: str | None, where: Callable[[int], str]) -> Located:
    in_degrees = crs is not None and is_geographic(crs)
    bounds = (360, 90) if in_degrees else (_MAX_METRES, _MAX_METRES)
    for index, axis in np.argwhere(np.abs(points) > bounds)[:1]:
        name = (("x", "y"), ("longitude", "latitude"))[in_degrees][axis]
        advice = ""
        if in_degrees and axis == 1 and abs(points[index, 1]) <= 180 and abs(points[index, 0]) <= 90:
            advice = " Are the lat and lon columns swapped?"
        elif in_degrees:
            advice = " Is a decimal mark missing, or are these projected x,y positions (see --column and --crs)?"
        raise InputError(f"{where(index)}: {name} {points[index, axis]:.10g} is out of range.{advice}")
    return Located(transform(points, crs, WGS84), WGS84) if crs and in_degrees else Located(points, crs)


def _table_positions(table: Table) -> Located:
    join_angle_parts(table)
    _choose_columns(table)
    if "lat" in table.taken:
        if len(table.rows) > limits.MAX_SLOW_ROWS and any(map(numerals.is_angle, table.rows[0].cells)):
            table.require_few_enough("degree signs or compass letters")
        translate_compass(table)
        points = _parse(
            table, "lon", "lat", lambda cell, role: numerals.parse_angle(cell, "NS" if role == "lat" else "EW")
        )
        points *= [_hemisphere(table, "lon", "W"), _hemisphere(table, "lat", "S")]
        crs: str | None = _datum(stated_system(table))
    else:
        mark = table.decimal_mark(table.taken["x"], table.taken["y"])
        points = _parse(table, "x", "y", lambda cell, _: float(numerals.parse_number(_without_metres(cell), mark)))
        points *= [_scale(table, "x"), _scale(table, "y")]
        points, crs = place_on_grid(table, points)
    return _checked(points, crs, lambda index: table.where(table.rows[index]))


def _without_metres(cell: str) -> str:
    return cell[:-1].rstrip() if cell.endswith("m") and numerals.is_number(cell[:-1].rstrip()) else cell


def _parse(table: Table, east: str, north: str, parse: Callable[[str, str], float]) -> Points:
    points = np.full((len(table.rows), 2), np.nan)
    columns = table.taken[east], table.taken[north]
    for index, row in enumerate(table.rows):
        if numerals.is_blank(row.cells[columns[0]]) and numerals.is_blank(row.cells[columns[1]]):
            continue
        if table.options.skip_incomplete and not all(_is_filled_in(row.cells[column], east) for column in columns):
            continue
        for axis, role, column in (0, east, columns[0]), (1, north, columns[1]):
            try:
                if not row.cells[column]:
                    raise InputError("the cell is empty, so this is only half a position.")
                points[index, axis] = parse(row.cells[column], role)
            except InputError as error:
                advice = "" if _is_filled_in(row.cells[column], east) else " --skip-incomplete leaves out such rows."
                raise table.error(row, column, f"{error}{advice}") from None
    return points


def _is_filled_in(cell: str, role: str) -> bool:
    """`TBD` and `?` are not, and nor is an angle of -999."""
    if cell.startswith("#"):  # a spreadsheet's error
        return False
    return any(map(str.isdigit, cell)) and not (role == "lon" and re.fullmatch(r"-9{3,}([.,][09]*)?", cell))


def _hemisphere(table: Table, role: str, far_side: str) -> int:
    """-1 where the heading says that unsigned numbers count west or south, as in `Longitude (°W)`."""
    column = table.taken[role]
    letter = letter_in(table.heading(column), "NS" if role == "lat" else "EWO")
    cells = (cell for cell in table.cells(column) if not numerals.is_blank(cell))
    unsigned = bool(letter) and all(cell[0].isdigit() and not numerals.compass_letter(cell) for cell in cells)
    if letter == "O" and unsigned and not (letter := meaning_of_o(table) or ""):
        raise InputError(f"{table.path}, {table.heading(column)}: {DOUBT_ABOUT_O}")
    return -1 if letter == far_side and unsigned else 1


def _scale(table: Table, role: str) -> float:
    """From the unit in the heading to that of the coordinate system."""
    heading, crs = table.heading(table.taken[role]), table.options.crs
    unit = length_unit(heading)
    scale = unit / (lookup(crs).axis_info[0].unit_conversion_factor if crs else 1) if unit else 1
    if abs(scale - 1) < 1e-4:  # "ft" also stands for the survey foot of a State Plane system
        return 1
    table.notes.append(f"{table.path}: converted {heading!r} to {'the unit of ' + crs if crs else 'metres'}.")
    return scale


def _choose_columns(table: Table) -> None:
    """Take either lat and lon, or x and y."""
    chosen = table.options.columns.keys()
    found = {role: table.candidates(role) for role in ("lat", "lon", "x", "y")}
    pairs = [pair for pair in (("lat", "lon"), ("x", "y")) if all(found[role] for role in pair)]
    # A heading such as lat/lon names both, and is that of whole positions.
    pairs = [pair for pair in pairs if len({column for role in pair for _, column in found[role]}) > 1]
    for one, other in (("lat", "lon"), ("lon", "lat"), ("x", "y"), ("y", "x")):
        if one in chosen and not found[other]:
            raise InputError(f"{table.path} has no column {other!r} to go with {one}. Name it: --column {other}=NAME.")
    filled = {pair: any(any(table.cells(column)) for _, column in found[pair[0]][:1]) for pair in pairs}
    pairs.sort(key=lambda pair: (not chosen & set(pair), not filled[pair]))
    if "position" in chosen or (pairs and not filled[pairs[0]] and table.candidates("position")):
        pairs = []
    if pairs:
        for role in pairs[0]:
            table.take(role)
        if len(pairs) == 2 and pairs[0] == ("lat", "lon") and not chosen & {"lat", "lon"}:
            table.notes.append(f"{table.path} has both lat,lon and x,y. Took lat,lon.")
    elif (combined := _position_column(table)) is not None:
        _split_column(table, combined)
    elif twins := twin_axes(table.header):
        table.taken |= {"x": twins[0], "y": twins[1]}
    elif table.header:
        raise InputError(
            f"{table.path} has no columns x,y or lat,lon; it has {', '.join(map(repr, table.header[:20]))}. "
            "Name them with --column x=NAME --column y=NAME, or lat= and lon=."
        )
    else:
        _guess_columns(table)
    if "x" in table.taken and not chosen & {"x", "y"} and "zone" not in table.taken and _are_degrees(table):
        east, north = table.taken.pop("x"), table.taken.pop("y")
        if not table.header and not _is_longitude(table.cells(east)):
            east, north = north, east
        table.taken |= {"lat": north, "lon": east}
        table.notes.append(
            f"{table.path}: the positions look like degrees. If they are metres, say --column x=... y=..."
        )


def _position_column(table: Table) -> int | None:
    """One that holds whole positions, whatever its heading: that may be a form's question."""
    if "position" in table.options.columns:
        return table.take("position")

    def holds_positions(column: int) -> bool:
        cells = [cell for row in table.rows[:100] if (cell := row.cells[column])]
        return 2 * sum(map(is_position, cells)) > len(cells)

    named = [column for _, column in table.candidates("position")]
    holding = [column for column in range(table.width) if holds_positions(column)]
    holding = [column for column in holding if column in named] or holding
    if len(holding) > 1 and table.cells(holding[0]) != table.cells(holding[1]):
        first, second = holding[:2]
        raise InputError(
            f"{table.path}: position could be {table.heading(first)!r} or {table.heading(second)!r}. "
            f"Choose with --column position={first + 1} or --column position={second + 1}."
        )
    return holding[0] if holding else None if twin_axes(table.header) else table.take("position")


def _split_column(table: Table, column: int) -> None:
    """Add columns for the parts of a position that is in one cell."""
    table.require_few_enough("a whole position in one cell")
    first, heading = table.width, table.heading(column)
    east_first = _names_east_first(heading)
    projected = False
    for row in table.rows:
        cell = row.cells[column]
        skipped = table.options.skip_incomplete and not any(map(str.isdigit, cell))
        try:
            parts = Written("", "") if skipped or numerals.is_blank(cell) else split_position(cell, east_first)
        except InputError as error:
            raise table.error(row, column, error) from None
        projected = projected or is_wkt(cell) or bool(parts.zone)
        row.cells.extend(parts)
    table.taken.pop("position", None)
    table.header = [*(table.header or [""] * first), f"{heading}, part 1", f"{heading}, part 2", f"{heading}, UTM zone"]
    table.taken |= dict(zip(("x", "y") if projected else ("lat", "lon"), (first, first + 1), strict=True))
    if any(table.cells(first + 2)):
        table.taken["zone"] = first + 2


def _names_east_first(heading: str) -> bool:
    """As `lon,lat`, `LngLat` and `X,Y` do."""
    return re.search(r"(lon|lng).*lat|(?<![a-z])x[\W_]*y(?![a-z])", heading, re.IGNORECASE) is not None


def _guess_columns(table: Table) -> None:
    """With no header: x,y alone, or an id and then x,y."""

    def numeric(column: int) -> bool:
        cells = [cell for cell in table.cells(column) if cell]
        return 2 * sum(numerals.is_number(cell) or numerals.is_angle(cell) for cell in cells) > len(cells)

    columns = [column for column in range(table.width) if numeric(column)]
    if len(columns) > 2 and all(cell.isdecimal() for cell in table.cells(columns[0])) and columns[0] == 0:
        columns = columns[1:]
    if len(columns) < 2:
        raise InputError(f"{table.path} has no header, and no two columns of numbers. Add a header such as id,x,y.")
    table.taken |= {"x": columns[0], "y": columns[1]}


def _are_degrees(table: Table) -> bool:
    """No sensor field is under a metre across and surveyed to a tenth of a millimetre."""
    columns = [[cell for cell in table.cells(table.taken[role]) if not numerals.is_blank(cell)] for role in "xy"]
    if any(length_unit(table.heading(table.taken[role])) for role in "xy") or not all(columns):
        return False
    if all(numerals.is_angle(column[0]) for column in columns):
        return True
    try:
        values = [np.array([float(cell.replace(",", ".")) for cell in column]) for column in columns]
    except ValueError:
        return False
    if not all((np.abs(axis) <= 180).all() for axis in values):
        return False
    fine = np.mean([bool(re.search(r"[.,]\d{4}", cell)) for column in columns for cell in column]) > 0.5
    close = all(np.median(np.abs(axis - np.median(axis))) < 0.1 for axis in values)
    return bool(fine and close and len(values[0]) > 1 and max(abs(np.median(axis)) for axis in values) > 1.5)


def _is_longitude(cells: list[str]) -> bool:
    cell = next(cell for cell in cells if not numerals.is_blank(cell))
    letter = numerals.compass_letter(cell)
    return letter in "EW" if letter else abs(numerals.parse_angle(cell, "EW")) > 90
