"""Find the table in a file: its sheet or separator, its header, and the rows that are data."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from basestation.errors import InputError
from basestation.quantities import suggestion
from basestation.readers import numerals
from basestation.readers.content import Content, Grid, Row
from basestation.readers.headings import METRES_PER_UNIT, mismatch, words
from basestation.readers.read_options import ReadOptions

Needs = tuple[tuple[str, ...], ...]

_HEADER_WITHIN_ROWS = 200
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


@dataclass
class Table:
    path: Path
    header: list[str]  # empty if the file has none
    rows: list[Row]  # all of one width
    options: ReadOptions
    grid: Grid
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

    def take(self, role: str) -> int | None:
        """The column for `role`, if there is one. Two that are equally likely, and differ, are an error."""
        found = self.candidates(role)
        if not found:
            return None
        best, *rivals = [column for rank, column in found if rank == found[0][0]]
        for rival in rivals:
            if self.cells(rival) != self.cells(best):
                raise InputError(
                    f"{self.path}: {role} could be {self.heading(best)!r} or {self.heading(rival)!r}. "
                    f"Choose with --column {role}={best + 1} or --column {role}={rival + 1}."
                )
        self.taken[role] = best
        return best

    def decimal_mark(self, *columns: int) -> str | None:
        cells = {cell for column in columns for cell in self.cells(column)}
        return self.options.decimal or numerals.decimal_mark(cells, self.grid.separator)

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
    rows = list(islice(_data_rows(grid, header), expected.max_rows + 1))
    if len(rows) > expected.max_rows:
        raise InputError(f"{path} has more than {expected.max_rows:,} {expected.things}, which is the limit.")
    if not rows:
        raise InputError(f"{path} has no {expected.things}: there is nothing below its header.")
    table = Table(path, list(header.cells) if header else [], rows, options, grid, notes)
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
    return sorted((int(name != chosen), n) for n, name in enumerate(header) if name.casefold() == chosen.casefold())


def _find_header(grid: Grid, needs: Needs, options: ReadOptions) -> Row | None:
    """The last row above the data that names the needed columns; a title may mention them too."""
    header = None
    with suppress(InputError):  # quotes that make no sense with this separator
        for row in islice(grid.rows, _HEADER_WITHIN_ROWS):
            cells = row.cells[1:] if grid.separator == " " and row.cells[0] == "#" else row.cells
            if header and _has_numbers(row):
                break
            if not _is_data(row) and any(_names_all(cells, roles, options) for roles in needs):
                header = Row(row.number, cells)
    if header and grid.separator == " " and not _lines_up(grid, header):
        return None
    return header


def _lines_up(grid: Grid, header: Row) -> bool:
    below = [row for row in islice(grid.rows, _HEADER_WITHIN_ROWS) if row.number > header.number]
    return not below or any(len(row.cells) == len(header.cells) and _has_numbers(row) for row in below)


def _names_all(cells: list[str], roles: tuple[str, ...], options: ReadOptions) -> bool:
    found = [_candidates(cells, role, options) for role in roles]
    return all(found) and len({columns[0][1] for columns in found}) == len(roles) and sum(map(bool, cells)) > 1


def _count(row: Row, test: Callable[[str], bool]) -> int:
    return sum(map(test, row.cells))


def _is_numeric(cell: str) -> bool:
    return numerals.is_number(cell) or numerals.is_angle(cell)


def _has_numbers(row: Row) -> bool:
    return _count(row, _is_numeric) > 0


def _is_data(row: Row) -> bool:
    numbers = _count(row, _is_numeric)
    return numbers >= 2 and 2 * numbers >= _count(row, bool)


def _without_known_header(grids: Sequence[Grid], path: Path, expected: Expected) -> tuple[Grid, Row | None]:
    """The first grid with numbers in it, and as its header any full row of words right above them."""
    for grid in grids:
        top = list(islice(grid.rows, _HEADER_WITHIN_ROWS))
        width = max((_count(row, bool) for row in top[len(top) // 2 :]), default=0)
        numbers = min(2, max((_count(row, _is_numeric) for row in top), default=0)) or 1  # a title may have a year
        for index, row in enumerate(top):
            if _count(row, _is_numeric) >= numbers and 2 * _count(row, bool) > width > 1 and not _is_remark(row, width):
                above = top[index - 1] if index else None
                if above and len(above.cells) >= width and _count(above, bool) >= max(width - 1, 2):
                    return grid, above
                return grid, Row(row.number - 1, [])
    needs = " or ".join(",".join(roles) for roles in expected.needs)
    raise InputError(f"{path} has no {expected.things}: it needs columns {needs}, with rows of numbers below them.")


def _is_remark(row: Row, width: int) -> bool:
    return row.cells[0].startswith(("#", "//", "```")) and (len(row.cells) != width or _count(row, bool) == 1)


def _data_rows(grid: Grid, header: Row | None) -> Iterator[Row]:
    start, names = header or (0, [])
    width = len(names)
    for row in grid.rows:
        if row.number <= start or row.cells == names:  # files joined end to end repeat their header
            continue
        width = width or len(row.cells)
        if not _is_remark(row, width):
            yield row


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
