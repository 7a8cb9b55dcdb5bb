"""A date, with or without a time of day, as people type one or a spreadsheet saves it."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from functools import lru_cache

from basestation.errors import InputError

_DAYS = "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y"
_DAYS_IN_WORDS = "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"
_CLOCKS = "", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"


def parse_date(text: str, zone: tzinfo | None) -> int:
    """Unix seconds. One that gives no offset is in `zone`, or else in UTC."""
    plain = " ".join(text.removeprefix("'").replace(", ", " ").split())
    plain, in_utc = re.subn(r" ?(UTC|GMT|Z)$", "", plain, flags=re.IGNORECASE)
    meanings = sorted(_meanings(plain))
    if len(meanings) > 1:
        raise InputError(f"{text} could be {meanings[0]:%Y-%m-%d} or {meanings[1]:%Y-%m-%d}. Write it in that form.")
    if not meanings or not 1970 <= meanings[0].year < 2200:
        raise InputError(f"{text[:40]!r} is not a date. Write it like 2027-04-01 or 2027-04-01 09:30.")
    (given,) = meanings
    return math.ceil(given.replace(tzinfo=given.tzinfo or (zone if zone and not in_utc else UTC)).timestamp())


@lru_cache
def _meanings(text: str) -> set[datetime]:
    with suppress(ValueError):
        return {datetime.fromisoformat(text)}
    found = set()
    for day in (*_DAYS, *_DAYS_IN_WORDS):
        for clock in _CLOCKS:
            with suppress(ValueError):
                found.add(datetime.strptime(text, day + clock))
    return found
