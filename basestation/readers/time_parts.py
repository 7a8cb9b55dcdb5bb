"""Times that are spread over several columns: year, month and day, or the day of the year; and the hour."""

import re
from datetime import date, timedelta

from basestation.readers import times
from basestation.readers.headings import words
from basestation.readers.table import Table

_NAMES = {
    "year": "year yr yyyy",
    "month": "month mon mo",
    "day": "day",
    "day of year": "doy dayofyear yday jday julianday",
    "hour": "hour hr hh",
    "hour and minute": "hhmm hourminute hrmin",
    "minute": "minute min",
    "second": "second sec",
}


def join_time_parts(table: Table) -> None:
    """Add a column with each row's whole time. A time of day such as 10:15 may still stand apart from it."""
    if table.candidates("epoch") or "time" in table.options.columns:
        return
    said = ["".join(words(heading)) for heading in table.header]
    parts = {part: said.index(name) for part, names in _NAMES.items() for name in names.split() if name in said}
    # Min may be a minimum, unless it follows the hour.
    for finer, coarser in ("minute", "hour"), ("second", "minute"):
        if finer in parts and parts[finer] - 1 != parts.get(coarser):
            del parts[finer]
    named = [column for _, column in table.candidates("time") if column not in parts.values()]
    whole = [column for column in named if not any(times.is_clock(row.cells[column]) for row in table.rows[:50])]
    if whole != named:
        parts = {part: column for part, column in parts.items() if "hour" not in part}
    if whole:
        dates = set(table.cells(whole[0]))
        is_bare = any(map(times.is_time, dates)) and not any(":" in cell.removesuffix(" 00:00:00") for cell in dates)
        if not (is_bare and parts.keys() & {"hour", "hour and minute"}):
            return
        parts["date"] = whole[0]
    elif "year" not in parts or not ("day of year" in parts or {"month", "day"} <= parts.keys()):
        return
    table.require_few_enough("times")
    table.header.append(", ".join(table.header[column] for column in sorted(parts.values())))
    table.taken["time"] = table.width
    for row in table.rows:
        cells = {part: row.cells[column] for part, column in parts.items()}
        row.cells.append(f"{_date(cells)} {_clock(cells)}".strip() if re.search(r"\d", "".join(cells.values())) else "")


def _date(cells: dict[str, str]) -> str:
    """One that cannot be is left as it was written, to be refused with its line."""
    if "date" in cells:
        return cells["date"].removesuffix(" 00:00:00")
    if {"month", "day"} <= cells.keys():
        return "{year}-{month}-{day}".format(**cells)
    year, day = cells["year"], cells["day of year"]
    if re.fullmatch(r"[12]\d{3}", year) and re.fullmatch(r"\d{1,3}", day) and 1 <= int(day) <= 366:
        return str(date(int(year), 1, 1) + timedelta(int(day) - 1))
    return f"day {day} of {year}"


def _clock(cells: dict[str, str]) -> str:
    if "hour and minute" in cells:
        digits = cells["hour and minute"].zfill(4)
        return digits if ":" in digits else f"{digits[:-2]}:{digits[-2:]}"
    hour = cells.get("hour", "")
    if re.fullmatch(r"\d\d?[.,]\d+", hour) and "minute" not in cells:  # 10.5 is half past
        seconds = round(float(hour.replace(",", ".")) * 3600)
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if "hour" not in cells or ":" in hour:
        return hour
    return f"{hour}:{cells.get('minute', '0'):0>2}:{cells.get('second', '0'):0>2}"
