"""Find the table in a file: its sheet or separator, its header, and the rows that are data."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from basestation.errors import InputError
from basestation.quantities import suggestion
from basestation.readers import limits, numerals, times
from basestation.readers.content import Content, Grid, Row
from basestation.readers.coordinates.cells import is_position
from basestation.readers.headings import METRES_PER_UNIT, mismatch, words
from basestation.readers.read_options import ReadOptions

Needs = tuple[tuple[str, ...], ...]

_HEADER_WITHIN_CELLS = 20_000
_ROWS_TO_JUDGE_BY = 20
_MOST_SHARED_CELLS = 200_000
_CELL_BYTES = 16
_TEXT_ROLES = ("from", "to", "mote", "id")
_DIGIT = re.compile(r"\d")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_UNIT_WORDS = {
    *METRES_PER_UNIT,
    "deg",
    "degree",
    "degrees",
    "dd",
    "dms",
    "decimal",
    "unit",
    "units",
    "c",
    "text",
    "n",
    "e",
}


@dataclass(frozen=True)
class Expected:
    """What kind of table is wanted."""

    things: str  # what its rows are, in the plural
    needs: Needs  # a header has every role of at least one of these
    max_rows: int
    last_resort: Needs = ()  # roles whose names are as likely in a title as in a header
    row_bytes: int = 350  # the memory for a row and what is made of it, beside its cells
    value_bytes: int = 180  # the same for each different cell


@dataclass
class Table:
    path: Path
    header: list[str]  # empty if the file has none
    rows: list[Row]  # all of one width
    options: ReadOptions
    grid: Grid  # what it came from, without the rows, which would keep the whole text in memory
    notes: list[str] = field(default_factory=list)
    taken: dict[str, int] = field(default_factory=dict)  # role -> column

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def heading(self, column: int) -> str:
        return self.header[column] if self.header and self.header[column] else f"column {column + 1}"

    def where(self, row: Row) -> str:
        return f"{self.path} {self.grid.row_word} {row.number}"

    def candidates(self, role: str) -> list[tuple[int, int]]:
        """(mismatch, column) for each free column that could be `role`, the best first."""
        found = _candidates(self.header or [""] * self.width, role, self.options)
        chosen = self.options.columns.get(role)
        if chosen and not found:
            advice = suggestion(chosen, [self.heading(column) for column in range(self.width)])
            raise InputError(f"{self.path} has no column {chosen!r}. {advice}")
        return [pair for pair in found if pair[1] not in self.taken.values()]

    def could_have(self, role: str) -> bool:
        """False if --column names a column for `role` that this table lacks."""
        return role not in self.options.columns or bool(
            _candidates(self.header or [""] * self.width, role, self.options)
        )

    def take(self, role: str) -> int | None:
        """The column for `role`, if there is one. Two that are equally likely, and differ, are an error."""
        found = self.candidates(role)
        if not found:
            return None
        equals = [column for rank, column in found if rank == found[0][0]]
        best, *rivals = [column for column in equals if any(self.cells(column))] or equals
        for rival in rivals:
            if self.cells(rival) != self.cells(best):
                raise InputError(
                    f"{self.path}: {role} could be {self.heading(best)!r} or {self.heading(rival)!r}. "
                    f"Choose with --column {role}={best + 1} or --column {role}={rival + 1}."
                )
        self.taken[role] = best
        return best

    def decimal_mark(self, *columns: int) -> str | None:
        cells = (cell for column in columns for cell in set(self.cells(column)))
        return self.options.decimal or numerals.decimal_mark(cells, self.grid.separator)

    def require_few_enough(self, kind: str) -> None:
        """For rows of a kind that is slow to read."""
        limits.require_within(len(self.rows), limits.MAX_SLOW_ROWS, f"rows with {kind}", self.path)

    def error(self, row: Row, column: int, problem: object) -> InputError:
        return InputError(f"{self.where(row)}, {self.heading(column)}: {problem}")

    def all_notes(self) -> tuple[str, ...]:
        """The notes, after one on which columns were taken, unless the header left no doubt."""
        if all(self.heading(column).casefold() == role.casefold() for role, column in self.taken.items()):
            return tuple(self.notes)
        taken = ", ".join(f"{role} from {self.heading(column)}" for role, column in self.taken.items())
        lack = "" if self.header else " has no header"
        return (f"{self.path}{lack}: took {taken}. --column chooses others.", *self.notes)


def find_table(content: Content, expected: Expected, options: ReadOptions) -> Table:
    path, notes = content.path, list(content.notes)
    grids = [grid for grid in content.grids if grid.sheet in options.layers] or content.grids
    headed: list[tuple[Grid, Row]] = []
    for needs in (expected.needs, expected.last_resort):
        if needs and not headed:
            headed = [(grid, header) for grid in grids if (header := _find_header(grid, needs, options))]
    if len(headed) > 1 and headed[0][0].sheet:
        sheets = ", ".join(repr(grid.sheet) for grid, _ in headed)
        notes.append(f"{path}: the sheets {sheets} could all hold {expected.things}. Took the first; --layer chooses.")
    grid, header = headed[0] if headed else _without_known_header(grids, path, expected)
    rows = _rows_within_limits(grid, header, path, expected)
    if not headed:
        _refuse_late_header(rows, grid, path, expected, options)
    if not rows:
        raise InputError(f"{path} has no {expected.things}: there is nothing below its header.")
    table = Table(path, list(header.cells) if header else [], rows, options, replace(grid, rows=()), notes)
    _drop_remarks_beside(table)
    _even_out(table)
    _fold_in_units(table)
    _drop_summary(table)
    return table


def _candidates(header: Sequence[str], role: str, options: ReadOptions) -> list[tuple[int, int]]:
    chosen = options.columns.get(role)
    if chosen is None:
        ranks = ((mismatch(heading, role), column) for column, heading in enumerate(header))
        return sorted((rank, column) for rank, column in ranks if rank is not None)
    if chosen.isdecimal():
        return [(0, int(chosen) - 1)] if 1 <= int(chosen) <= len(header) else []
    exact = sorted((int(name != chosen), n) for n, name in enumerate(header) if name.casefold() == chosen.casefold())
    # A unit, or a logger's serial number, need not be typed.
    begins = re.compile(rf"{re.escape(chosen)}\s*[(\[,]", re.IGNORECASE)
    return exact or [(2, n) for n, name in enumerate(header) if begins.match(name)]


def _top(grid: Grid) -> Iterator[Row]:
    """The rows that a header is looked for in."""
    cells = 0
    for row in islice(grid.rows, limits.HEADER_WITHIN_ROWS):
        yield row
        if (cells := cells + len(row.cells)) > _HEADER_WITHIN_CELLS:
            return


def _find_header(grid: Grid, needs: Needs, options: ReadOptions) -> Row | None:
    """The last row above the data that names the needed columns; a title may mention them too."""
    top: list[Row] = []
    with suppress(InputError):  # quotes that make no sense with this separator
        top.extend(_top(grid))
    header, numbers_in = None, list[int]()
    for index, row in enumerate(top):
        cells = row.cells[1:] if grid.separator == " " and row.cells[0] == "#" else row.cells
        if header and any(_is_numeric(_cell(row, column)) for column in numbers_in or range(len(row.cells))):
            break
        if _is_data(row) or (columns := _needed_columns(cells, needs, options)) is None:
            continue
        # Data can have an N or an X in it too. A row with numbers, or below its like, must stand above numbers.
        doubtful = _has_numbers(row) or any(
            len(each.cells) == len(cells) and _has_numbers(each) for each in top[:index]
        )
        below = top[index + 1 : index + 1 + _ROWS_TO_JUDGE_BY]
        heads = [_heads_numbers(cells[n], n, below) for n in columns or range(len(cells))]
        if (below or not index) and (not doubtful or (all(heads) if columns else any(heads))):
            header, numbers_in = Row(row.number, cells), columns
    if header and grid.separator == " " and not _lines_up(top, header):
        return None
    return header


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _heads_numbers(cell: str, column: int, below: list[Row]) -> bool:
    filled = [each for row in below if not numerals.is_blank(each := _cell(row, column))]
    numbers = sum(_is_numeric(each) or each[0].isdigit() for each in filled)
    nearest = next((_cell(row, column) for row in below if _has_numbers(row)), "")
    at_once = numerals.is_blank(nearest) or bool(_DIGIT.search(nearest))
    return not _is_numeric(cell) and not numerals.is_blank(cell) and at_once and 3 * numbers >= len(filled)


def _lines_up(top: list[Row], header: Row) -> bool:
    below = [row for row in top if row.number > header.number]
    return not below or any(len(row.cells) == len(header.cells) and _has_numbers(row) for row in below)


def _needed_columns(cells: list[str], needs: Needs, options: ReadOptions) -> list[int] | None:
    """Of the needed columns, those that hold numbers or times. None if the row does not name them all."""
    for roles in needs if sum(map(bool, cells)) > 1 else ():
        found = {role: columns[0][1] for role in roles if (columns := _candidates(cells, role, options))}
        if len(set(found.values())) == len(roles):
            return [column for role, column in found.items() if role not in _TEXT_ROLES]
    return None


def _count(row: Row, test: Callable[[str], bool]) -> int:
    return sum(map(test, row.cells))


def _is_numeric(cell: str) -> bool:
    if not _DIGIT.search(cell):
        return False
    return (
        numerals.is_number(cell)
        or numerals.is_angle(cell)
        or is_position(cell)
        or times.is_time(cell)
        or times.is_clock(cell)
    )


def _has_numbers(row: Row) -> bool:
    return any(map(_is_numeric, row.cells))


def _is_data(row: Row) -> bool:
    numbers = _count(row, _is_numeric)
    return numbers >= 2 and 2 * numbers >= _count(row, bool)


def _without_known_header(grids: Sequence[Grid], path: Path, expected: Expected) -> tuple[Grid, Row | None]:
    """The first grid with numbers in it, and as its header any full row of words right above them."""
    for grid in grids:
        top = list(_top(grid))
        width = max((_count(row, bool) for row in top[len(top) // 2 :]), default=0)
        numbers = min(2, max((_count(row, _is_numeric) for row in top), default=0)) or 1  # a title may have a year
        for index, row in enumerate(top):
            if _count(row, _is_numeric) >= numbers and 2 * _count(row, bool) > width > 1 and not _is_remark(row, width):
                above = top[index - 1] if index else None
                if above and len(above.cells) >= width and _count(above, bool) >= max(width - 1, 2):
                    if _is_like(above, row):  # a mote with no position yet, and no header
                        return grid, Row(above.number - 1, [])
                    return grid, above
                return grid, Row(row.number - 1, [])
    needs = " or ".join(",".join(roles) for roles in expected.needs)
    raise InputError(
        f"{path} has no {expected.things}: it needs columns {needs}, with rows of numbers below them. "
        f"The header must be in the first {limits.HEADER_WITHIN_ROWS} rows, which is the limit."
    )


def _is_like(above: Row, row: Row) -> bool:
    """Whether no word of the one stands over a number of the other, as a heading would."""
    pairs = zip(above.cells, row.cells, strict=False)
    return all(_is_numeric(upper) or numerals.is_blank(upper) for upper, lower in pairs if _is_numeric(lower))


def _refuse_late_header(rows: list[Row], grid: Grid, path: Path, expected: Expected, options: ReadOptions) -> None:
    """Or else the notes above it would be read as data."""
    late = (row for row in rows[limits.HEADER_WITHIN_ROWS // 2 :] if not any(map(numerals.is_number, row.cells)))
    for row in islice(late, _HEADER_WITHIN_CELLS // len(rows[0].cells) if rows else 0):
        if not _has_numbers(row) and _needed_columns(row.cells, expected.needs, options) is not None:
            raise InputError(
                f"{path} has its header at {grid.row_word} {row.number}, and the limit is "
                f"{limits.HEADER_WITHIN_ROWS} rows. Remove what is above it."
            )


def _rows_within_limits(grid: Grid, header: Row | None, path: Path, expected: Expected) -> list[Row]:
    rows: list[Row] = []
    width, most = len(header.cells) if header else 0, min(expected.max_rows, limits.MAX_ROWS)
    # Readings repeat, so equal cells share one string. A workbook's are left apart, since some are `Exact`.
    shared, values = dict[str, str](), 0
    room = (limits.MAX_TABLE_MB << 20) - grid.text_bytes
    for count, row in enumerate(_data_rows(grid, header), 1):
        if grid.separator:
            row.cells[:] = map(shared.setdefault, row.cells, row.cells)
        rows.append(row)
        if len(shared) > _MOST_SHARED_CELLS:
            shared, values = {}, values + len(shared)
        if len(row.cells) > width:
            width = len(row.cells)
        size = count * (expected.row_bytes + width * _CELL_BYTES) + (values + len(shared)) * expected.value_bytes
        if count > most or width > limits.MAX_COLUMNS or count * width > limits.MAX_CELLS or size > room:
            limits.require_within(count, most, expected.things, path)
            limits.require_within(width, limits.MAX_COLUMNS, "columns", path)
            limits.require_within(count * width, limits.MAX_CELLS, "cells", path)
            raise InputError(
                f"{path} has more {expected.things} than fit the limit of {limits.MAX_TABLE_MB} MB of memory, which "
                f"is reached at {grid.row_word} {row.number:,}. Save only the rows and columns that are needed."
            )
    return rows


def _is_remark(row: Row, width: int) -> bool:
    return row.cells[0].startswith(("#", "//", "```")) and (len(row.cells) != width or _count(row, bool) == 1)


def _data_rows(grid: Grid, header: Row | None) -> Iterator[Row]:
    start, names = header or (0, [])
    width = len(names)
    preamble = set[tuple[str, ...]]()
    for row in grid.rows:
        if row.number <= start or row.cells == names:  # files joined end to end repeat their header
            if row.number < start and names:
                preamble.add(tuple(row.cells[:2]))
            continue
        if len(row.cells) != width and tuple(row.cells[:2]) in preamble:  # and what is above it
            continue
        width = width or len(row.cells)
        if not _is_remark(row, width):
            yield row


def _drop_remarks_beside(table: Table) -> None:
    """Leave out rows with nothing under the header, and words after a row's last number."""
    named = [column for column, heading in enumerate(table.header) if heading]
    if not named:
        return
    gap = next((column for column in range(named[0], named[-1]) if not table.header[column]), None)
    # Beyond a column that is empty from top to bottom, even the header's row may hold a remark.
    apart = gap is not None and gap - named[0] > 1 and not any(_cell(row, gap) for row in table.rows)
    width = gap if apart and all(any(row.cells[:gap]) for row in table.rows[:1]) else named[-1] + 1
    inside = [row for row in table.rows if any(row.cells[:width])]
    if inside and len(inside) < len(table.rows):
        first = next(row for row in table.rows if not any(row.cells[:width]))
        table.notes.append(f"{table.where(first)}: left out, like any row that has only a remark beside the table.")
        table.rows[:] = inside
    width = len(table.header)
    longer = [row for row in table.rows if len(row.cells) > width]
    if longer and table.grid.separator != " " and all(_is_numeric(_cell(row, width - 1)) for row in table.rows):
        regular = len(longer) < len(table.rows)
        for row in longer:
            if regular and not any(map(_is_numeric, row.cells[width:])):
                del row.cells[width:]


