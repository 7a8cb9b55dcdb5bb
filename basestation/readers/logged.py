"""One file of a trace: a table with epochs or times, or a logger's own export."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from basestation.errors import InputError, located
from basestation.readers import limits, times
from basestation.readers.content import Row
from basestation.readers.formats import read_content
from basestation.readers.headings import words
from basestation.readers.mote_ids import from_cell, match_ids, some
from basestation.readers.numerals import is_blank, is_number, parse_number
from basestation.readers.read_options import ReadOptions
from basestation.readers.table import Expected, Table, find_table
from basestation.readers.time_parts import join_time_parts

Values = tuple[Decimal | None, ...]

_TOMST_HEADER = ("index", "time (UTC)", "zone", "T1", "T2", "T3", "moisture count", "shake", "error")
_FAULT = re.compile(r"[+-]?inf(inity)?|-nan|#[\w/]+[!?]?|[*\s]+|err(or)?|missing|no data|\.|\?", re.IGNORECASE)
_CODES = (
    "-99 -99.9 -99.99 -127 -200 -888 -888.88 -888.9 -999 -999.9 -999.99 -6999 -7777 -7999 -8888 -9999 -9999.9 -9999.99 "
    "-32768 -99999 -999999 6999 7999 9999 9999.9 99999 999999"
)
_NO_VALUE_CODES = frozenset(map(Decimal, _CODES.split()))


@dataclass(frozen=True)
class Logged:
    """Each list has an entry for each row, or for each mote in a row where the motes have a column each."""

    path: Path
    row_word: str
    lines: list[int]
    motes: list[str]
    values: list[Values]
    when: list[int] | times.Times  # epochs, or times
    channels: set[str]  # those that the file has
    notes: list[str]


def read_logged(
    path: Path, mote: str | None, channels: Sequence[str], ids: Sequence[str] | None, options: ReadOptions
) -> Logged:
    """`mote` is whose the whole file is, if it is one logger's."""
    expected = Expected("readings", (("epoch", "mote"), ("epoch",), ("time",)), limits.MAX_ROWS)
    table = find_table(read_content(path, options), expected, options)
    _name_bare_columns(table, channels, one_logger=mote is not None)
    join_time_parts(table)
    clock = _take_time(table)
    if "time" in table.taken:
        table.require_few_enough("times")
    by_mote = _mote_columns(table, channels, [mote] if mote else ids or ())
    columns = {} if by_mote else _channel_columns(table, channels, one_logger=mote is not None)
    _drop_rows_without_time(table, [*columns.values(), *by_mote.values()])
    if by_mote:
        rows = [row for row in table.rows for _ in by_mote]
        limits.require_within(len(rows), limits.MAX_SLOW_ROWS, "readings", path)
        motes, notes = list(by_mote) * len(table.rows), list[str]()
    else:
        rows, motes, notes = _rows_of_motes(table, mote, ids)
    when = _epochs(table, rows) if "epoch" in table.taken else _times(table, rows, motes, clock)
    mark, timed = table.decimal_mark(*columns.values(), *by_mote.values()), "time" in table.taken
    if by_mote:
        read = [_values(table, table.rows, column, mark, timed) for column in by_mote.values()]
        values: list[Values] = [(value,) for row in zip(*read, strict=True) for value in row]
    else:
        absent: list[Decimal | None] = [None] * len(rows)
        read = [_values(table, rows, columns[name], mark, timed) if name in columns else absent for name in channels]
        values = list(zip(*read, strict=True))
    found = set(channels if by_mote else columns)
    lines = [row.number for row in rows]
    return Logged(path, table.grid.row_word, lines, motes, values, when, found, [*table.all_notes(), *notes])


def _name_bare_columns(table: Table, channels: Sequence[str], *, one_logger: bool) -> None:
    if table.header:
        return
    first = table.rows[0].cells
    if len(first) >= len(_TOMST_HEADER) and times.is_time(first[1]) and all(map(is_number, (first[0], *first[2:9]))):
        table.header = [*_TOMST_HEADER, *[""] * table.width][: table.width]
        table.notes.append(f"{table.path}: read as a TOMST logger's, with the columns {', '.join(_TOMST_HEADER)}.")
        return
    roles = ["time" if times.is_time(first[0]) else "epoch", *([] if one_logger else ["mote"]), *channels]
    if table.width == len(roles) and not table.options.columns.keys() & {"time", "epoch", *roles}:
        table.taken |= {role: column for column, role in enumerate(roles)}


