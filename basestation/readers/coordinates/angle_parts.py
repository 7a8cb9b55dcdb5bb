"""Latitudes and longitudes that are spread over several columns: degrees, minutes, seconds and a compass letter."""

from basestation.readers.coordinates.compass import in_english
from basestation.readers.headings import mismatch, words
from basestation.readers.table import Table

_PARTS = (
    {"d", "deg", "degree", "degrees", "grados", "graus", "degres", "grad"},
    {"m", "min", "mins", "minute", "minutes", "minutos", "minuten"},
    {"s", "sec", "secs", "second", "seconds", "seg", "segundos", "secondes", "sek", "sekunden"},
)


def join_angle_parts(table: Table) -> None:
    """Put each whole angle in its first column, so that no part of it is taken for all of it."""
    for role, letters in (("lat", {"N", "S"}), ("lon", {"E", "W", "O"})):
        columns = [column for column, heading in enumerate(table.header) if mismatch(heading, role) is not None]
        degrees, minutes, seconds = (
            next((column for column in columns if names & set(words(table.header[column]))), None) for names in _PARTS
        )
        if degrees is not None and minutes is not None and degrees != minutes:
            last = max(minutes, seconds or 0)
            groups = [[degrees, minutes, *([] if seconds is None else [seconds]), *_compass(table, last + 1, letters)]]
        else:
            groups = [[column, *_compass(table, column + 1, letters)] for column in columns]
        for first, *rest in groups:
            if rest:
                _join(table, first, rest)


def _compass(table: Table, column: int, letters: set[str]) -> list[int]:
    """The column, if it holds nothing but these letters."""
    found = {in_english(cell).upper() for cell in set(table.cells(column)) if cell} if column < table.width else set()
    return [column] if found and found <= letters else []


def _join(table: Table, first: int, rest: list[int]) -> None:
    headings = ", ".join(table.heading(column) for column in (first, *rest))
    table.notes.append(f"{table.path}: read {headings} together, as one angle.")
    for row in table.rows:
        parts = [row.cells[column] for column in (first, *rest)]
        # An empty cell counts as 0, so that seconds never slide into the place of minutes.
        if parts[0]:
            while not parts[-1]:
                parts.pop()
            row.cells[first] = " ".join(part or "0" for part in parts)
        for column in rest:
            row.cells[column] = ""
    for column in rest:
        table.header[column] = ""
