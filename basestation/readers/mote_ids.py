"""Mote ids are text. This keeps them so through spreadsheets, and matches other files' ids to the field's."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from basestation.errors import InputError

_FORMULA = re.compile(r"'*[=+\-@]")


def to_cell(text: str) -> str:
    """Text that a spreadsheet will not run, and that `from_cell` restores."""
    return f"'{text}" if _FORMULA.match(text) else text


def from_cell(cell: str) -> str:
    if quoted := re.fullmatch(r'="([^"]*)"', cell):  # how some programs keep 001 from becoming 1
        cell = quoted[1]
    elif cell.startswith("'") and _FORMULA.match(cell):
        cell = cell[1:]
    return unicodedata.normalize("NFC", cell)


def some(names: Sequence[str], most: int = 5) -> str:
    """`a, b, c and 12 more`."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def match_ids(cells: Iterable[str], known: Iterable[str] | None, path: Path) -> tuple[dict[str, str], list[str]]:
    """The mote that each cell names, and notes. Cells that name no known mote are left out."""
    named = {cell: from_cell(cell) for cell in cells}
    if known is None:
        return named, []
    ids, alike = set(known), defaultdict(list)
    for mote in ids - set(named.values()):
        alike[_loosely(mote)].append(mote)
    matched = {cell: mote for cell, mote in named.items() if mote in ids}
    mended = {
        cell: alike[_loosely(mote)][0]
        for cell, mote in named.items()
        if cell not in matched and len(alike[_loosely(mote)]) == 1
    }
    unknown = [repr(cell) for cell in named if cell not in matched and cell not in mended]
    if len(unknown) == len(named):
        raise InputError(f"{path} names none of the field's motes: it has {some(unknown)}, not {some(sorted(ids))}.")
    notes = []
    if mended:
        notes.append(f"{path}: took {some([f'{cell} as {mote}' for cell, mote in mended.items()])}.")
    if unknown:
        notes.append(f"{path}: left out the rows for {some(unknown)}, which the field does not have.")
    return matched | mended, notes


def _loosely(mote: str) -> str:
    """What is left of an id after a spreadsheet, or a typist, has been at it."""
    return mote.casefold().removesuffix(".0").lstrip("0")