def _take_time(table: Table) -> int | None:
    """Take the column of epochs or of times. Returns that of the time of day, where the date stands apart from it."""

    def mostly(test: Callable[[str], bool], column: int) -> bool:
        cells = [row.cells[column] for row in table.rows[:50] if re.search(r"\d", row.cells[column])]
        return 2 * sum(map(test, cells)) > len(cells)

    if "epoch" in table.taken or ("time" not in table.options.columns and table.take("epoch") is not None):
        if mostly(times.is_unix_time, table.taken["epoch"]) or mostly(times.is_time, table.taken["epoch"]):
            table.taken["time"] = table.taken.pop("epoch")
        return None
    if "time" not in table.taken:
        named = [column for _, column in table.candidates("time")]
        free = [*named, *(column for column in range(table.width) if column not in named)]
        dated = [column for column in free if mostly(times.is_time, column)]
        usable = [column for column in named if not mostly(times.is_clock, column)]
        if "time" not in table.options.columns:  # a time that is written out, or in seconds, before a bare year or day
            usable.sort(key=lambda column: column not in dated and not mostly(times.is_unix_time, column))
        if not usable and not dated:
            raise InputError(
                f"{table.path} has no column of epochs or of dates and times; it has {_headings(table)}. "
                "Name it with --column epoch=NAME or --column time=NAME."
            )
        table.taken["time"] = (usable or dated)[0]
    column = table.taken["time"]
    if mostly(lambda cell: ":" in cell and not cell.endswith(" 00:00:00"), column):
        return None
    after = (*range(column + 1, table.width), *range(column))
    named = [each for _, each in table.candidates("time")]
    return next(
        (each for each in after if (each == column + 1 or each in named) and mostly(times.is_clock, each)), None
    )


def _headings(table: Table) -> str:
    return some([f"{n + 1} {name!r}" for n, name in enumerate(table.header) if name], most=20) or "no header"


def _mote_columns(table: Table, channels: Sequence[str], ids: Sequence[str]) -> dict[str, int]:
    """Where a table of one channel has a column for each mote."""
    if len(channels) != 1 or channels[0] in table.taken or table.candidates(channels[0]) or table.candidates("mote"):
        return {}
    return {from_cell(name): column for column, name in enumerate(table.header) if from_cell(name) in ids}


def _channel_columns(table: Table, channels: Sequence[str], *, one_logger: bool) -> dict[str, int]:
    """One logger need not have every channel."""
    if one_logger:
        absent = [name for name in channels if not table.could_have(name)]
        channels = [name for name in channels if name not in absent] or channels
    for name in channels:
        if name not in table.taken:
            table.take(name)
    if not one_logger and "mote" not in table.taken:  # it has the loosest names, so it chooses after the channels
        table.take("mote")
    for name in channels:
        if name not in table.taken and (column := _column_like(table, name)) is not None:
            table.taken[name] = column
    missing = [name for name in channels if name not in table.taken]
    if missing and (not one_logger or len(missing) == len(channels)):
        raise InputError(
            f"{table.path} has no column {missing[0]!r}; it has {_headings(table)}. "
            f"Say which it is with --column {missing[0]}=NAME or --column {missing[0]}=NUMBER."
        )
    return {name: table.taken[name] for name in channels if name in table.taken}


def _column_like(table: Table, channel: str) -> int | None:
    """The only free column whose heading has the name in it, or starts with it cut short: `Temp, °C`."""
    name = words(channel)
    free = {n: words(heading) for n, heading in enumerate(table.header) if n not in table.taken.values()}
    starting = [n for n, said in free.items() if said[: len(name)] == name]
    within = [
        n
        for n, said in free.items()
        if any(said[at : at + len(name)] == name for at in range(len(said)))
        or (len(name) == 1 and any(len(word) >= 4 and name[0].startswith(word) for word in said))
    ]
    found = (starting or within) if name else []
    if len(found) > 1:
        choices = some([f"{n + 1} {table.header[n]!r}" for n in found], most=10)
        raise InputError(f"{table.path}: {channel} could be {choices}. Choose with --column {channel}=NUMBER.")
    return found[0] if found else None


