"""Which entries of a source's log the base station has, and which it must ask for."""

import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from basestation.store import boards
from basestation.store.generations import Generation
from basestation.store.time_map import TimeMap
from protocol.reports import REPORT_FIELDS, Report, Span

_COLUMNS = ", ".join(f'"{name}"' for name in REPORT_FIELDS)


@dataclass(frozen=True)
class Account:
    confirmed: int
    """Every entry below this one is committed, or gone for good."""
    gaps: list[range]


def add_span(database: sqlite3.Connection, span: Span) -> None:
    database.execute(
        "INSERT INTO spans VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET count = max(count, excluded.count)",
        (span.source, span.life, span.first, span.generation, span.count, span.epoch),
    )


def add_report(database: sqlite3.Connection, report: Report, record: int) -> None:
    values = [*(getattr(report, name) for name in REPORT_FIELDS), record]
    database.execute(f"INSERT INTO reports ({_COLUMNS}, record) VALUES ({','.join('?' * len(values))})", values)
    latest = latest_report(database, report.mote)
    if latest is None or _supersedes(report, latest):
        database.execute("INSERT OR REPLACE INTO latest_reports VALUES (?, ?)", (report.mote, record))


def _supersedes(report: Report, other: Report) -> bool:
    if report.life == other.life:
        return (report.boots, report.index) > (other.boots, other.index)
    return not 0 < report.time_s < other.time_s


def latest_report(database: sqlite3.Connection, mote: int) -> Report | None:
    found = f"SELECT {_COLUMNS} FROM reports WHERE record = (SELECT record FROM latest_reports WHERE mote = ?)"
    row = database.execute(found, (mote,)).fetchone()
    if row is None:
        return None
    report = Report()
    for name, value in zip(REPORT_FIELDS, row, strict=True):
        setattr(report, name, value)
    return report


def settle(
    database: sqlite3.Connection, generations: Mapping[int, Generation], times: TimeMap, report: Report
) -> Account:
    """Compare the log that `report` describes with what is here.

    The mote's own mark is not trusted: after a database is restored from a backup, it is ahead of ours.
    """
    log = report.mote, report.life
    stored = database.execute("SELECT confirmed FROM ledgers WHERE mote = ? AND life = ?", log).fetchone()
    reached, end = max(stored[0] if stored else 0, report.oldest), report.oldest + report.held
    gaps = []
    for have in sorted(_here(database, generations, times, log, reached), key=lambda have: have.start):
        if reached < min(have.start, end):
            gaps.append(range(reached, min(have.start, end)))
        reached = max(reached, have.stop)
    if reached < end:
        gaps.append(range(reached, end))
    confirmed = gaps[0].start if gaps else max(end, stored[0] if stored else 0)
    database.execute("INSERT OR REPLACE INTO ledgers VALUES (?, ?, ?, ?)", (*log, confirmed, sum(map(len, gaps))))
    database.execute("DELETE FROM spans WHERE mote = ? AND life = ? AND first + count <= ?", (*log, confirmed))
    return Account(confirmed, gaps)


def _here(
    database: sqlite3.Connection,
    generations: Mapping[int, Generation],
    times: TimeMap,
    log: tuple[int, int],
    start: int,
) -> Iterator[range]:
    spans = database.execute("SELECT first, count, generation, epoch FROM spans WHERE mote = ? AND life = ?", log)
    for first, count, generation, epoch in spans.fetchall():
        if not generation:
            yield range(first, first + count)
            continue
        table, skipped = generations[generation], min(max(start - first, 0), count)
        in_doubt = boards.to_compare(database, *log, table.period * 1000)
        for rows, filed, is_filed in times.stretches(table, log[:1], epoch + skipped, count - skipped):
            if not is_filed:  # its log entry is wanted, which has all its channels and names its board
                continue
            origin = table.start + filed * table.period
            # A stand-in from `undated` does not excuse the sample that was taken on time. And where a row of a run
            # has been kept apart from the epoch, the sample that is filed may be the other one.
            whole = database.execute(
                "SELECT time FROM samples WHERE mote = ? AND time >= ? AND time < ? AND generation = ? AND NOT lacks "
                "AND NOT EXISTS (SELECT 1 FROM undated WHERE mote = samples.mote AND placed = samples.time) "
                "AND NOT EXISTS (SELECT 1 FROM undated INDEXED BY undated_on_time WHERE mote = samples.mote "
                "AND uptime_ms < 0 AND time_ms BETWEEN samples.time * 1000 - ? AND samples.time * 1000 + ?)",
                (log[0], origin, origin + len(rows) * table.period, generation, *[table.period * 500] * 2),
            )
            for (time,) in whole:
                step = skipped + rows.start + (time - origin) // table.period
                if not any(table.motes_time_ms(epoch + step) in doubt for doubt in in_doubt):
                    yield range(first + step, first + step + 1)
