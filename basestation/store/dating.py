"""Samples taken without a good clock: their true time is worked out from their ticks, or they are kept apart."""

import json
import math
import sqlite3
from bisect import bisect
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from basestation.store.cover import Placer, remove_sample
from basestation.store.generations import Generation
from basestation.store.time_map import SECOND, TWO_BOARDS, UNSURE, TimeMap

NO_CLOCK = "the mote has not learned the time since this boot"
EMPTY = "it has no values"
_LATER_ANCHORS, _ANCHORS_ON_A_SIDE = 16, 256
_LEAST_STEP_MS = 2000


@dataclass(frozen=True)
class Anchor:
    uptime_ms: int
    time_ms: int
    error_ms: int


class _Boot(NamedTuple):
    """Its first and last sample that have no epoch of their own."""

    number: int
    life: int
    first: int
    last: int
    first_uptime_ms: int
    last_uptime_ms: int


def without_steps(anchors: list[Anchor], drift_ppm: int) -> list[Anchor]:
    """Where no drift explains two anchors, the clock was put right in between. The earlier ones are put right too."""
    mended, shift_ms, doubt_ms = anchors[-1:], 0, 0
    for before, after in zip(anchors[-2::-1], anchors[::-1], strict=False):
        carried = _carried(after, before.uptime_ms, drift_ppm)
        if abs(carried.time_ms - before.time_ms) > carried.error_ms + before.error_ms + _LEAST_STEP_MS:
            shift_ms += carried.time_ms - before.time_ms
            doubt_ms += carried.error_ms + before.error_ms
        mended.append(Anchor(before.uptime_ms, before.time_ms + shift_ms, before.error_ms + doubt_ms))
    return mended[::-1]


def estimate(uptime_ms: int, anchors: list[Anchor], drift_ppm: int, wander_ppm: int) -> Anchor | None:
    """The true time at `uptime_ms`, from the anchors of the same boot, in order of uptime."""

    def doubt_ms(anchor: Anchor) -> float:
        return anchor.error_ms + abs(anchor.uptime_ms - uptime_ms) * wander_ppm / 1e6

    index = bisect(anchors, uptime_ms, key=lambda anchor: anchor.uptime_ms)
    near = anchors[max(index - 1, 0) : index + 1]
    guesses = [_carried(anchor, uptime_ms, drift_ppm) for anchor in near]
    # A neighbour's time may be far poorer than the base station's, so try the best on each side as well as the nearest.
    sides = anchors[max(index - _ANCHORS_ON_A_SIDE, 0) : index][::-1], anchors[index : index + _ANCHORS_ON_A_SIDE]
    choices = ([side[0], min(side, key=doubt_ms)] if side else [] for side in sides)
    for before, after in product(*choices):
        since, until = uptime_ms - before.uptime_ms, after.uptime_ms - uptime_ms
        time_ms = before.time_ms + (after.time_ms - before.time_ms) * since // (since + until)
        # No two of the clock's rates differ by more than its wander. At worst it ran at one until now, then the other.
        bend_ms = wander_ppm * since * until // (since + until) // 1_000_000
        guesses.append(Anchor(uptime_ms, time_ms, max(before.error_ms, after.error_ms) + bend_ms))
    # The first time that a mote hears may be a poor one. It logs better ones as they come.
    guesses += [_carried(anchor, uptime_ms, drift_ppm) for anchor in anchors[index + 1 : index + _LATER_ANCHORS]]
    return min(guesses, key=lambda guess: guess.error_ms, default=None)


