"""Which samples a source should have delivered by now, and how many of those it has."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from basestation.reporting.health.situation import Situation, overlap
from basestation.site.deployment import Deployment, MotePlan
from basestation.store.generations import AGGREGATE_PART, RAW_PART

_FOR_EVER = 1 << 40
_PARTS = (RAW_PART, AGGREGATE_PART)


class Stint(NamedTuple):
    """A time during which a mote was a source under one plan."""

    plan: Deployment
    times: range
    mote: MotePlan

    def epochs_between(self, start: int, stop: int) -> int:
        return (self.plan.start_s - start) // self.plan.period_s - (self.plan.start_s - stop) // self.plan.period_s

    def values_in(self, lacks: int) -> int:
        """How many values a sample has if every sensor answers, but some of its parts have not arrived."""
        channels = (each for each in self.plan.channels if each.name not in self.mote.lacks)
        return sum(not lacks & (AGGREGATE_PART if each.aggregate else RAW_PART) for each in channels)


class Tally(NamedTuple):
    expected: int = 0
    """Samples that are due, and any that came before they were."""
    missing: int = 0
    """Those of them that have not arrived, or only in part."""
    slots: int = 0
    """How many values the arrivals would hold if every sensor had answered."""


@dataclass(frozen=True)
class Duty:
    situation: Situation
    mote: int
    stints: list[Stint]
    due_before: int
    """A sample taken before this time has had its chance to arrive."""

    def tally(self, times: range) -> Tally:
        """A report calls this for every mote and column, so the usual case, with nothing amiss, takes one query."""
        expected = missing = slots = 0
        for stint in self.stints:
            start, stop = max(stint.times.start, times.start), min(stint.times.stop, times.stop)
            if start >= stop:
                continue
            whole = self._count(start, stop)
            expected, slots = expected + whole, slots + whole * stint.values_in(0)
            if whole < stint.epochs_between(start, stop):
                due = min(max(self.due_before, start), stop)
                absent = max(stint.epochs_between(start, due) - self._count(start, due), 0)
                expected, missing = expected + absent, missing + absent
                slots += sum(self._count(start, stop, part) * stint.values_in(part) for part in _PARTS)
        return Tally(expected, missing, slots)

    def _count(self, start: int, stop: int, lacks: int = 0) -> int:
        query = "SELECT count(*) FROM samples WHERE mote = ? AND time >= ? AND time < ? AND lacks = ?"
        return int(self.situation.database.execute(query, (self.mote, start, stop, lacks)).fetchone()[0])


def duty_of(situation: Situation, mote: int, due_before: int) -> Duty:
    """A source owes nothing from before its first sample, since motes are set out over days."""
    (first,) = situation.database.execute("SELECT min(time) FROM samples WHERE mote = ?", (mote,)).fetchone()
    service = situation.whole
    if first is not None and not situation.rehearsal:
        service = overlap(service, range(first, _FOR_EVER))
    followed = [(plan, overlap(times, service)) for plan, times in _plans_followed(situation, mote)]
    sampling = [
        Stint(plan, times, plan.by_number[mote]) for plan, times in followed if times and _is_source(plan, mote)
    ]
    return Duty(situation, mote, sampling, due_before)


def _is_source(plan: Deployment, mote: int) -> bool:
    return mote in plan.by_number and plan.by_number[mote].group is not None


def _plans_followed(situation: Situation, mote: int) -> Iterator[tuple[Deployment, range]]:
    since = 0
    for plan, successor in zip(situation.plans, [*situation.plans[1:], None], strict=False):
        until = max(since, _changeover(situation, mote, successor)) if successor else _FOR_EVER
        yield plan, range(since, until)
        since = until


def _changeover(situation: Situation, mote: int, plan: Deployment) -> int:
    """When a mote left the earlier plans: as this one took effect, or later if it had missed it."""
    (last_of_old,) = situation.database.execute(
        "SELECT max(time) FROM samples WHERE mote = :mote AND time < coalesce((SELECT time FROM samples WHERE "
        "mote = :mote AND time >= :start AND generation >= :generation ORDER BY time LIMIT 1), :never)",
        {"mote": mote, "start": plan.start_s, "generation": plan.plan_id, "never": _FOR_EVER},
    ).fetchone()
    return max(plan.start_s, int(last_of_old or 0) + 1)
