"""Which boards have run as each mote, and when two did so at once. A board is known by its log's `life`."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from protocol.reports import Report

_INDEX_BITS = 24
_REPORTS_MISSED = 2
_EARLY_BOOTS = 1000
_SAMPLES_COMPARED = 3


class Overlap(NamedTuple):
    """In the motes' time, in ms. `until` is infinite while both boards may still be running."""

    since: int
    until: float


class _Life(NamedTuple):
    first: int
    last: int
    gap: int
    life: int


class _Pair(NamedTuple):
    """Two boards that have run as one mote."""

    mote: int
    older: _Life
    newer: _Life

    def silent_from(self, last_report: int) -> int:
        """A board samples on after its last report, so it is taken to have stopped only once it has missed some."""
        return last_report + _REPORTS_MISSED * max(self.older.gap, self.newer.gap)

    def clashes(self, database: sqlite3.Connection) -> list[int]:
        """While both may have been running."""
        found = "SELECT time FROM clashes WHERE mote = ? AND time BETWEEN ? AND ? ORDER BY time"
        rows = database.execute(found, (self.mote, self.newer.first, self.silent_from(self.older.last)))
        return [time for (time,) in rows]


def note_report(database: sqlite3.Connection, report: Report) -> None:
    """Its time is the motes'."""
    if report.time_s:
        database.execute(
            "INSERT INTO lives VALUES (?1, ?2, ?3, ?3, 0, ?4) ON CONFLICT DO UPDATE SET first = min(first, ?3), "
            "gap = CASE WHEN ?4 > report AND report >= 0 THEN max(gap, ?3 - last) ELSE gap END, "
            "last = CASE WHEN ?4 > report THEN ?3 ELSE last END, report = max(report, ?4)",
            (report.mote, report.life, report.time_s * 1000, (report.boots << _INDEX_BITS) + report.index),
        )


def note_entry(database: sqlite3.Connection, mote: int, life: int, boot: int, motes_ms: int) -> None:
    """A board that loses its state begins a new life with its old log, so only the life's own boots count.

    A span names no boot, and so says nothing of when a life began.
    """
    if 0 <= boot - life < _EARLY_BOOTS:
        database.execute(
            "INSERT INTO lives VALUES (?1, ?2, ?3, ?3, 0, -1) ON CONFLICT DO UPDATE SET first = min(first, ?3)",
            (mote, life, motes_ms),
        )


def note_clash(database: sqlite3.Connection, mote: int, motes_ms: int) -> None:
    database.execute("INSERT OR IGNORE INTO clashes VALUES (?, ?)", (mote, motes_ms))


def shared_times(database: sqlite3.Connection, mote: int | None = None) -> Iterator[tuple[int, int, int, float]]:
    """A mote; from when until when two boards are known to have run as it; and until when they may have."""
    for pair in _pairs(database, mote):
        older, newer = pair.older, pair.newer
        if newer.first < older.last:
            stopped, running = sorted((older.last, newer.last))
            until = pair.silent_from(stopped)
            yield pair.mote, newer.first, stopped, until if running > until > stopped else math.inf
        elif times := pair.clashes(database):  # the older one stopped before its next report
            yield pair.mote, times[0], times[-1], times[-1]


def overlaps(database: sqlite3.Connection, mote: int | None = None) -> dict[int, list[Overlap]]:
    found = defaultdict(list)
    for number, since, _, until in shared_times(database, mote):
        found[number].append(Overlap(since, until))
    return dict(found)


def to_compare(database: sqlite3.Connection, mote: int, life: int, period_ms: int) -> list[range]:
    """Times at which what is filed may be an older board's, so that this board's own entries are wanted.

    If the two ran together they did so from this one's start, and its first few samples show it.
    """
    found = []
    for pair in _pairs(database, mote):
        if pair.newer.life == life:
            since, until = pair.newer.first, pair.silent_from(pair.older.last)
            if not pair.clashes(database):
                until = min(until, since + _SAMPLES_COMPARED * period_ms)
            found.append(range(since, until))
    return found


def _pairs(database: sqlite3.Connection, mote: int | None) -> Iterator[_Pair]:
    lives = defaultdict(list)
    which = "" if mote is None else f"WHERE mote = {mote:d}"
    for number, *life in database.execute(f"SELECT mote, first, last, gap, life FROM lives {which}"):
        lives[number].append(_Life(*life))
    for number, boards in lives.items():
        yield from (_Pair(number, *pair) for pair in combinations(sorted(boards), 2))
