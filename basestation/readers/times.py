"""Times as loggers and spreadsheets write them. A column is read whole, since one cell may not show its day's place."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from basestation.errors import InputError

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_MONTHS = (
    "jan ene|feb fev fév|mar mär mrz|apr abr avr|may mai|jun juin|jul juil|aug ago aoû aou|sep set|oct okt out|nov|"
    "dec dic dez déc"
)
_MONTH_NUMBERS = {name: number for number, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()}
_PART = r"\d{1,4}|[^\W\d_]{3,10}"
_CLOCK = (
    r"(?P<hour>\d\d?)[:h.](?P<minute>\d\d)(?:(?:[:.]|min|m)(?P<second>\d\d(?:[.,]\d+)?)s?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?P<zone>[a-z]{0,5}\s*(?:[+-]\d\d?(?::?\d\d)?)?)"
)
_TIME = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?(?P<a>{_PART})(?P<mark>[-/. ])\s?(?P<b>{_PART})[-/., ]\s?"
    rf"(?P<c>\d{{1,4}})\.?(?:(?:T|_|,?\s+){_CLOCK})?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[T _]?([0-2]\d)([0-5]\d)([0-5]\d)?(Z?))?")
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])\s*(\d\d?)(?::?(\d\d))?", re.IGNORECASE)
_HOURS_AHEAD = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "SAST": 2,
    "EAT": 3,
    "JST": 9,
    "AWST": 8,
    "ACST": 9.5,
    "ACDT": 10.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "BRT": -3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
}
# A heading that names summer time as well is in a zone whose clocks change.
_CHANGING = {
    "BST": "Europe/London",
    "WEST": "Europe/Lisbon",
    "CEST": "Europe/Paris",
    "MESZ": "Europe/Berlin",
    "EEST": "Europe/Helsinki",
    "EDT": "America/New_York",
    "CDT": "America/Chicago",
    "MDT": "America/Denver",
    "PDT": "America/Los_Angeles",
    "AKDT": "America/Anchorage",
    "AEDT": "Australia/Sydney",
    "ACDT": "Australia/Adelaide",
    "NZDT": "Pacific/Auckland",
}
_UNIX_FROM = 1e8  # 1973; no count of epochs is as high
_SPREADSHEET_DAYS = (25_569, 80_000)  # 1970 to 2119, in days from 1900
_DAY = 86_400
_LONGEST = 60


class Times(NamedTuple):
    by_order: dict[str, list[float]]  # Unix times, for each order of day, month and year that fits every cell
    zoned: bool  # or else nothing gave a zone, and the times were taken as UTC


class BadTime(InputError):
    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


def is_time(cell: str) -> bool:
    found = _TIME.fullmatch(cell) if 5 < len(cell) < _LONGEST else None
    if found is None or (found["mark"] == " " and (found["a"] + found["b"]).isdecimal()):
        return False
    return bool(_days(found["a"], found["mark"], found["b"], found["c"]))


def is_clock(cell: str) -> bool:
    return len(cell) < _LONGEST and ":" in cell and re.fullmatch(_CLOCK, cell, re.IGNORECASE) is not None


def is_unix_time(cell: str) -> bool:
    return re.fullmatch(r"\d{9,19}([.,]\d*)?|\d[.,]\d+[eE]\+?(0?9|1\d)", cell) is not None


def zone_in(heading: str) -> tzinfo | None:
    """As in `Date Time, GMT+01:00`, `Date-Time (CET/CEST)` or `time (Europe/Berlin)`."""
    heading = heading.replace("\u2212", "-")
    if offset := re.search(
        r"(?:UTC|GMT)\s*[+-]\s*\d\d?(?::?\d\d)?|(?<!\w)[+-]\d\d:?\d\d(?!\d)", heading, re.IGNORECASE
    ):
        return _zone(offset[0])
    if place := re.search(
        r"(Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[\w/-]+", heading
    ):
        try:
            return ZoneInfo(place[0])
        except (LookupError, OSError, ValueError):
            raise InputError(f"{place[0]!r} is not a time zone. Write it like Europe/Berlin or UTC+01:00.") from None
    named = [word for word in re.findall(r"[A-Z]{3,4}", heading.replace("utc", "UTC")) if word in _HOURS_AHEAD]
    summer = [word for word in named if word in _CHANGING]
    if summer and len(set(named)) > 1:
        return ZoneInfo(_CHANGING[summer[0]])
    return _zone(named[0]) if named else None


def read_times(cells: Sequence[str], zone: tzinfo | None, order: str | None, motes: Sequence[str]) -> Times:
    """`motes` says whose each cell is: when clocks go back, a mote's 02:15 that follows its 02:45 is the later one."""
    by_order: dict[str, list[float]] = {each: [] for each in ORDERS}
    zoned = zone is not None
    latest: dict[str, float] = {}
    previous, written = None, None
    for index, cell in enumerate(cells):
        try:
            if written is None or cell != previous:
                previous, written = cell, _parse(cell, order)
        except (OverflowError, ValueError):
            raise BadTime(index, f"{cell[:40]!r} is not a time. Write it like 2024-05-02 10:15.") from None
        days, seconds, own_zone = written
        zoned = zoned or own_zone is not None
        if not by_order.keys() & days.keys():
            raise BadTime(index, f"{cell!r} has its day and month in another order than the rows above.")
        for each in [each for each in by_order if each not in days]:
            del by_order[each]
        for each, found in by_order.items():
            local = days[each] * _DAY + seconds
            moment = _unix(local, own_zone or zone or UTC, again=False)
            if isinstance(zone, ZoneInfo):
                whose = f"{each} {motes[index]}"
                if moment <= latest.get(whose, moment - 1):
                    moment = _unix(local, own_zone or zone, again=True)
                latest[whose] = moment
            found.append(moment)
    return Times(by_order, zoned)


