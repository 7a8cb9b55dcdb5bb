"""From the time on motes' clocks to true time, which differ after a wrong clock: see docs/reference/time.md."""

import sqlite3
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self

from basestation.store.generations import Generation

TOURS_TO_ACCEPT = 4  # for which the base station's clock must disagree with the motes' before it is believed
_SAME_STEP_MS = 10_000  # a tree's clocks keep together, so its motes step by nearly the same


class Step(NamedTuple):
    """From `since` until `until`, by its own clock, a mote was `step` behind the others."""

    since: int
    until: int
    step: int
    generation: int
    """The plan that it followed then. Later plans' records were made after the step, whatever times they have."""


class Stretch(NamedTuple):
    rows: range
    epoch: int
    """Under which the first of them is filed."""


@dataclass(frozen=True)
class TimeMap:
    starts: Sequence[int]
    corrections: Sequence[int]
    """Each holds from its start until the next. The first also holds before its start."""
    steps: Mapping[int, Sequence[Step]]

    @classmethod
    def load(cls, database: sqlite3.Connection) -> Self:
        rows = database.execute("SELECT since, correction FROM corrections ORDER BY since").fetchall()
        # A mote cannot know whether it was stepped to the right time or away from it. Its word counts if it was
        # following a step that the base station made.
        followed = database.execute(
            "SELECT own.mote, max(made.since), own.until, own.step, own.generation FROM clock_steps own "
            "JOIN clock_steps made ON made.since IS NOT NULL AND abs(made.step - own.step) <= ?1 "
            "AND made.until <= own.until + ?1 GROUP BY own.mote, own.until",
            (_SAME_STEP_MS,),
        )
        steps = defaultdict(list)
        for mote, *step in followed:
            steps[mote].append(Step(*step))
        return cls([since for since, _ in rows], [correction for _, correction in rows], dict(steps))

    @property
    def correction_ms(self) -> int:
        """The present one."""
        return self.corrections[-1] if self.corrections else 0

    def true_ms(self, motes_ms: int) -> int:
        return motes_ms + (self.corrections[max(bisect(self.starts, motes_ms) - 1, 0)] if self.corrections else 0)

    def true_s(self, motes_s: int) -> int:
        """0 stands for no time, and stays 0."""
        return motes_s and self.true_ms(motes_s * 1000) // 1000

    def sampled_at_ms(self, table: Generation, source: int, epoch: int) -> int:
        """The true time at which a source's clock said that this epoch began."""
        time_ms = table.motes_time_ms(epoch)
        for step in self.steps.get(source, ()):
            if step.since <= time_ms <= step.until and table.number <= step.generation:
                return self.true_ms(step.until + step.step) - (step.until - time_ms)
        return self.true_ms(time_ms)

    def stretches(self, table: Generation, sources: Sequence[int], epoch: int, rows: int) -> Iterator[Stretch]:
        """Where consecutive epochs' samples belong. A row whose sources' clocks disagreed is left out."""
        if not (table.clock_offset or any(self.corrections) or self.steps):
            yield Stretch(range(rows), epoch)
            return

        def shifts(row: int) -> set[int]:
            times = (self.sampled_at_ms(table, source, epoch + row) for source in sources)
            return {table.nearest_epoch(time_ms) - epoch - row for time_ms in times}

        for found, alike in groupby(range(rows), shifts):
            if len(found) == 1:
                first, *rest = alike
                yield Stretch(range(first, first + len(rest) + 1), epoch + first + min(found))
