"""Measured links: what share of the frames that one mote sent reached another."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

from basestation.errors import InputError
from basestation.readers.content import Row
from basestation.readers.formats import read_content
from basestation.readers.headings import words
from basestation.readers.limits import MAX_ROWS, require_within
from basestation.readers.mote_ids import match_ids
from basestation.readers.numerals import is_blank, parse_number
from basestation.readers.read_options import NO_OPTIONS, ReadOptions
from basestation.readers.table import Expected, Table, find_table

_MAX_LINKS = 500_000


@dataclass(frozen=True, slots=True)
class Link:
    sender: str
    receiver: str
    delivery: float  # 0 to 1, in this direction only


@dataclass(frozen=True)
class Links:
    links: tuple[Link, ...]  # one for each direction that was measured
    notes: tuple[str, ...] = ()


class _Trial(NamedTuple):
    row: Row
    sent: float
    received: float


def read_links(path: Path | str, ids: Iterable[str] | None = None, options: ReadOptions = NO_OPTIONS) -> Links:
    """The links among `ids`, or all of them. Rows that measure the same link are pooled."""
    expected = Expected("links", (("from", "to"),), MAX_ROWS, row_bytes=250, value_bytes=100)
    table = find_table(read_content(Path(path), options), expected, options)
    _choose_columns(table)
    ends = table.taken["from"], table.taken["to"]
    motes, notes = match_ids((cell for column in ends for cell in table.cells(column)), ids, table.path)
    pooled: dict[tuple[str, str], tuple[float, float]] = {}
    for trial in _rates(table) if "rate" in table.taken else _counts(table):
        sender, receiver = trial.row.cells[ends[0]], trial.row.cells[ends[1]]
        if not sender or not receiver:
            raise InputError(f"{table.where(trial.row)}: a link needs a mote at each end.")
        if sender in motes and receiver in motes and sender != receiver and trial.sent:
            sent, received = pooled.get(pair := (motes[sender], motes[receiver]), (0, 0))
            pooled[pair] = sent + trial.sent, received + trial.received
            require_within(len(pooled), _MAX_LINKS, "different links", path)
    if not pooled:
        raise InputError(f"{path} has no measured link between two of the field's motes.")
    notes, table.rows = [*table.all_notes(), *notes], []
    return Links(tuple(Link(*pair, received / sent) for pair, (sent, received) in pooled.items()), tuple(notes))


def _choose_columns(table: Table) -> None:
    if not table.header and not table.options.columns.keys() & {"from", "to"} and table.width in (3, 4):
        roles = ("from", "to", "rate") if table.width == 3 else ("from", "to", "sent", "received")
        table.taken |= {role: column for column, role in enumerate(roles)}
        return
    counted = table.candidates("sent") and table.candidates("received") and "rate" not in table.options.columns
    for role in ("from", "to", "sent", "received") if counted else ("from", "to", "rate"):
        if table.take(role) is None:
            raise InputError(
                f"{table.path} has no column {role!r}. Links need from,to,rate or from,to,sent,received. "
                f"Name it with --column {role}=NAME."
            )


def _numbers(table: Table, column: int, mark: str | None, rows: list[Row]) -> dict[str, float]:
    """The number in each different cell."""
    numbers = {}
    for row in rows:
        if (cell := row.cells[column]) not in numbers:
            try:
                numbers[cell] = float(parse_number(cell[:-1].rstrip() if cell.endswith("%") else cell, mark))
            except InputError as error:
                raise table.error(row, column, error) from None
    return numbers


def _counts(table: Table) -> Iterable[_Trial]:
    columns = table.taken["sent"], table.taken["received"]
    # A count has no decimals, so unless the file shows otherwise, the mark in 1,000 or 1.000 sets off thousands.
    mark = table.decimal_mark(*columns)
    mark = {";": ",", "": "."}.get(mark or "", mark)
    rows = [row for row in table.rows if not (is_blank(row.cells[columns[0]]) and is_blank(row.cells[columns[1]]))]
    sents, receiveds = (_numbers(table, column, mark, rows) for column in columns)
    for row in rows:
        sent, received = sents[row.cells[columns[0]]], receiveds[row.cells[columns[1]]]
        if not 0 <= received <= sent < 1e15:
            raise InputError(f"{table.where(row)}: {received:g} frames cannot be received out of {sent:g} sent.")
        yield _Trial(row, sent, received)


def _rates(table: Table) -> Iterable[_Trial]:
    column = table.taken["rate"]
    mark, heading = table.decimal_mark(column), table.heading(column)
    rows = [row for row in table.rows if not is_blank(row.cells[column])]
    rates = _numbers(table, column, mark, rows)
    bare = [rates[cell] for row in rows if "%" not in (cell := row.cells[column]) and rates[cell]]
    in_percent = "%" in heading or bool({"percent", "pct"} & set(words(heading)))
    if not in_percent and median(bare or [0]) > 1:
        in_percent = True
        table.notes.append(f"{table.path}: most rates are above 1, so all were taken as percentages.")
    for row in rows:
        rate = rates[row.cells[column]]
        share = rate / 100 if in_percent or "%" in row.cells[column] else rate
        if not 0 <= share <= 1:
            raise table.error(row, column, f"{row.cells[column]} is not a delivery rate, from 0 to 1 or 0% to 100%.")
        yield _Trial(row, 1, share)
