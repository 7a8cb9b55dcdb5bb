"""The field: which motes there are, and where."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from basestation.errors import InputError
from basestation.quantities import suggestion
from basestation.readers.coordinates.cells import is_position
from basestation.readers.coordinates.strays import stray_notes
from basestation.readers.formats import read_content
from basestation.readers.frame import WGS84, Frame, Points, frame_for, is_geographic, lookup, transform
from basestation.readers.headings import COLUMN_ROLES, ROW_COUNTER
from basestation.readers.mote_ids import from_cell, some
from basestation.readers.numerals import is_number
from basestation.readers.positions import RELAY_WORDS, Located, read_points
from basestation.readers.read_options import NO_OPTIONS, ReadOptions
from basestation.readers.table import Table

MAX_MOTES = 100_000
MAX_ID_LENGTH = 200
_IS_SOURCE = {"": True, "source": True, "sensor": True, **dict.fromkeys(RELAY_WORDS, False)}


@dataclass(frozen=True, eq=False)
class Field:
    ids: tuple[str, ...]
    positions: Points  # (n, 2) metres in `frame`; NaN for a relay that has no position
    is_source: NDArray[np.bool_]
    groups: tuple[str, ...]  # "" for a mote in no named group
    frame: Frame = Frame()  # noqa: RUF009 (it is frozen)
    notes: tuple[str, ...] = ()  # for the command to print on standard error
    written: Located | None = None  # the positions as the file gave them
    xy_crs: str | None = None  # the coordinate system of x,y positions, in this file and those that go with it
    other_columns: tuple[tuple[str, tuple[str, ...]], ...] = ()  # the heading and cells of each that was not read

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def has_position(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.positions[:, 0]))

    @property
    def in_degrees(self) -> bool:
        return self.written is not None and self.written.crs == WGS84


def read_field(path: Path | str, options: ReadOptions = NO_OPTIONS) -> Field:
    for role in options.columns.keys() - set(COLUMN_ROLES):
        raise InputError(f"--column {role}=...: no column is read as {role}. {suggestion(role, COLUMN_ROLES)}")
    table, written = read_points(read_content(Path(path), options), "motes", MAX_MOTES, options)
    is_source, groups = _roles(table), _groups(table)
    placed = ~np.isnan(written.points).any(axis=1)
    for index in np.flatnonzero(is_source & ~placed)[:1]:
        raise InputError(
            f"{table.where(table.rows[index])}: {_label(table, index)} has no position. "
            "Give it one, or leave out such rows with --skip-incomplete; only a relay may go without."
        )
    ids = _ids(table)
    if not is_source.any():
        raise InputError(f"{path} has only relays. At least one mote must be a source.")
    frame = frame_for(written.points[placed], written.crs, options.earlier_plane)
    positions = transform(written.points, written.crs, frame.crs) if written.crs and frame.crs else written.points
    xy_crs = next((crs for crs in (written.crs, options.crs) if crs and not is_geographic(crs)), None)
    if written.crs not in (None, WGS84, frame.crs):
        table.notes.append(
            f"{path}: a unit of {lookup(written.crs).name} is not a true metre here, so the plan has its own x,y."
        )
    table.notes += [f"{path}: {note}" for note in stray_notes(ids, positions, written)]
    positions.flags.writeable = is_source.flags.writeable = False
    unread = [column for column in range(len(table.header)) if column not in table.taken.values()]
    others = tuple((table.header[column], tuple(table.cells(column))) for column in unread)
    return Field(ids, positions, is_source, groups, frame, table.all_notes(), written, xy_crs, others)


def _label(table: Table, index: int) -> str:
    column = _id_column(table)
    return (column is not None and from_cell(table.rows[index].cells[column])[:MAX_ID_LENGTH]) or "this row"


def _roles(table: Table) -> NDArray[np.bool_]:
    column = table.take("role")
    if column is None:
        column = _column_of_roles(table)
    if column is None:
        return np.ones(len(table.rows), dtype=bool)
    for row in table.rows:
        if (role := row.cells[column]).lower() not in _IS_SOURCE:
            raise table.error(row, column, f"{role!r} is not a role. {suggestion(role, ['source', 'relay'])}")
    return np.array([_IS_SOURCE[role.lower()] for role in table.cells(column)])


def _column_of_roles(table: Table) -> int | None:
    """A column that names relays and sources and nothing else, whatever its heading."""
    for column in range(table.width):
        values = {cell.lower() for cell in table.cells(column)}
        if "relay" in values and values <= _IS_SOURCE.keys():
            table.taken["role"] = column
            return column
    return None


def _groups(table: Table) -> tuple[str, ...]:
    column = table.take("group")
    return ("",) * len(table.rows) if column is None else tuple(map(from_cell, table.cells(column)))


def _ids(table: Table) -> tuple[str, ...]:
    column = _id_column(table)
    if column is None:
        table.notes.append(f"{table.path} has no ids, so the motes are numbered from 1. --column id=NAME names them.")
        return tuple(str(number) for number in range(1, len(table.rows) + 1))
    table.taken = {"id": column} | table.taken
    if table.grid.row_word == "point" and table.heading(column).lower() == "name":
        _make_names_unique(table, column)
    if all(re.fullmatch(r"\d+[.,]0+", cell) for cell in table.cells(column)):  # whole numbers that became floats
        table.notes.append(f"{table.path}: ids such as {table.rows[0].cells[column]} were taken as whole numbers.")
        for row in table.rows:
            row.cells[column] = row.cells[column].rstrip("0")[:-1]
    first_seen: dict[str, int] = {}
    for row in table.rows:
        mote = from_cell(row.cells[column])
        if not mote:
            raise table.error(
                row, column, "this mote has no id. Give it one, or choose a column with --column id=NAME."
            )
        if len(mote) > MAX_ID_LENGTH or any(letter < " " or "\x7f" <= letter <= "\x9f" for letter in mote):
            raise table.error(row, column, f"an id is one line of up to {MAX_ID_LENGTH} characters, not {mote[:40]!r}.")
        if mote in first_seen:
            raise InputError(
                f"{table.where(row)}: duplicate id {mote!r}, first seen at {table.grid.row_word} {first_seen[mote]}. "
                "Give each mote its own id, or choose another column with --column id=NAME."
            )
        first_seen[mote] = row.number
    return tuple(first_seen)


def _make_names_unique(table: Table, column: int) -> None:
    """A map's names are only labels: GPS units and Google Earth let them repeat, or be missing."""
    given, seen, renamed = set(table.cells(column)), {""}, []
    for row in table.rows:
        if row.cells[column] in seen:
            name = f"{row.cells[column] or 'point'}-{row.number}"
            while name in given:
                name += "+"
            row.cells[column] = name
            renamed.append(name)
        seen.add(row.cells[column])
    if renamed:
        table.notes.append(f"{table.path}: a repeated or missing name got its point's number: {some(renamed)}.")


