"""Docks, tracks and areas, read into a field's frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Literal

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from basestation.errors import InputError, located
from basestation.quantities import parse_pair
from basestation.readers.content import Content, Shape
from basestation.readers.field import Field
from basestation.readers.formats import read_content
from basestation.readers.frame import WGS84, Points, transform
from basestation.readers.limits import MAX_ROWS
from basestation.readers.mote_ids import from_cell, some
from basestation.readers.positions import Located, in_layers, locate_on_map, read_points
from basestation.readers.read_options import NO_OPTIONS, ReadOptions

MAX_POINTS = MAX_ROWS  # a site keeps its copy as a table
_NEAR_METRES = 20_000
_GPS_ERROR_METRES = 10
_STRIP_METRES, _STRAIGHT_METRES = 1, 0.05  # degrees to seven places are good to a centimetre
_FIELD_COLUMNS = ("id", "x", "y", "lat", "lon", "position")
_Splitter = Literal["area", "line"] | None  # the column of a table that tells its shapes apart


@dataclass(frozen=True, eq=False)
class Track:
    points: Points  # (n, 2) metres, in order; a loop ends where it began
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Areas:
    polygons: tuple[shapely.Polygon, ...]  # valid, in metres
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Outline:
    name: str
    rings: list[Points]


def place_dock(dock: str | tuple[float, float], field: Field) -> tuple[float, float]:
    return place_point(dock, field, "dock")


def place_point(point: str | tuple[float, float], field: Field, name: str) -> tuple[float, float]:
    """A position given like the motes' own, as x,y or lat,lon, in the field's frame. Errors begin with `name`."""
    with located(name):
        first, second = parse_pair(point)
        orders = [(first, second)]
        if field.in_degrees:  # lat,lon; but X,Y reads as lon,lat, and only one of the two can be near the motes
            orders = [
                (lon, lat) for lon, lat in ((second, first), (first, second)) if abs(lat) <= 90 and abs(lon) <= 360
            ]
        crs = WGS84 if field.in_degrees else field.xy_crs
        places = [_into_frame(Located(np.array([order]), crs), field) for order in orders]
        nearest = min(places, key=lambda place: _gap(place, field), default=None)
        if nearest is None or (field.in_degrees and _gap(nearest, field) > 10 * _NEAR_METRES):
            raise InputError(
                f"{first:.10g},{second:.10g} is nowhere near the motes. They have lat,lon, so give lat,lon."
            )
    return float(nearest[0, 0]), float(nearest[0, 1])


def dock_on_track(dock: tuple[float, float], track: Track, field: Field) -> tuple[tuple[float, float], Track]:
    """The dock, and the track with a note if the dock was moved."""
    dock, notes = dock_on_lines(dock, [track.points], field, "track", is_exact=not field.in_degrees)
    return dock, replace(track, notes=(*track.notes, *notes))


def dock_on_lines(
    dock: tuple[float, float], lines: Sequence[Points], field: Field, noun: str, *, is_exact: bool
) -> tuple[tuple[float, float], tuple[str, ...]]:
    """The dock, and a note if it was moved onto the lines: no two GPS positions meet to the millimetre."""
    from basestation.planning.polyline import TOUCHING  # it loads numba, which reading a layout seldom needs

    _, nearest = shapely.get_coordinates(shapely.shortest_line(shapely.Point(dock), shapely.MultiLineString(lines)))
    gap = float(np.hypot(*(nearest - dock)))
    if gap <= TOUCHING:
        return dock, ()
    if field.in_degrees:
        place = "{:.7f},{:.7f}".format(*field.frame.to_lat_lon(nearest))
    else:
        given = transform(nearest, field.frame.crs, field.xy_crs) if field.frame.crs and field.xy_crs else nearest
        place = "{:.3f},{:.3f}".format(*given)
    if is_exact or gap > _GPS_ERROR_METRES:
        raise InputError(
            f"The dock is {gap:,.3f} m off the {noun}, which the base station cannot leave. "
            f"Put it on the {noun}: the nearest point is {place}."
        )
    note = f"The dock is {gap:.2f} m off the {noun}, so tours start from the nearest point there, {place}."
    return (float(nearest[0]), float(nearest[1])), (note,)


def read_track(path: Path | str, field: Field, options: ReadOptions = NO_OPTIONS) -> Track:
    content = read_content(Path(path), options)
    shapes = content.map and (content.map.paths or content.map.polygons)
    outlines, notes = read_outlines(content, shapes or [], field, options, split_by=None)
    points = outlines[0].rings[0] if len(outlines) == 1 else _one_path(outlines, field, content.path, notes)
    points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
    if len(points) < 2:
        raise InputError(f"{path}: a track needs at least two different points.")
    return Track(points, (*notes, *distance_notes(points, field, content.path)))


def read_no_go(path: Path | str, field: Field, options: ReadOptions = NO_OPTIONS) -> Areas:
    return read_areas(path, field, options, takes_lines=True)


def read_areas(
    path: Path | str, field: Field, options: ReadOptions = NO_OPTIONS, *, takes_lines: bool = False
) -> Areas:
    """A file with no polygons may give their outlines as paths, or as a list of corners.

    With `takes_lines`, a straight outline is an obstacle such as a power line, and becomes a strip.
    """
    content = read_content(Path(path), options)
    shapes, path_notes = _area_shapes(content, options, takes_lines)
    outlines, notes = read_outlines(content, shapes, field, options, split_by="area")
    notes += path_notes
    polygons: list[shapely.Polygon] = []
    for outline in outlines:
        if takes_lines and (strip := _strip(outline)):
            polygons.append(strip)
            notes.append(f"{path}: {outline.name} is a line, and was taken as a strip {_STRIP_METRES} m wide.")
            continue
        if any(len(np.unique(ring, axis=0)) < 3 for ring in outline.rings):
            raise InputError(f"{path}: {outline.name} needs at least three different corners.")
        polygon = shapely.Polygon(outline.rings[0], outline.rings[1:])
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(polygon)))
        enclosed = [part for part in parts if isinstance(part, shapely.Polygon)]
        spurs = [part for part in parts if takes_lines and isinstance(part, shapely.LineString)]
        if not enclosed and not spurs:
            raise InputError(f"{path}: {outline.name} encloses nothing, since its corners are in a line.")
        if spurs:
            enclosed = list(shapely.get_parts(shapely.union_all([*enclosed, *map(_widened, spurs)])))
            notes.append(
                f"{path}: where {outline.name} runs back along itself, it was taken as a strip {_STRIP_METRES} m wide."
            )
        elif not polygon.is_valid:
            notes.append(f"{path}: the outline of {outline.name} crosses itself. Took the parts that it encloses.")
        polygons += enclosed
    corners = np.concatenate([outline.rings[0] for outline in outlines])
    return Areas(tuple(polygons), (*notes, *distance_notes(corners, field, content.path)))


def _area_shapes(content: Content, options: ReadOptions, takes_lines: bool) -> tuple[list[Shape], list[str]]:
    """Paths beside polygons may be the roads of the same map, so they are obstacles only if --layer names them."""
    polygons, paths = (content.map.polygons, content.map.paths) if content.map else ([], [])
    named = [shape for shape in paths if takes_lines and {*shape.folders, shape.name} & set(options.layers)]
    taken, notes = named if polygons else paths, []
    if any(len(ring) > 2 for shape in taken for ring in shape.rings):
        notes.append(f"{content.path}: its paths were closed and taken as outlines.")
    if not taken and paths:
        names = some([repr(shape.name) for shape in paths if shape.name])
        advice = f" The tour may cross them. To keep it clear of one, name that too with --layer: {names}."
        notes.append(
            f"{content.path}: its paths were left out, since it has polygons.{advice * bool(takes_lines and names)}"
        )
    if polygons and taken:  # naming a path must not drop the areas
        polygons = [replace(shape, folders=options.layers) for shape in in_layers(polygons, options)]
    return [*polygons, *taken], notes


def _strip(outline: Outline) -> shapely.Polygon | None:
    """For an outline that has length, and next to no width."""
    hull = shapely.MultiPoint(outline.rings[0]).convex_hull
    if not hull.length or hull.area > _STRAIGHT_METRES * hull.length / 2:
        return None
    return _widened(hull)


def _widened(line: BaseGeometry) -> shapely.Polygon:
    return line.buffer(_STRIP_METRES / 2, cap_style="square", join_style="mitre", mitre_limit=1.1)


def read_outlines(
    content: Content, shapes: list[Shape], field: Field, options: ReadOptions, *, split_by: _Splitter
) -> tuple[list[Outline], list[str]]:
    options = replace(options, crs=field.xy_crs or options.crs)
    shapes = [replace(shape, name=shape.name or f"shape {n}") for n, shape in enumerate(shapes, 1)]
    shapes = [shape for shape in in_layers(shapes, options) if shape.rings and all(shape.rings)]
    if not shapes:
        return _listed_outlines(content, field, options, split_by=split_by)
    rings = [ring for shape in shapes for ring in shape.rings]
    if sum(map(len, rings)) > MAX_POINTS:
        raise InputError(f"{content.path} has more than {MAX_POINTS:,} points, which is the limit.")
    corners = locate_on_map(np.concatenate(rings), content, options, lambda _: str(content.path))
    with located(str(content.path)):
        placed = iter(np.split(_into_frame(corners, field), np.cumsum([len(ring) for ring in rings])))
    return [Outline(shape.name, [next(placed) for _ in shape.rings]) for shape in shapes], list(content.notes)


def _listed_outlines(
    content: Content, field: Field, options: ReadOptions, *, split_by: _Splitter
) -> tuple[list[Outline], list[str]]:
    """Outlines from rows of points. Within an area, the column `hole` says which ring each belongs to."""
    try:
        table, corners = read_points(content, "points", MAX_POINTS, options)
    except InputError:
        # The columns may have been named for the mote list alone.
        columns = {role: name for role, name in options.columns.items() if role not in _FIELD_COLUMNS}
        if columns == options.columns:
            raise
        table, corners = read_points(content, "points", MAX_POINTS, replace(options, columns=columns))
    for index in np.flatnonzero(np.isnan(corners.points[:, 0]))[:1]:
        raise InputError(f"{table.where(table.rows[index])} has no position. Give it one, or remove it.")
    with located(str(content.path)):
        points = _into_frame(corners, field)
    area, hole = table.take(split_by) if split_by else None, table.take("hole") if split_by == "area" else None
    if split_by and area is None:  # a name that several corners share
        most = len(points) / (3 if split_by == "area" else 2)
        shared = (column for _, column in table.candidates("id") if len(set(table.cells(column))) <= most)
        area = next(shared, None)
    names, holes = (
        [""] * len(points) if column is None else [from_cell(cell) for cell in table.cells(column)]
        for column in (area, hole)
    )
    outlines = []
    for name, of_area in groupby(range(len(points)), key=names.__getitem__):
        rings = [points[list(of_ring)] for _, of_ring in groupby(of_area, key=holes.__getitem__)]
        outlines.append(Outline(name if split_by == "line" else f"area {name!r}" if name else "the area", rings))
    return outlines, list(table.all_notes())


def _into_frame(given: Located, field: Field) -> Points:
    if np.isnan(given.points).any():
        raise InputError("one of its coordinates is not a number.")
    if given.crs and field.frame.crs:
        return transform(given.points, given.crs, field.frame.crs)
    if given.crs:
        raise InputError(
            "its positions are on the Earth, but the motes have plain x,y. "
            "Name the motes' coordinate system with --crs, or crs in site.toml, such as EPSG:32611."
        )
    if field.frame.crs:
        raise InputError("it has x,y, but the motes have lat,lon. Give it lat,lon, or name its system with --crs.")
    return given.points


def _one_path(outlines: list[Outline], field: Field, path: Path, notes: list[str]) -> Points:
    """Of several paths: the only one near the motes, or all of those if they join end to end."""
    near = [outline for outline in outlines if _gap(outline.rings[0], field) < _NEAR_METRES] or outlines
    names = some([repr(outline.name) for outline in near], most=10)
    if len(near) == 1:
        notes.append(f"{path} has {len(outlines)} paths. Took {names}, the only one near the motes.")
        return near[0].rings[0]
    lines = [outline.rings[0] for outline in near if len(outline.rings[0]) > 1]
    joined = shapely.line_merge(shapely.MultiLineString(lines))
    if not isinstance(joined, shapely.LineString):
        raise InputError(
            f"{path} has {len(near)} paths that do not join into one line: {names}. "
            "Choose one with --layer NAME, or give them all as --paths."
        )
    notes.append(f"{path}: joined {len(near)} paths end to end.")
    return shapely.get_coordinates(joined)


def _gap(points: Points, field: Field) -> float:
    """The distance between the box round the points and the box round the motes."""
    motes = field.positions[field.has_position]
    apart = np.maximum(points.min(axis=0) - motes.max(axis=0), motes.min(axis=0) - points.max(axis=0))
    return float(np.hypot(*np.maximum(apart, 0)))


def distance_notes(points: Points, field: Field, path: Path) -> list[str]:
    gap = _gap(points, field)
    if gap < _NEAR_METRES:
        return []
    return [f"{path} lies {gap / 1000:,.0f} km from the motes. Are coordinates swapped, or in another system?"]
