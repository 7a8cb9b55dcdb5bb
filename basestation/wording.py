"""Times, spans and counts as people read them, and people's own text made safe to show."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

_START_OF_1970 = datetime(1970, 1, 1, tzinfo=UTC)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_SPANS = (("day", 86_400), ("hour", 3600), ("minute", 60))


def moment(seconds: float, zone: tzinfo | None = None) -> datetime:
    """Here and below, no zone means UTC."""
    return (_START_OF_1970 + timedelta(seconds=seconds)).astimezone(zone or UTC)


@lru_cache(maxsize=16)  # rows come in order of time
def iso_time(seconds: int, zone: tzinfo | None = None) -> str:
    return moment(seconds, zone).isoformat(timespec="seconds").replace("+00:00", "+00:00" if zone else "Z")


def iso_time_ms(milliseconds: int, zone: tzinfo | None = None) -> str:
    whole = iso_time(milliseconds // 1000, zone)
    return f"{whole[:19]}.{milliseconds % 1000:03}{whole[19:]}"


def full_time(seconds: int, zone: tzinfo | None = None) -> str:
    return moment(seconds, zone).strftime("%Y-%m-%d %H:%M %Z")


def short_time(seconds: int, now: int, zone: tzinfo | None = None) -> str:
    """`14:20` on the day of `now`, and with its date on any other."""
    then = moment(seconds, zone)
    return then.strftime("%H:%M" if then.date() == moment(now, zone).date() else "%Y-%m-%d %H:%M")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def span(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    noun, size = next(((noun, size) for noun, size in _SPANS if seconds >= 2 * size), ("second", 1))
    return counted(round(seconds / size), noun)


def ahead_or_behind(lead_ms: int) -> str:
    return f"{span(abs(lead_ms) / 1000)} {'ahead of' if lead_ms > 0 else 'behind'}"


def percent(part: int, whole: int) -> str:
    """Rounded down, so that only all of it is 100%."""
    return f"{part * 1000 // whole / 10:g}%"


def printable(text: str) -> str:
    """With control characters spelt out, since a terminal would obey them and XML forbids them."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
