"""Numbers and angles as people write them: `1 234,5`, `1,234.5`, `47°49'58.2"N`."""

import re
from collections.abc import Iterable
from decimal import Decimal

from basestation.errors import InputError
from basestation.readers.content import Exact

_NO_VALUE = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand and more, or one and a bit
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_TYPOGRAPHY = str.maketrans(
    "\u2212\u2013\u00a0\u202f\u2009\u2019\u2032\u00b4\u201d\u2033\u00ba\u02da", "--   '''\"\"°°"
)
_TYPOGRAPHY |= {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1B)}  # full-width digits and signs
_PART = r"\d+(?:\.\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])?\s*(?P<sign>[+-])?\s*(?P<degrees>{_PART})"
    rf"(?:(?:\s*(?:°|deg|d|:)\s*|\s+|-)(?:(?P<minutes>{_PART})"
    rf"(?:(?:\s*['m:]\s*|\s+|-)(?:(?P<seconds>{_PART})\s*(?:\"|''|s(?=\s*[NSEW]))?)?)?)?)?\s*(?P<after>[NSEW])?",
    re.IGNORECASE,
)


def is_blank(cell: str) -> bool:
    return cell.lower() in _NO_VALUE


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The mark that these cells show they use; failing that, the one their file's separator implies."""
    marks = set()
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and not isinstance(cell, Exact) and not _EITHER_WAY.fullmatch(cell.translate(_TYPOGRAPHY)):
            repeated = cell.count(cell[last]) > 1  # only a thousands mark can be
            marks.add({".": ",", ",": "."}[cell[last]] if repeated else cell[last])
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return ";" if separator == ";" else ""


def parse_number(cell: str, mark: str | None) -> Decimal:
    """`mark` is what `decimal_mark` found: a mark, ";" or "" for no sign of one, or None where cells disagree."""
    if isinstance(cell, Exact) or (mark == "." and _PLAIN.fullmatch(cell)):
        return Decimal(cell)
    text = cell.translate(_TYPOGRAPHY).removeprefix("'")
    if _EITHER_WAY.fullmatch(text):
        written = text[-4]
        if mark not in (".", ",") and (mark, written) not in ((";", ","), ("", ".")):
            raise InputError(
                f"{cell} could be {text.replace(',', '.')} or {text.replace(written, '')}. "
                "Say which mark is the decimal one, with --decimal point or --decimal comma."
            )
        return Decimal(text.replace(written, "" if mark in (".", ",") and mark != written else "."))
    if grouped := _GROUPED.fullmatch(text):
        return Decimal(grouped[1].replace(grouped[2], "") + (f".{grouped[3]}" if grouped[3] else ""))
    if _PLAIN.fullmatch(text := text.replace(",", ".")):
        return Decimal(text)
    raise InputError(f"{cell[:40]!r} is not a number.")


def is_number(cell: str) -> bool:
    text = cell.translate(_TYPOGRAPHY)
    return bool(_PLAIN.fullmatch(text.replace(",", ".")) or _GROUPED.fullmatch(text))


def is_angle(cell: str) -> bool:
    """Whether the cell can only be an angle: it has a degree sign, or minutes and a compass letter."""
    match = _match_angle(cell)
    letter = match and (match["before"] or match["after"])
    return bool(match and ("°" in match[0] or (letter and (match["minutes"] or "." in match["degrees"]))))


def compass_letter(cell: str) -> str:
    match = _match_angle(cell)
    return (match["before"] or match["after"] or "").upper() if match else ""


def parse_angle(cell: str, letters: str) -> float:
    """Degrees, from decimal degrees or degrees, minutes and seconds. `letters` is "NS" or "EW"."""
    if _PLAIN.fullmatch(text := cell) or _PLAIN.fullmatch(text := cell.translate(_TYPOGRAPHY).replace(",", ".")):
        return float(text)
    match = _match_angle(cell)
    if not match or (match["before"] and match["after"]):
        raise InputError(f"{cell[:40]!r} is not an angle. Write it like 47.8334 or 47°50'00.2\"{letters[0]}.")
    letter = compass_letter(cell)
    if letter not in letters:
        raise InputError(f"{cell} should be {letters[0]} or {letters[1]}. Are the lat and lon columns swapped?")
    parts = [match[name] for name in ("degrees", "minutes", "seconds") if match[name]]
    if any("." in part for part in parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        raise InputError(f"{cell} is not an angle: minutes and seconds go up to 60, and only the last has decimals.")
    if match["sign"] == "-" and letter == letters[0]:
        raise InputError(f"{cell} has both a minus sign and {letter}. Keep one.")
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    return float(-degrees if match["sign"] == "-" or letter == letters[1] else degrees)


def _match_angle(cell: str) -> re.Match[str] | None:
    text = cell.translate(_TYPOGRAPHY).replace(",", ".").removeprefix("'")
    return _ANGLE.fullmatch(text) if len(text) < 60 and not text.endswith("-") else None