def _is_word(cell: str) -> bool:
    if is_position(cell):
        return False
    return 0 < len(cell) <= 40 and not is_number(cell) and not re.match(r"\d{4}-\d\d-|\d\d?[./]\d\d?[./]\d", cell)


def _id_column(table: Table) -> int | None:
    """The best named column whose values mostly differ, so that one slip is reported and not worked round."""

    def tells_apart(column: int) -> bool:
        return 2 * len(set(table.cells(column)) - {""}) > len(table.rows)

    named = [(rank, column) for rank, column in table.candidates("id") if rank == 0 or any(table.cells(column))]
    if "id" in table.options.columns:
        return table.take("id")
    if named and named[0][0] == 0 and any(table.cells(named[0][1])):
        # A GIS gives a new layer an id column, which people often leave at 0 or fill in only here and there.
        unused = len(table.rows) > 2 and not tells_apart(named[0][1])
        if not unused or not any(tells_apart(column) for _, column in named):
            return table.take("id")

    def has_gaps(column: int) -> bool:
        is_label = table.grid.row_word == "point" and table.heading(column).lower() == "name"
        return not is_label and not all(table.cells(column))

    named.sort(key=lambda pair: (pair[0] == ROW_COUNTER, has_gaps(pair[1])))
    free = [column for column in range(table.width) if column not in table.taken.values()]
    before = [column for column in free if column < min(table.taken.values(), default=0)]
    # Of columns with other names, words are likelier ids than whole numbers are, and fractions never are.
    worded = [column for column in free if all(_is_word(cell) for cell in table.cells(column))]
    counted = [column for column in before if all(cell.isalnum() or _is_word(cell) for cell in table.cells(column))]
    fallback = [column for _, column in named if any(table.cells(column))] or [c for c in counted if c == 0]
    first = [0] if 0 in counted and len(set(table.cells(0))) == len(table.rows) and table.header[:1] != [""] else []
    likely = filter(tells_apart, (*(column for _, column in named), *first, *worded, *counted))
    return next(likely, fallback[0] if fallback else None)
