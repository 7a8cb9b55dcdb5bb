"""From the time on motes' clocks to true time, which differ after a wrong clock: see docs/reference/time.md."""

import sqlite3
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self

from basestation.store import boards
from basestation.store.generations import Generation

TOURS_TO_ACCEPT = 4  # for which the base station's clock must disagree with the motes' before it is believed
FURTHEST_PERCENT = 60  # of a period: how far from its epoch the mote's own clock error may put a corrected sample
_SAME_STEP_MS = 10_000  # a tree's clocks keep together, so its motes step by nearly the same

# Why a sample is kept apart.
UNSURE = "its time is too uncertain to name one epoch"
SECOND = "its epoch already has a sample from this mote"
TWO_BOARDS = "two boards were running as this mote"


class Step(NamedTuple):
    """From `since` until `until`, by its own clock, a mote was `step` behind the others."""

    since: int
    until: int
    step: int
    generation: int
    """The plan that it followed then. Later plans' records were made after the step, whatever times they have."""


class Adjustment(NamedTuple):
    """At this time of the motes', true time was `shift` more than the correction gives, give or take `doubt`."""

    time: int
    shift: int
    doubt: int


class Stretch(NamedTuple):
    rows: range
    epoch: int
    """Under which the first of them is filed."""
    is_filed: bool = True


class Dated(NamedTuple):
    time_ms: int
    doubt_ms: int
    """How wrong the time that the motes were given may still be."""


@dataclass(frozen=True)
class TimeMap:
    starts: Sequence[int]
    corrections: Sequence[int]
    """Each holds from its start until the next. The first also holds before its start."""
    adjustments: Sequence[Sequence[Adjustment]]
    """Curves, which add up. Each is straight between its points, and is nothing outside them."""
    stated: Sequence[tuple[int, int, int]]
    """Since, until and correction. The user's word replaces all the above."""
    steps: Mapping[int, Sequence[Step]]
    overlaps: Mapping[int, Sequence[boards.Overlap]]

    @classmethod
    def load(cls, database: sqlite3.Connection) -> Self:
        rows = database.execute("SELECT since, correction FROM corrections ORDER BY since").fetchall()
        points = database.execute("SELECT cause, time, shift, doubt FROM adjustments ORDER BY cause, time")
        # A mote cannot know whether it was stepped to the right time or away from it. Its word counts if it was
        # following a step that the base station made.
        followed = database.execute(
            "SELECT own.mote, max(made.since), own.until, own.step, own.generation FROM clock_steps own "
            "JOIN clock_steps made ON made.since IS NOT NULL AND made.boots IS NULL "
            "AND abs(made.step - own.step) <= ?1 "
            "AND made.until <= own.until + ?1 GROUP BY own.mote, own.until",
            (_SAME_STEP_MS,),
        )
        steps = defaultdict(list)
        for mote, *step in followed:
            steps[mote].append(Step(*step))
        return cls(
            [since for since, _ in rows],
            [correction for _, correction in rows],
            [[Adjustment(*point[1:]) for point in curve] for _, curve in groupby(points, lambda point: point[0])],
            database.execute("SELECT since, until, correction FROM stated_corrections ORDER BY since").fetchall(),
            dict(steps),
            boards.overlaps(database),
        )

    @property
    def correction_ms(self) -> int:
        """The present one."""
        return self.corrections[-1] if self.corrections else 0

    def dated(self, motes_ms: int) -> Dated:
        for since, until, correction in self.stated:
            if since <= motes_ms < until:
                return Dated(motes_ms + correction, 0)
        time_ms = motes_ms + (self.corrections[max(bisect(self.starts, motes_ms) - 1, 0)] if self.corrections else 0)
        doubt_ms = 0
        for curve in self.adjustments:
            if 0 < (index := bisect(curve, motes_ms, key=lambda point: point.time)) < len(curve):
                before, after = curve[index - 1], curve[index]
                done, whole = motes_ms - before.time, after.time - before.time
                time_ms += before.shift + (after.shift - before.shift) * done // whole
                doubt_ms += before.doubt + (after.doubt - before.doubt) * done // whole
        return Dated(time_ms, doubt_ms)

    def true_ms(self, motes_ms: int) -> int:
        return self.dated(motes_ms).time_ms

    def true_s(self, motes_s: int) -> int:
        """0 stands for no time, and stays 0."""
        return motes_s and self.true_ms(motes_s * 1000) // 1000

    def sampled_at(self, table: Generation, source: int, epoch: int) -> Dated:
        """The true time at which a source's clock said that this epoch began."""
        time_ms = table.motes_time_ms(epoch)
        for step in self.steps.get(source, ()):
            if step.since <= time_ms <= step.until and table.number <= step.generation:
                stepped = self.dated(step.until + step.step)
                return Dated(stepped.time_ms - (step.until - time_ms), stepped.doubt_ms)
        return self.dated(time_ms)

    def has_two_boards(self, table: Generation, source: int, epoch: int) -> bool:
        """In the epoch under which a sample would be filed."""
        true_ms = (table.start + epoch * table.period) * 1000
        return any(
            table.nearest_epoch(self.true_ms(since)) <= epoch
            and (isinstance(until, float) or true_ms <= self.true_ms(until))
            for since, until in self.overlaps.get(source, ())
        )

    def filing(self, table: Generation, source: int, epoch: int) -> int | str:
        """The epoch under which a sample that was taken on time belongs, or why it belongs under none."""
        time_ms, doubt_ms = self.sampled_at(table, source, epoch)
        nearest = table.nearest_epoch(time_ms)
        off_ms = abs(time_ms - (table.start + nearest * table.period) * 1000) + doubt_ms
        if self.has_two_boards(table, source, nearest):
            return TWO_BOARDS
        if off_ms > table.period * 500 or off_ms + table.clock_error_ms > table.period * 10 * FURTHEST_PERCENT:
            return UNSURE
        # Where the motes' time ran fast, now and then two of their epochs fall in one.
        before = self.sampled_at(table, source, epoch - 1)
        return SECOND if table.nearest_epoch(before.time_ms) == nearest else nearest

    def stretches(self, table: Generation, sources: Sequence[int], epoch: int, rows: int) -> Iterator[Stretch]:
        """Where consecutive epochs' samples belong. A row is not filed unless all its sources' samples go together."""
        is_corrected = table.clock_offset or any(self.corrections) or self.adjustments or self.stated or self.steps
        if not is_corrected and self.overlaps.keys().isdisjoint(sources):
            yield Stretch(range(rows), epoch)
            return

        def shift(row: int) -> int | None:
            filed, *others = {self.filing(table, source, epoch + row) for source in sources}
            return None if others or isinstance(filed, str) else filed - epoch - row

        for found, alike in groupby(range(rows), shift):
            first, *rest = alike
            yield Stretch(range(first, first + len(rest) + 1), epoch + first + (found or 0), found is not None)
