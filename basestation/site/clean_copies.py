"""A site's own copies of people's files: plain CSV that needs no options to read, and that people can edit."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from basestation.atomic import write_file
from basestation.quantities import plain
from basestation.readers.field import Field
from basestation.readers.frame import WGS84, Points, transform
from basestation.readers.links import Link
from basestation.readers.mote_ids import from_cell, to_cell
from basestation.readers.numerals import is_number
from basestation.readers.shapes import Areas
from basestation.site.layout import Layout
from basestation.site.mote_options import may_set_an_option
from basestation.site.settings import Settings


def write_copies(folder: Path, settings: Settings, field: Field, layout: Layout) -> Settings:
    """Write the copies, and return the settings that name them."""
    track = paths = no_go = boundary = links = None
    if layout.track:
        track = _write(folder / "track.csv", _axes(field), _like_motes(layout.track.points, field))
    if layout.paths:
        lines = zip(layout.paths.names, layout.paths.lines, strict=True)
        corners = ((to_cell(name), *corner) for name, line in lines for corner in _like_motes(line, field))
        paths = _write(folder / "paths.csv", ("line", *_axes(field)), corners)
    if layout.no_go:
        no_go = _write_areas(folder / "no-go.csv", layout.no_go, field)
    if layout.boundary:
        boundary = _write_areas(folder / "boundary.csv", layout.boundary, field)
    if layout.links:
        header, *rows = link_rows(layout.links.links)
        links = _write(folder / "links.csv", header, rows)
    return replace(
        settings,
        field=replace(settings.field, file=_write_motes(folder / "motes.csv", field, settings), crs=xy_crs(field)),
        tour=replace(settings.tour, track=track, paths=paths, no_go=no_go, boundary=boundary),
        radio=replace(settings.radio, links=links),
    )


def xy_crs(field: Field) -> str | None:
    return field.xy_crs if field.written else field.frame.crs


def mote_rows(field: Field, others: Sequence[tuple[str, Sequence[str]]] = ()) -> list[Sequence[str]]:
    """The header, and a row for each mote. `others` are the heading and the cells of each further column."""
    positions = _cells(field.written.points if field.written else field.positions, field)
    rows = [("id", *_axes(field), "role", "group")] + [
        (to_cell(mote), *position, "source" if is_source else "relay", to_cell(group))
        for mote, position, is_source, group in zip(field.ids, positions, field.is_source, field.groups, strict=True)
    ]
    columns = [
        [cell if is_number(cell) else to_cell(from_cell(cell)) for cell in (heading, *cells)]
        for heading, cells in others
    ]
    return [(*row, *(column[at] for column in columns)) for at, row in enumerate(rows)]


def link_rows(links: Iterable[Link]) -> list[Sequence[str]]:
    return [
        ("from", "to", "rate"),
        *((to_cell(each.sender), to_cell(each.receiver), plain(each.delivery)) for each in links),
    ]


def csv_text(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return (
        text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()
    )  # Excel needs the mark for UTF-8


def _write_motes(path: Path, field: Field, settings: Settings) -> str:
    channels = [channel.name for channel in settings.channels]
    header, *rows = mote_rows(field, [each for each in field.other_columns if may_set_an_option(each[0], channels)])
    return _write(path, header, rows)


def _write_areas(path: Path, areas: Areas, field: Field) -> str:
    rows = (
        (str(number), str(hole or ""), *corner)
        for number, polygon in enumerate(areas.polygons, 1)
        for hole, ring in enumerate((polygon.exterior, *polygon.interiors))
        for corner in _like_motes(np.array(ring.coords)[:-1], field)
    )
    return _write(path, ("area", "hole", *_axes(field)), rows)


def _axes(field: Field) -> tuple[str, str]:
    if field.in_degrees:
        return "lat", "lon"
    # Without their unit, the positions of a bench test would be taken for degrees.
    spread = np.nanmedian(np.abs(field.positions - np.nanmedian(field.positions, axis=0)), axis=0)
    return ("x (m)", "y (m)") if len(field) > 1 and not field.frame.georeferenced and spread.max() < 0.1 else ("x", "y")


def _like_motes(points: Points, field: Field) -> list[list[str]]:
    crs = WGS84 if field.in_degrees else xy_crs(field)
    if crs and field.frame.crs:
        points = transform(points, field.frame.crs, crs).round(10 if field.in_degrees else 5)
    return _cells(points, field)


def _cells(points: Points, field: Field) -> list[list[str]]:
    ordered = points[:, ::-1] if field.in_degrees else points
    return [["" if np.isnan(value) else plain(value) for value in point] for point in ordered]


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    write_file(path, csv_text([header, *rows]))
    return path.name
