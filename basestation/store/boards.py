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


class Overlap(NamedTuple):
    """In the motes' time, in ms. `until` is infinite while both boards may still be running."""

    since: int
    until: float


class _Life(NamedTuple):
    first: int
    last: int
    gap: int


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


def shared_times(database: sqlite3.Connection, mote: int | None = None) -> Iterator[tuple[int, int, int, float]]:
    """A mote; from when until when two boards are known to have run as it; and until when they may have.

    A board samples on after its last report, so it is taken to have stopped only once it has missed some.
    """
    lives = defaultdict(list)
    which = "" if mote is None else f"WHERE mote = {mote:d}"
    for number, *life in database.execute(f"SELECT mote, first, last, gap FROM lives {which} ORDER BY mote, life"):
        lives[number].append(_Life(*life))
    for number, boards in lives.items():
        for one, other in combinations(boards, 2):
            since, (stopped, running) = max(one.first, other.first), sorted((one.last, other.last))
            if since < stopped:
                until = stopped + _REPORTS_MISSED * max(one.gap, other.gap)
                yield number, since, stopped, until if running > until > stopped else math.inf


def overlaps(database: sqlite3.Connection, mote: int | None = None) -> dict[int, list[Overlap]]:
    found = defaultdict(list)
    for number, since, _, until in shared_times(database, mote):
        found[number].append(Overlap(since, until))
    return dict(found)
