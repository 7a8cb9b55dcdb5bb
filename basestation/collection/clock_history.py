"""How wrong the motes' time was in the past, once it is known how wrong it is now: see docs/reference/time.md.

All times are the motes', in ms. A *stretch* begins whenever motes are given a time that no mote's clock confirmed.
"""

import math
import sqlite3
from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from basestation.collection.timekeeping import DRIFT_PPM
from basestation.store.time_map import Adjustment

_WANDER_PPM = 10  # how far the rate of a Pi's crystal changes with the seasons
_MILLION = 1_000_000
_SLACK_MS = 30_000
_LONGEST_OUTAGE_MS = 365 * 86_400_000


class Stretch(NamedTuple):
    """A row of `corrections`."""

    since: int
    correction: int
    previous_end: int
    previous_correction: int
    is_forced: bool
    first_reading: int | None


class _Check(NamedTuple):
    """A row of `clock_checks`."""

    since: int
    until: int
    slip: int
    witnesses: int
    runs_free: bool

    @property
    def may_have_drifted(self) -> bool:
        return bool(self.slip or self.runs_free)


def stretches(database: sqlite3.Connection) -> list[Stretch]:
    return list(map(Stretch._make, database.execute("SELECT * FROM corrections ORDER BY since")))


def correct(database: sqlite3.Connection, now: int, correction: int) -> None:
    """From `now` on, true time is the motes' time plus `correction`. Work out what that says of earlier times."""
    before = stretches(database)
    accepted = database.execute("SELECT since, lead FROM base_clock WHERE is_accepted ORDER BY rowid").fetchall()
    _correct_stretches(database, before, correction)
    # A clock that comes back to an earlier time takes back all that was concluded from its absence.
    if returns := [since for since, lead in [(0, 0), *accepted] if lead == correction]:
        database.execute("DELETE FROM adjustments WHERE cause > ?", returns[-1:])
    elif before:
        found = "SELECT * FROM clock_checks WHERE until > ? ORDER BY until"
        checks = list(map(_Check._make, database.execute(found, (accepted[-1][0] if accepted else 0,))))
        points = _drift(checks, before, stretches(database), now, starts_right=bool(accepted))
        database.executemany("INSERT OR REPLACE INTO adjustments VALUES (?, ?, ?, ?)", [(now, *at) for at in points])
    bound_unbridged(database)


def _correct_stretches(database: sqlite3.Connection, before: Sequence[Stretch], correction: int) -> None:
    """The stretch before another keeps its time, unless that cannot be right."""
    for stretch in reversed(before):
        database.execute("UPDATE corrections SET correction = ? WHERE since = ?", (correction, stretch.since))
        kept = stretch.previous_correction
        is_too_late = stretch.previous_end + kept >= stretch.since + correction
        is_too_early = correction > kept and kept < _least_correction(database)
        if not (is_too_late or is_too_early):
            correction = kept


def _least_correction(database: sqlite3.Connection) -> float:
    """That leaves no reading before the site's first plan. Motes follow that one early if it was dated ahead."""
    (least,) = database.execute(
        "SELECT (SELECT min(start) FROM generations WHERE NOT first_epoch) * 1000 - "
        "(SELECT first_reading FROM corrections WHERE first_reading ORDER BY since LIMIT 1)"
    ).fetchone()
    return -math.inf if least is None else int(least)


