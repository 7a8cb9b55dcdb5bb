"""How long samples took to reach the base station, against the deadline."""

import math
from bisect import bisect
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from basestation.reporting.health.situation import Situation, overlap

_MOST_SAMPLES = 300_000  # each costs several look-ups

_DELAYS = """
    SELECT s.generation, max(coalesce(r.received, 0), coalesce(a.received, 0)) - s.time
    FROM motes m CROSS JOIN samples s ON s.mote = m.mote AND {}
    LEFT JOIN records r ON r.record = s.raw_record LEFT JOIN records a ON a.record = s.aggregate_record
    WHERE NOT s.lacks"""


@dataclass(frozen=True)
class Arrival:
    delays: list[int]
    """Seconds from the start of an epoch until the last part of a sample was committed, in ascending order."""
    on_time: int
    """How many of them took at most their plan's deadline plus one period."""
    is_estimate: bool
    """Whether there were so many that only evenly spaced epochs were looked at."""

    def quantile(self, share: float) -> int:
        return self.delays[max(math.ceil(share * len(self.delays)) - 1, 0)]

    def histogram(self, edges: Iterable[float]) -> list[int]:
        """Each bin includes its upper edge, and a last one takes all that is left."""
        below = [0, *(bisect(self.delays, edge) for edge in edges), len(self.delays)]
        return [later - earlier for earlier, later in pairwise(below)]


def measure_arrival(situation: Situation, times: range) -> Arrival:
    allowed = {plan.plan_id: plan.timetable.every_s + plan.period_s for plan in situation.every_plan}
    epochs = sum(map(len, _epochs(situation, times)))
    stride = _stride(situation, epochs * sum(mote.group is not None for mote in situation.motes))
    if stride == 1:
        query = _DELAYS.format("s.time >= ? AND s.time < ?")
        rows = situation.database.execute(query, (times.start, times.stop)).fetchall()
    else:
        chosen = (time for each in _epochs(situation, times) for time in each[::stride])
        rows = [row for time in chosen for row in situation.database.execute(_DELAYS.format("s.time = ?"), (time,))]
    on_time = sum(delay <= allowed.get(generation, allowed[situation.in_force.plan_id]) for generation, delay in rows)
    return Arrival(sorted(max(delay, 0) for _, delay in rows), on_time, stride > 1)


def _epochs(situation: Situation, times: range) -> Iterator[range]:
    """The times at which epochs begin, for each plan."""
    changes = [plan.start_s for plan in situation.plans[1:]]
    for plan, start, stop in zip(situation.plans, [0, *changes], [*changes, times.stop], strict=False):
        shared = overlap(times, range(start, stop))
        yield range(shared.start + (plan.start_s - shared.start) % plan.period_s, shared.stop, plan.period_s)


def _stride(situation: Situation, samples: int) -> int:
    """One that does not keep step with the tours, or every epoch looked at would have had the same wait."""
    stride = max(math.ceil(samples / _MOST_SAMPLES), 1)
    cycles = [math.lcm(plan.timetable.every_s, plan.period_s) // plan.period_s for plan in situation.plans]
    while math.gcd(stride, math.prod(set(cycles))) > 1:
        stride += 1
    return stride