def _carried(anchor: Anchor, uptime_ms: int, drift_ppm: int) -> Anchor:
    elapsed = uptime_ms - anchor.uptime_ms
    return Anchor(uptime_ms, anchor.time_ms + elapsed, anchor.error_ms + abs(elapsed) * drift_ppm // 1_000_000)


@dataclass(frozen=True)
class Dater:
    """Dates one source's samples, on the arrival of one record."""

    database: sqlite3.Connection
    generations: Mapping[int, Generation]
    times: TimeMap
    source: int
    record: int

    def by_anchors(self, boot: int, first: int) -> None:
        """Place those samples of one boot, from sequence number `first` on, that can now be dated."""
        told, anchors = self._anchors(boot)
        if anchors != told and not first:  # some may have been placed by the time that was wrong
            self._take_back(boot)
        for sequence, table, uptime_ms, cells in self._waiting(boot, first) if anchors else ():
            if guess := estimate(uptime_ms, anchors, table.drift_ppm, table.wander_ppm):
                self._place(boot, sequence, table, guess, cells)

    def by_neighbours(self) -> None:
        """A boot that never learned the time came after the log's earlier entries, and before its later ones."""
        unanchored = "uptime_ms >= 0 AND NOT EXISTS (SELECT 1 FROM anchors WHERE mote = u.mote AND boot = u.boot)"
        waits = f"SELECT 1 FROM undated u WHERE mote = ? AND placed IS NULL AND reason IN (?, ?) AND {unanchored}"
        if not self.database.execute(waits, (self.source, NO_CLOCK, UNSURE)).fetchone():
            return
        rows = self.database.execute(
            "SELECT boot, life, min(sequence), max(sequence), min(uptime_ms), max(uptime_ms) FROM undated u "
            f"JOIN boots USING (mote, boot) WHERE mote = ? AND {unanchored} GROUP BY boot ORDER BY life, boot",
            (self.source,),
        )
        boots = list(map(_Boot._make, rows))
        latest = reversed(list(self._latest_starts(boots)))
        for boot, low, high in zip(boots, list(self._earliest_starts(boots)), latest, strict=True):
            if -math.inf < low <= high < math.inf:
                start = Anchor(0, int(low + high) // 2, int(high - low) // 2 + 1)
                for sequence, table, uptime_ms, cells in self._waiting(boot.number, 0):
                    self._place(boot.number, sequence, table, _carried(start, uptime_ms, table.drift_ppm), cells)

    def _earliest_starts(self, boots: list[_Boot]) -> Iterator[float]:
        ended, life = -math.inf, None
        for boot in boots:
            dated = self._dated("time_ms - error_ms", "sequence < ? ORDER BY sequence DESC", boot.life, boot.first)
            bounds = [ended if boot.life == life else -math.inf, *(time - 2 * boot.first_uptime_ms for time in dated)]
            for other in self._anchored("boot < ? ORDER BY boot DESC", boot):
                (sampled_ms,) = self.database.execute(
                    "SELECT max(uptime_ms) FROM undated WHERE mote = ? AND boot = ?", (self.source, other)
                ).fetchone()
                anchors = self._anchors(other)[1]
                end = _carried(anchors[-1], max(anchors[-1].uptime_ms, sampled_ms or 0), self._drift_ppm)
                bounds.append(end.time_ms - end.error_ms)
            yield max(bounds)
            ended, life = max(bounds) + self._shortest(boot), boot.life

    def _latest_starts(self, boots: list[_Boot]) -> Iterator[float]:
        """From the last boot to the first."""
        began, life = math.inf, None
        for boot in reversed(boots):
            dated = self._dated("time_ms + error_ms", "sequence > ? ORDER BY sequence", boot.life, boot.last)
            bounds = [began if boot.life == life else math.inf, *dated]
            for other in self._anchored("boot > ? ORDER BY boot", boot):
                start = _carried(self._anchors(other)[1][0], 0, self._drift_ppm)
                bounds.append(start.time_ms + start.error_ms)
            began, life = min(bounds) - self._shortest(boot), boot.life
            yield began

    @property
    def _drift_ppm(self) -> int:
        return max(table.drift_ppm for table in self.generations.values())

    def _shortest(self, boot: _Boot) -> int:
        return boot.last_uptime_ms - boot.last_uptime_ms * self._drift_ppm // 1_000_000

    def _dated(self, bound: str, nearest: str, life: int, sequence: int) -> list[int]:
        query = f"SELECT {bound} FROM dated_entries WHERE mote = ? AND life = ? AND {nearest} LIMIT 1"
        return [time for (time,) in self.database.execute(query, (self.source, life, sequence))]

    def _anchored(self, nearest: str, boot: _Boot) -> list[int]:
        query = (
            f"SELECT boot FROM anchors JOIN boots USING (mote, boot) WHERE mote = ? AND life = ? AND {nearest} LIMIT 1"
        )
        return [other for (other,) in self.database.execute(query, (self.source, boot.life, boot.number))]

    def _anchors(self, boot: int) -> tuple[list[Anchor], list[Anchor]]:
        """As the mote told them, and without their steps."""
        found = "SELECT uptime_ms, time_ms, error_ms FROM anchors WHERE mote = ? AND boot = ? ORDER BY uptime_ms"
        told = [Anchor(*row) for row in self.database.execute(found, (self.source, boot))]
        return told, without_steps(told, self._drift_ppm)

    def _waiting(self, boot: int, first: int) -> list[tuple[int, Generation, int, str]]:
        rows = self.database.execute(
            "SELECT sequence, generation, uptime_ms, cells FROM undated "
            "WHERE mote = ? AND boot = ? AND sequence >= ? AND uptime_ms >= 0 AND reason IN (?, ?) ORDER BY sequence",
            (self.source, boot, first, NO_CLOCK, UNSURE),
        )
        return [(sequence, self.generations[plan], uptime_ms, cells) for sequence, plan, uptime_ms, cells in rows]

    def _take_back(self, boot: int) -> None:
        where = "WHERE mote = ? AND boot = ? AND uptime_ms >= 0 AND coalesce(reason, '') != ?"
        which = self.source, boot, EMPTY
        for (time,) in self.database.execute(f"SELECT placed FROM undated {where} AND placed", which).fetchall():
            remove_sample(self.database, self.source, time, self.record)
        self.database.execute(f"UPDATE undated SET placed = NULL, reason = ? {where}", (UNSURE, *which))

    def _place(self, boot: int, sequence: int, table: Generation, guess: Anchor, cells: str) -> None:
        earliest, latest = (table.nearest_epoch(guess.time_ms + error) for error in (-guess.error_ms, guess.error_ms))
        placed, reason = None, None
        if self.times.has_two_boards(table, self.source, table.nearest_epoch(guess.time_ms)):
            reason = TWO_BOARDS
        elif earliest != latest or not table.has_epoch(earliest):
            reason = UNSURE
        elif self._has_sample_at(table.time_of(earliest)):
            reason = SECOND
        else:
            Placer(self.database, table, self.record).place_sample(self.source, earliest, json.loads(cells))
            placed = table.time_of(earliest)
        self.database.execute(
            "UPDATE undated SET time_ms = ?, error_ms = ?, placed = ?, reason = ? "
            "WHERE mote = ? AND boot = ? AND sequence = ?",
            (guess.time_ms, guess.error_ms, placed, reason, self.source, boot, sequence),
        )

    def _has_sample_at(self, time: int) -> bool:
        found = self.database.execute("SELECT 1 FROM samples WHERE mote = ? AND time = ?", (self.source, time))
        return found.fetchone() is not None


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
