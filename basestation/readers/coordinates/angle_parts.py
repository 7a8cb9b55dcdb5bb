"""Latitudes and longitudes that are spread over several columns: degrees, minutes, seconds and a compass letter."""

import re

from basestation.readers.coordinates.compass import in_english
from basestation.readers.headings import mismatch, words
from basestation.readers.numerals import compass_letter
from basestation.readers.table import Table

_PARTS = (
    {"d", "deg", "degree", "degrees", "grados", "graus", "degres", "grad"},
    {"m", "min", "mins", "minute", "minutes", "minutos", "minuten"},
    {"s", "sec", "secs", "second", "seconds", "seg", "segundos", "secondes", "sek", "sekunden"},
)
_HEMISPHERE = {"lat": r"\b(gps)?lat|\bhem|^n ?s\b", "lon": r"\b(gps)?(lon|lng)|\bhem|^e ?w\b"}


def join_angle_parts(table: Table) -> None:
    """Put each whole angle in its first column, so that no part of it is taken for all of it."""
    for role, letters in (("lat", {"N", "S"}), ("lon", {"E", "W", "O"})):
        columns = [column for column, heading in enumerate(table.header) if mismatch(heading, role) is not None]
        degrees, minutes, seconds = (
            next((column for column in columns if names & set(words(table.header[column]))), None) for names in _PARTS
        )
        if degrees is not None and minutes is not None and degrees != minutes:
            groups = [[degrees, minutes, *([] if seconds is None else [seconds])]]
        else:
            groups = [[column] for column in columns]
        for first, *rest in groups:
            if rest := rest + _compass(table, first, max([first, *rest]) + 1, role, letters):
                _join(table, first, rest)


def _compass(table: Table, first: int, following: int, role: str, letters: set[str]) -> list[int]:
    """A column that holds nothing but these letters: the one after the angle, or one whose heading tells of it."""
    named = [n for n, heading in enumerate(table.header) if re.search(_HEMISPHERE[role], " ".join(words(heading)))]
    for column in (following, *named):
        cells = set(table.cells(column)) if column < table.width and column != first else set()
        if cells - {""} and all(in_english(cell).upper() in letters for cell in cells if cell):
            return [] if any(map(compass_letter, table.cells(first))) else [column]
    return []


def _join(table: Table, first: int, rest: list[int]) -> None:
    table.require_few_enough("an angle in several columns")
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
