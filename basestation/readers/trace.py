"""A trace: the values that a rehearsal's sensors replay."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from basestation.errors import InputError
from basestation.readers.content import Row
from basestation.readers.formats import read_content
from basestation.readers.headings import words
from basestation.readers.mote_ids import match_ids
from basestation.readers.numerals import is_blank, parse_number
from basestation.readers.read_options import NO_OPTIONS, ReadOptions
from basestation.readers.table import Expected, Table, find_table

MAX_ROWS = 2_000_000


@dataclass(frozen=True)
class Trace:
    channels: tuple[str, ...]
    rows: Mapping[tuple[int, str], tuple[Decimal | None, ...]]  # (epoch, mote) -> a value for each channel
    notes: tuple[str, ...] = ()

    def value(self, epoch: int, mote: str, channel: str) -> Decimal | None:
        """None where the sensor gave no value."""
        row = self.rows.get((epoch, mote))
        return row[self.channels.index(channel)] if row else None


def read_trace(
    path: Path | str, channels: Sequence[str], ids: Iterable[str] | None = None, options: ReadOptions = NO_OPTIONS
) -> Trace:
    """The named channels' values, exactly as written, for the motes in `ids`, or for all."""
    expected = Expected("readings", (("epoch", "mote"),), MAX_ROWS)
    table = find_table(read_content(Path(path), options), expected, options)
    epoch_column, mote_column, *columns = _choose_columns(table, channels)
    motes, notes = match_ids(table.cells(mote_column), ids, table.path)
    mark = table.decimal_mark(*columns)
    rows: dict[tuple[int, str], tuple[Decimal | None, ...]] = {}
    for row in table.rows:
        epoch = _value(table, row, epoch_column, mark)
        if epoch is None or epoch != int(epoch):
            raise table.error(row, epoch_column, f"{row.cells[epoch_column]!r} is not a whole number.")
        if not row.cells[mote_column]:
            raise table.error(row, mote_column, "the cell is empty.")
        if mote := motes.get(row.cells[mote_column]):
            values = tuple(_value(table, row, column, mark) for column in columns)
            if rows.setdefault((int(epoch), mote), values) != values:
                raise InputError(f"{table.where(row)}: a second, different row for {mote} in epoch {epoch}. Keep one.")
    return Trace(tuple(channels), rows, (*table.all_notes(), *notes))


def _choose_columns(table: Table, channels: Sequence[str]) -> list[int]:
    roles = ["epoch", "mote", *channels]
    if not table.header and table.width == len(roles) and not table.options.columns.keys() & set(roles):
        table.taken |= {role: column for column, role in enumerate(roles)}
    for role in ["epoch", *channels, "mote"]:  # the mote has the loosest names, so it chooses last
        if role not in table.taken:
            table.take(role)
    for role in roles:
        if role not in table.taken:
            table.taken[role] = _column_with_unit(table, role)
    return [table.taken[role] for role in roles]


def _column_with_unit(table: Table, role: str) -> int:
    """The only free column whose heading starts with the name, as `temperature_C` does."""
    name = words(role)
    free = [column for column in range(len(table.header)) if column not in table.taken.values()]
    found = [column for column in free if name and words(table.header[column])[: len(name)] == name]
    if len(found) != 1:
        raise InputError(
            f"{table.path} has no column {role!r}. A trace needs epoch, mote and a column for each channel. "
            f"If it is called something else, say --column {role}=NAME."
        )
    return found[0]


def _value(table: Table, row: Row, column: int, mark: str | None) -> Decimal | None:
    try:
        value = None if is_blank(row.cells[column]) else parse_number(row.cells[column], mark)
    except InputError as error:
        raise table.error(row, column, error) from None
    return value
