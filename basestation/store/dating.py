"""Samples taken without a good clock: their true time is worked out from their ticks, or they are kept apart."""

import json
import sqlite3
from bisect import bisect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from basestation.store.cover import Placer, remove_sample
from basestation.store.generations import Generation

NO_CLOCK = "the mote has not learned the time since this boot"
UNSURE = "its time is too uncertain to name one epoch"
SECOND = "its epoch already has a sample from this mote"
EMPTY = "it has no values"
_LATER_ANCHORS = 16


@dataclass(frozen=True)
class Anchor:
    uptime_ms: int
    time_ms: int
    error_ms: int


def estimate(uptime_ms: int, anchors: list[Anchor], drift_ppm: int, wander_ppm: int) -> Anchor | None:
    """The true time at `uptime_ms`, from the anchors of the same boot, in order of uptime."""
    index = bisect(anchors, uptime_ms, key=lambda anchor: anchor.uptime_ms)
    near = anchors[max(index - 1, 0) : index + 1]
    guesses = [_carried(anchor, uptime_ms, drift_ppm) for anchor in near]
    if len(near) == 2:
        before, after = near
        if abs(guesses[0].time_ms - guesses[1].time_ms) > guesses[0].error_ms + guesses[1].error_ms:
            return guesses[1]  # no drift explains it: the time was corrected in between
        since, until = uptime_ms - before.uptime_ms, after.uptime_ms - uptime_ms
        time_ms = before.time_ms + (after.time_ms - before.time_ms) * since // (since + until)
        bend_ms = 2 * wander_ppm * since * until // (since + until) // 1_000_000
        guesses.append(Anchor(uptime_ms, time_ms, max(before.error_ms, after.error_ms) + bend_ms))
    # The first time that a mote hears may be a poor one. It logs better ones as they come.
    guesses += [_carried(anchor, uptime_ms, drift_ppm) for anchor in anchors[index + 1 : index + _LATER_ANCHORS]]
    return min(guesses, key=lambda guess: guess.error_ms, default=None)


def _carried(anchor: Anchor, uptime_ms: int, drift_ppm: int) -> Anchor:
    elapsed = uptime_ms - anchor.uptime_ms
    return Anchor(uptime_ms, anchor.time_ms + elapsed, anchor.error_ms + abs(elapsed) * drift_ppm // 1_000_000)


def place_undated(
    database: sqlite3.Connection, generations: Mapping[int, Generation], source: int, boot: int, record: int, first: int
) -> None:
    """Place those samples of one boot, from sequence number `first` on, that can now be dated."""
    found = "SELECT uptime_ms, time_ms, error_ms FROM anchors WHERE mote = ? AND boot = ? ORDER BY uptime_ms"
    anchors = [Anchor(*row) for row in database.execute(found, (source, boot))]
    waiting = database.execute(
        "SELECT sequence, generation, uptime_ms, cells FROM undated "
        "WHERE mote = ? AND boot = ? AND sequence >= ? AND reason IN (?, ?) ORDER BY sequence",
        (source, boot, first, NO_CLOCK, UNSURE),
    ).fetchall()
    for sequence, generation, uptime_ms, cells in waiting:
        table = generations[generation]
        if guess := estimate(uptime_ms, anchors, table.drift_ppm, table.wander_ppm):
            placed, reason = _place(Placer(database, table, record), source, guess, json.loads(cells))
            database.execute(
                "UPDATE undated SET time_ms = ?, error_ms = ?, placed = ?, reason = ? "
                "WHERE mote = ? AND boot = ? AND sequence = ?",
                (guess.time_ms, guess.error_ms, placed, reason, source, boot, sequence),
            )


def _place(placer: Placer, source: int, guess: Anchor, values: list[int | None]) -> tuple[int | None, str | None]:
    table = placer.generation
    period_ms = table.period * 1000
    earliest, latest = (
        (guess.time_ms + error - table.start * 1000 + period_ms // 2) // period_ms
        for error in (-guess.error_ms, guess.error_ms)
    )
    if earliest != latest or not table.has_epoch(earliest):
        return None, UNSURE
    time = table.time_of(earliest)
    if placer.database.execute("SELECT 1 FROM samples WHERE mote = ? AND time = ?", (source, time)).fetchone():
        return None, SECOND
    placer.place_sample(source, earliest, values)
    return time, None


def give_way(
    database: sqlite3.Connection, sources: Iterable[int], first_time: int, last_time: int, record: int
) -> None:
    """Samples taken on time have arrived for these epochs. Any stand-in there becomes the second of its epoch."""
    where = "WHERE mote = ? AND placed BETWEEN ? AND ?"
    for source in sources:
        span = source, first_time, last_time
        for (time,) in database.execute(f"SELECT placed FROM undated {where}", span).fetchall():
            remove_sample(database, source, time, record)
            database.execute(f"UPDATE undated SET placed = NULL, reason = ? {where}", (SECOND, source, time, time))
