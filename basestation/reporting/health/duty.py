"""Which samples a source should have delivered by now, and how many of those it has."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from basestation.reporting.health.situation import Situation, overlap
from basestation.site.deployment import Deployment
from basestation.store.generations import AGGREGATE_PART, RAW_PART

_FOR_EVER = 1 << 40


class Stint(NamedTuple):
    """A time during which a mote was a source under one plan."""

    plan: Deployment
    times: range

    def epochs_in(self, times: range) -> int:
        shared, start, period = overlap(self.times, times), self.plan.start_s, self.plan.period_s
        return (start - shared.start) // period - (start - shared.stop) // period

    def values_in(self, lacks: int) -> int:
        """How many values a sample has if every sensor answers, but some of its parts have not arrived."""
        return sum(not lacks & (AGGREGATE_PART if each.aggregate else RAW_PART) for each in self.plan.channels)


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
        expected = missing = slots = 0
        for stint in self.stints:
            shared = overlap(stint.times, times)
            due = overlap(shared, range(self.due_before))
            for part, owed in ((due, stint.epochs_in(due)), (range(max(due.stop, shared.start), shared.stop), 0)):
                arrived = self._arrivals(part) if part else {}
                whole = arrived.get(0, 0)
                expected += max(owed, whole)
                missing += max(owed - whole, 0)
                slots += sum(count * stint.values_in(lacks) for lacks, count in arrived.items())
        return Tally(expected, missing, slots)

    def _arrivals(self, times: range) -> dict[int, int]:
        """The number of samples by what they lack. Grouping is slow, so it is kept for where some lack anything."""
        database, key = self.situation.database, (self.mote, times.start, times.stop)
        rows = "FROM samples WHERE mote = ? AND time >= ? AND time < ?"
        (whole,) = database.execute(f"SELECT count(*) {rows} AND NOT lacks", key).fetchone()
        if whole >= sum(stint.epochs_in(times) for stint in self.stints):
            return {0: whole}
        return {0: whole} | dict(database.execute(f"SELECT lacks, count(*) {rows} AND lacks GROUP BY lacks", key))


def duty_of(situation: Situation, mote: int, due_before: int) -> Duty:
    """A source owes nothing from before its first sample, since motes are set out over days."""
    (first,) = situation.database.execute("SELECT min(time) FROM samples WHERE mote = ?", (mote,)).fetchone()
    service = situation.whole
    if first is not None and not situation.rehearsal:
        service = overlap(service, range(first, _FOR_EVER))
    stints = [Stint(plan, overlap(times, service)) for plan, times in _plans_followed(situation, mote)]
    sampling = [stint for stint in stints if stint.times and _is_source(stint.plan, mote)]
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
        {"mote": mote, "start": plan.start_s, "generation": plan.generation, "never": _FOR_EVER},
    ).fetchone()
    return max(plan.start_s, int(last_of_old or 0) + 1)
