"""The user's word on how wrong the motes' time was, where no clock can tell: see docs/reference/time.md."""

import sqlite3
from typing import NamedTuple

from basestation.errors import InputError
from basestation.store.store import Store
from basestation.store.time_map import TimeMap

_SLACK_MS = 30_000


class PastStretch(NamedTuple):
    """Its times are the motes', in ms."""

    number: int
    since: int
    until: int
    first: int
    last: int
    """The first and the last time that is known to be in it."""
    offset_ms: int
    """True time less the motes' time, where that is most in doubt."""
    doubt_ms: int


def past_stretches(database: sqlite3.Connection) -> list[PastStretch]:
    """Each ended with an outage that no clock ran through, or when the base station's clock was put right."""
    times = TimeMap.load(database)
    ends = dict(database.execute("SELECT since, since FROM base_clock WHERE is_accepted"))
    ends.update(database.execute("SELECT since, previous_end FROM corrections WHERE since"))
    (began,) = database.execute("SELECT min(first) FROM lives").fetchone()
    found: list[PastStretch] = []
    for until, last in sorted(ends.items()) if began else ():
        since = found[-1].until if found else 0
        first = min(max(since, began), until - 1)
        inside = [point.time for curve in times.adjustments for point in curve if first < point.time < until]
        worst = max([first, *inside], key=lambda time: times.dated(time).doubt_ms)
        time_ms, doubt_ms = times.dated(worst)
        found.append(PastStretch(len(found) + 1, since, until, first, max(first, last), time_ms - worst, doubt_ms))
    return found


def state_offset(store: Store, number: int, offset_ms: int | None) -> None:
    """File a stretch by this offset from now on. None takes back what was stated."""
    found = past_stretches(store.database)
    if not 1 <= number <= len(found):
        raise InputError(f"There is no stretch {number}. Without options, `waymote redate` lists those that there are.")
    stretch = found[number - 1]
    if offset_ms is not None:
        _refuse_overlap(store.times, found, stretch, offset_ms)
    with store.retiming():
        store.database.execute("DELETE FROM stated_corrections WHERE since = ?", (stretch.since,))
        if offset_ms is not None:
            row = stretch.since, stretch.until, offset_ms
            store.database.execute("INSERT INTO stated_corrections VALUES (?, ?, ?)", row)


def _refuse_overlap(times: TimeMap, found: list[PastStretch], stretch: PastStretch, offset_ms: int) -> None:
    """Two readings of a mote cannot share an epoch."""
    after, earlier = times.dated(stretch.until), found[: stretch.number - 1]
    most_ms = after.time_ms + after.doubt_ms + _SLACK_MS - stretch.last
    if offset_ms > most_ms:
        raise InputError(
            f"With that offset stretch {stretch.number} would end after the next began. "
            f"It can be {most_ms // 1000:+}s at most. Check its sign."
        )
    before = times.dated(earlier[-1].last - 1) if earlier else None
    least_ms = (before.time_ms - before.doubt_ms - _SLACK_MS if before else 0) - stretch.first
    if offset_ms < least_ms and not before:
        raise InputError(f"With that offset stretch {stretch.number} would begin before 1970. Check its unit.")
    if offset_ms < least_ms:
        raise InputError(
            f"With that offset stretch {stretch.number} would begin before the one before it ended. "
            f"It must be {-(-least_ms // 1000):+}s at least. Check its sign, or redate the earlier one first."
        )