def _drift(
    checks: Sequence[_Check], before: Sequence[Stretch], after: Sequence[Stretch], now: int, starts_right: bool
) -> Iterator[Adjustment]:
    """The error that has just been put right may have grown over time, and so have been smaller before.

    Motes show the slips that were too quick for them to follow. Slower drift they cannot show, since they learn it as
    their own, but it is bounded by the time for which the base station's clock ran free.
    """
    drifting = [check for check in checks if check.may_have_drifted]
    if not drifting:
        return
    error = after[-1].correction - before[-1].correction
    slips, free = _totals(drifting)
    slipped, ran_free = slips(now), free(now)
    unseen = error + slipped  # a slip forward calls for a correction back
    starts_right |= not checks[0].may_have_drifted
    # Motes learn a rate of up to twice their own drift, and a slip counts only once it stands out from their error.
    is_drift = abs(unseen) <= 2 * DRIFT_PPM * ran_free // _MILLION + abs(slipped) // 4 + _SLACK_MS

    def smaller_by(time: int) -> tuple[int, int]:
        """Than it is now, and the doubt of that."""
        seen, since, until = slips(time) - slipped, free(time), ran_free - free(time)
        reach = DRIFT_PPM * until // _MILLION
        if is_drift and starts_right:
            return seen + unseen * until // ran_free, _WANDER_PPM * since * until // ran_free // _MILLION
        if is_drift:  # it was wrong from the start, or grew, or some of each
            most = max(-reach, min(reach, unseen))
            return seen + most // 2, abs(most) // 2
        return seen, reach

    first, largest_slip = min(drifting).since, max(abs(check.slip) for check in drifting)
    times = {first - 1} | {time for check in drifting for time in (check.since, check.until)}
    for old, new, end in zip(before, after, [*(stretch.since for stretch in after[1:]), now], strict=True):
        moved = new.correction - old.correction
        for time in sorted({old.since, end - 1, *(time for time in times if old.since < time < end)}):
            less, doubt = smaller_by(time)
            doubt += largest_slip * (first <= time)  # it came at some time between two visits
            if is_drift and starts_right:  # one clock drifted throughout, whatever outages there were
                yield Adjustment(time, error - moved - less, doubt)
            else:
                yield Adjustment(time, -less, doubt) if moved else Adjustment(time, 0, 0)


class _Total:
    """A sum that grows evenly over each of some spans of time, which may overlap."""

    def __init__(self, spans: Sequence[tuple[int, int, int]]) -> None:
        changes = sorted(
            change
            for since, until, amount in spans
            for change in ((since, amount / (until - since)), (until, -amount / (until - since)))
        )
        self._times = [time for time, _ in changes]
        self._rates = list(accumulate(rate for _, rate in changes))
        parts = (rate * (end - start) for rate, (start, end) in zip(self._rates, pairwise(self._times), strict=False))
        self._sums = [0.0, *accumulate(parts)]

    def __call__(self, time: int) -> int:
        index = bisect(self._times, time) - 1
        return 0 if index < 0 else round(self._sums[index] + self._rates[index] * (time - self._times[index]))


def _totals(checks: Sequence[_Check]) -> tuple[_Total, _Total]:
    """Of the slips, and of the time that any of these checks spans."""
    shares = [(check.since, check.until, check.slip // check.witnesses) for check in checks]  # each mote shows it
    joined: list[list[int]] = []
    for check in sorted(checks):
        if joined and check.since <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], check.until)
        else:
            joined.append([check.since, check.until])
    return _Total(shares), _Total([(since, until, until - since) for since, until in joined])


def bound_unbridged(database: sqlite3.Connection) -> None:
    """Where the time before an outage cannot have been right, and no clock ran through it, only bounds are known."""
    database.execute("DELETE FROM adjustments WHERE cause < 0")
    rows = stretches(database)
    for end in range(1, len(rows)):
        later, correction = rows[end], rows[end - 1].correction
        start = end - 1
        while start and rows[start - 1].correction == correction:
            start -= 1
        most = later.since + later.correction - later.previous_end  # if the outage took no time
        if later.is_forced and later.previous_correction >= most:  # it was ahead
            after_earlier = rows[start].previous_end + rows[start - 1].correction - rows[start].since
            least = min(after_earlier, most) if start else most - _LONGEST_OUTAGE_MS
        elif not start and correction == later.previous_correction < _least_correction(database) - _SLACK_MS < most:
            least = correction
        else:
            continue
        bounds = (least + most) // 2 - correction, (most - least) // 2 + 1
        points = [(-end, time, *bounds) for time in (rows[start].since, later.since)]
        database.executemany("INSERT OR REPLACE INTO adjustments VALUES (?, ?, ?, ?)", points)