def _even_out(table: Table) -> None:
    """Pad short rows, and refuse rows whose cells have slipped."""
    width = len(table.header) or max(len(row.cells) for row in table.rows)
    for row in table.rows:
        if len(row.cells) == width:
            continue
        if any(row.cells[width:]) or (table.grid.separator == " " and table.header):
            advice = "Put quotes round a cell that contains the separator, such as a number with a decimal comma."
            raise InputError(f"{table.where(row)} has {len(row.cells)} cells, and the header has {width}. {advice}")
        row.cells[:] = [*row.cells, *[""] * width][:width]


def _fold_in_units(table: Table) -> None:
    """A row of units below the header, as loggers write, becomes part of it."""
    first = table.rows[0]
    units = ["" if numerals.is_blank(cell) else cell for cell in first.cells]
    known = sum(set(words(unit)) <= _UNIT_WORDS or unit.startswith(("(", "[")) for unit in units if unit)
    if not table.header or len(table.rows) == 1 or _has_numbers(first) or _names_a_role(first):
        return
    if known >= 2 or not units[0]:
        table.header = [f"{name} ({unit})" if unit else name for name, unit in zip(table.header, units, strict=True)]
        table.notes.append(f"{table.where(first)}: taken as units, not data.")
        del table.rows[0]


def _names_a_role(row: Row) -> bool:
    """Then the row is a mote, whatever it is called."""
    return any(cell.lower() in ("source", "relay") for cell in row.cells)


def _drop_summary(table: Table) -> None:
    while len(table.rows) > 2 and _SUMMARY.fullmatch(next(filter(None, table.rows[-1].cells))):
        if _names_a_role(table.rows[-1]):
            return
        table.notes.append(f"{table.where(table.rows.pop())}: left out, as a summary of the rows above.")