def _unix(local: float, zone: tzinfo, again: bool) -> float:
    wall = (datetime(1970, 1, 1) + timedelta(seconds=local)).replace(fold=again) if isinstance(zone, ZoneInfo) else None
    return local - (zone.utcoffset(wall) or timedelta()).total_seconds()


def _parse(cell: str, order: str | None) -> tuple[dict[str, int], float, tzinfo | None]:
    """The days from 1970 in each order that is possible, the seconds into that day, and the cell's own zone."""
    text = cell[:_LONGEST].replace("\u2212", "-").removeprefix("'")
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00")[:6], compact[7] or "")
    found = _TIME.fullmatch(text)
    if found is None:
        number = float(text.replace(",", "."))
        if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
            return dict.fromkeys(ORDERS, 0), round((number - _SPREADSHEET_DAYS[0]) * _DAY), None
        if not _UNIX_FROM <= number < 1e19:
            raise ValueError
        while number >= 1e11:  # milliseconds, or finer
            number /= 1000
        return dict.fromkeys(ORDERS, 0), number, UTC
    days = _days(found["a"], found["mark"], found["b"], found["c"], order)
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if not days or hour > (12 if found["half"] else 24) or minute > 59 or second >= 61:
        raise ValueError
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    return days, hour * 3600 + minute * 60 + second, _zone(found["zone"]) if found["zone"] else None


@lru_cache(maxsize=4096)
def _days(a: str, mark: str, b: str, c: str, order: str | None = None) -> dict[str, int]:
    if not a.isdecimal() or not b.isdecimal():
        settled = "mdy" if b.isdecimal() else "ymd" if len(a) == 4 else "dmy"
    else:
        settled = "ymd" if len(a) == 4 else order or ("dmy" if mark == "." and len(c) == 4 else "")
    days = {}
    for each in [settled] if settled else ORDERS:
        year, month, day = ((a, b, c)[each.index(letter)].lower() for letter in "ymd")
        number = int(month) if month.isdecimal() else _MONTH_NUMBERS.get(month[:4]) or _MONTH_NUMBERS.get(month[:3], 0)
        try:
            if len(year) in (2, 4):
                full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
                days[each] = (date(full_year, number, int(day)) - date(1970, 1, 1)).days
        except ValueError:
            continue
    return dict.fromkeys(ORDERS, days[settled]) if settled in days else days


@lru_cache(maxsize=256)
def _zone(text: str) -> tzinfo:
    if offset := _OFFSET.fullmatch(text):
        hours = float(f"{offset[1]}1") * (int(offset[2]) + int(offset[3] or 0) / 60)
    else:
        hours = _HOURS_AHEAD.get(text.strip().upper(), 24)
    if abs(hours) > 14:
        raise InputError(f"{text!r} is not a time zone. Write it like UTC+01:00.")
    return timezone(timedelta(hours=hours))
