"""Measured links: what share of the frames that one mote sent reached another."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

from basestation.errors import InputError
from basestation.readers.content import Row
from basestation.readers.formats import read_content
from basestation.readers.headings import words
from basestation.readers.limits import MAX_ROWS
from basestation.readers.mote_ids import match_ids
from basestation.readers.numerals import is_blank, parse_number
from basestation.readers.read_options import NO_OPTIONS, ReadOptions
from basestation.readers.table import Expected, Table, find_table


@dataclass(frozen=True)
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
    expected = Expected("links", (("from", "to"),), MAX_ROWS)
    table = find_table(read_content(Path(path), options), expected, options)
    _choose_columns(table)
    ends = table.taken["from"], table.taken["to"]
    motes, notes = match_ids((cell for column in ends for cell in table.cells(column)), ids, table.path)
    trials = defaultdict(list)
    for trial in _rates(table) if "rate" in table.taken else _counts(table):
        sender, receiver = (trial.row.cells[column] for column in ends)
        if not sender or not receiver:
            raise InputError(f"{table.where(trial.row)}: a link needs a mote at each end.")
        if sender in motes and receiver in motes and sender != receiver and trial.sent:
            trials[motes[sender], motes[receiver]].append(trial)
    if not trials:
        raise InputError(f"{path} has no measured link between two of the field's motes.")
    links = (
        Link(*pair, sum(trial.received for trial in pooled) / sum(trial.sent for trial in pooled))
        for pair, pooled in trials.items()
    )
    return Links(tuple(links), (*table.all_notes(), *notes))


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


def _number(table: Table, row: Row, column: int, mark: str | None) -> float:
    cell = row.cells[column]
    try:
        return float(parse_number(cell[:-1].rstrip() if cell.endswith("%") else cell, mark))
    except InputError as error:
        raise table.error(row, column, error) from None


def _counts(table: Table) -> Iterable[_Trial]:
    columns = table.taken["sent"], table.taken["received"]
    # A count has no decimals, so unless the file shows otherwise, the mark in 1,000 or 1.000 sets off thousands.
    mark = table.decimal_mark(*columns)
    mark = {";": ",", "": "."}.get(mark or "", mark)
    for row in table.rows:
        if all(is_blank(row.cells[column]) for column in columns):
            continue
        sent, received = (_number(table, row, column, mark) for column in columns)
        if not 0 <= received <= sent < 1e15:
            raise InputError(f"{table.where(row)}: {received:g} frames cannot be received out of {sent:g} sent.")
        yield _Trial(row, sent, received)


def _rates(table: Table) -> Iterable[_Trial]:
    column = table.taken["rate"]
    mark, heading = table.decimal_mark(column), table.heading(column)
    measured = [(row, _number(table, row, column, mark)) for row in table.rows if not is_blank(row.cells[column])]
    in_percent = "%" in heading or bool({"percent", "pct"} & set(words(heading)))
    if not in_percent and median([rate for row, rate in measured if rate and "%" not in row.cells[column]] or [0]) > 1:
        in_percent = True
        table.notes.append(f"{table.path}: most rates are above 1, so all were taken as percentages.")
    for row, rate in measured:
        share = rate / 100 if in_percent or "%" in row.cells[column] else rate
        if not 0 <= share <= 1:
            raise table.error(row, column, f"{row.cells[column]} is not a delivery rate, from 0 to 1 or 0% to 100%.")
        yield _Trial(row, 1, share)