def _drop_rows_without_time(table: Table, columns: list[int]) -> None:
    """Loggers write rows of units and of processing below the header, and again where two downloads were joined."""
    column = table.taken.get("time")
    if column is None:
        return
    table.rows[:] = [
        row
        for row in table.rows
        if re.search(r"\d", row.cells[column]) or any(is_number(row.cells[n]) for n in columns)
    ]
    if not table.rows:
        raise InputError(f"{table.path} has no readings: no row has a time under {table.heading(column)!r}.")


def _rows_of_motes(table: Table, mote: str | None, ids: Sequence[str] | None) -> tuple[list[Row], list[str], list[str]]:
    if mote is not None:
        for _, column in table.candidates("mote"):
            cells = [from_cell(cell) for cell in table.cells(column)]
            if mote in cells and ids and len(set(cells) & set(ids)) > 1:
                rows = [row for row, cell in zip(table.rows, cells, strict=True) if cell == mote]
                return rows, [mote] * len(rows), [f"{table.path} has several motes. Took the rows of {mote}."]
        return table.rows, [mote] * len(table.rows), []
    if "mote" not in table.taken:
        raise InputError(
            f"{table.path} has no column 'mote'. Name it with --column mote=NAME; "
            f"or, if the file is one logger's, say whose with --readings MOTE={table.path}."
        )
    column = table.taken["mote"]
    for row in table.rows:
        if not row.cells[column]:
            raise table.error(row, column, "the cell is empty.")
    matched, notes = match_ids(table.cells(column), ids, table.path)
    rows = [row for row in table.rows if row.cells[column] in matched]
    return rows, [matched[row.cells[column]] for row in rows], notes


def _epochs(table: Table, rows: list[Row]) -> list[int]:
    column = table.taken["epoch"]
    epochs = []
    for row, epoch in zip(rows, _values(table, rows, column, table.decimal_mark(column), timed=False), strict=True):
        if epoch is None or epoch != int(epoch):
            raise table.error(row, column, f"{row.cells[column]!r} is not a whole number.")
        epochs.append(int(epoch))
    return epochs


def _times(table: Table, rows: list[Row], motes: list[str], clock: int | None) -> times.Times:
    column = table.taken["time"]
    cells = [row.cells[column] for row in rows]
    heading = table.heading(column)
    if clock is not None:
        cells = [f"{day.removesuffix(' 00:00:00')} {row.cells[clock]}" for day, row in zip(cells, rows, strict=True)]
        heading += f" {table.heading(clock)}"
    for _, offset in table.candidates("utc offset")[:1]:
        cells = [
            cell + _as_offset(row.cells[offset]) * (cell[-1:] != "Z") for cell, row in zip(cells, rows, strict=True)
        ]
    with located(f"{table.path}, {heading}"):
        zone = times.zone_in(heading)
    try:
        return times.read_times(cells, zone, table.options.date_order, motes)
    except times.BadTime as error:
        raise table.error(rows[error.index], column, error) from None


def _as_offset(cell: str) -> str:
    """`-7`, `5.5` or `UTC+02:00`, as it would follow a time."""
    if re.fullmatch(r"[+-]?\d\d?([.,]\d+)?", cell):
        minutes = round(float(cell.replace(",", ".")) * 60)
        return f" {'+-'[minutes < 0]}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return f" {cell}".rstrip()


def _values(table: Table, rows: list[Row], column: int, mark: str | None, timed: bool) -> list[Decimal | None]:
    """Loggers' codes for no value count only in a table with times: one with epochs was made for a rehearsal."""
    known: dict[str, Decimal | None] = {}
    for row in rows:
        if (cell := row.cells[column]) not in known:
            try:
                known[cell] = None if is_blank(cell) or (timed and _FAULT.fullmatch(cell)) else parse_number(cell, mark)
            except InputError as error:
                raise table.error(row, column, error) from None
    if timed:
        numbers = {value for value in known.values() if value is not None}
        measured = numbers - _NO_VALUE_CODES
        # Among values of about its size, such as water potentials, it is a value too.
        codes = {code for code in numbers - measured if not any(0.5 < float(each / code) < 2 for each in measured)}
        if codes:
            listed = some([str(code) for code in sorted(codes)])
            table.notes.append(f"{table.path}: took {listed} under {table.heading(column)!r} for no value.")
            known = {cell: None if value in codes else value for cell, value in known.items()}
    return [known[row.cells[column]] for row in rows]
