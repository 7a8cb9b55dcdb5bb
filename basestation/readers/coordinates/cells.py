"""A whole position in one cell: `47.83, 11.06`, `N49 12.6 E9 25.8`, `POINT (x y)` or `19 K 467316 7931232`."""

import re
from typing import NamedTuple

from basestation.errors import InputError
from basestation.readers import numerals
from basestation.readers.content import Exact

_METRES = r"(\d{5,8}(?:[.,]\d+)?)"
_UTM = re.compile(
    rf"(?:UTM\s*)?(?:zone\s*)?(\d\d?\s*[C-X]?)[\s,;]+(?:E\s*)?{_METRES}\s*m?\s*E?[\s,;]+(?:N\s*)?{_METRES}\s*m?\s*[NS]?",
    re.IGNORECASE,
)
_PAIRS = [
    re.compile(pattern)
    for pattern in (
        r"([NS]\s*\d[^NSEWOL]*?)[\s,;/]*([EWOL]\s*\d[^NSEWOL]*)",
        r"(\d[^NSEWOL]*[NS])[\s,;/]*(\d[^NSEWOL]*[EWOL])",
        # A height and an accuracy may follow, as in an ODK geopoint.
        r"([+-]?\d+\.\d+)°?[\s,;/]+([+-]?\d+\.\d+)°?(?:[\s,;]+[+-]?[\d.]+(?:E-?\d+)?){0,2}",
    )
]
_EAST_FIRST = re.compile(r"([EWOL]\s*\d[^NSEWOL]*?|\d[^NSEWOL]*[EWOL])[\s,;/]*([NS]\s*\d[^NSEWOL]*|\d[^NSEWOL]*[NS])")
_LONGEST = 120


class Written(NamedTuple):
    first: str  # the latitude; but the easting in UTM, and x in well-known text
    second: str
    zone: str = ""


def is_wkt(cell: str) -> bool:
    return re.match(r"(SRID=\d+;\s*)?(MULTI)?POINT", cell, re.IGNORECASE) is not None


def is_position(cell: str) -> bool:
    """Whether the cell can hardly be anything else."""
    if not 7 < len(cell) < _LONGEST:
        return False
    return bool(_UTM.fullmatch(cell) or any(pair.fullmatch(cell) for pair in _PAIRS) or (is_wkt(cell) and "(" in cell))


def split_position(cell: str, east_first: bool = False) -> Written:
    """`east_first` is the order of two bare numbers. It is always so in R's `c(x, y)`."""
    written = _split(cell)
    if not (east_first or cell.startswith("c(")) or written.zone or is_wkt(cell) or re.search("[NS]", cell):
        return written
    return Written(written.second, written.first)


def _split(cell: str) -> Written:
    inner = cell.rpartition("(")[2].strip(") []").removeprefix("geo:")[:_LONGEST]
    if utm := _UTM.fullmatch(inner):
        return Written(Exact(utm[2].replace(",", ".")), Exact(utm[3].replace(",", ".")), utm[1])
    if is_wkt(cell):
        parts = inner.split()[:2] if "," not in inner else []
        if len(parts) == 2 and all(map(numerals.is_number, parts)):
            return Written(Exact(parts[0]), Exact(parts[1]))
    elif pair := next(filter(None, (pattern.fullmatch(inner) for pattern in _PAIRS)), None):
        return Written(pair[1], pair[2])
    elif pair := _EAST_FIRST.fullmatch(inner):
        return Written(pair[2], pair[1])
    else:
        for separator in (r"\s*;\s*|,\s+", r"\s+", r"[,\s]+"):
            if len(parts := re.split(separator, inner)) == 2:
                return Written(*parts)
    raise InputError(f"{cell[:40]!r} is not a position like `47.83, 11.06`, `32T 731400 5120643` or `POINT (x y)`.")
