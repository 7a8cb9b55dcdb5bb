"""Compares what the site exports with what the rig saw the sensors give. Every reading must end in exactly one way."""

import sqlite3
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice, product

from basestation.readers.mote_ids import some
from basestation.reporting import tables
from basestation.store.generations import load_generations
from basestation.store.time_map import FURTHEST_PERCENT, TimeMap
from hil.checks.due import missed_readings
from hil.runtimes.recorder import SampleKey, Taken, sample_key
from hil.testbed.world import World
from protocol.entries import DATED, UNDATED, read_excerpt
from protocol.errors import Malformed
from protocol.records import AGGREGATE, ENTRIES, RUNS, Aggregate, read_run

MOST_UNPLACED = 0.05
_MOST_EXAMPLES = 5
_MIDWAY_S = 1  # a reading this near the middle between two epochs belongs to either
_MOST_COMBINATIONS = 256
_LONGEST_SAMPLE_S = 65  # a sample is dated by its start, and a slow sensor holds up the channels after it


@dataclass
class Tally:
    due: int = 0
    taken: int = 0
    delivered: int = 0
    unplaced: int = 0
    stranded: int = 0
    dropped: int = 0
    lost: int = 0
    on_time: int = 0
    duplicated: int = 0
    wrong: int = 0
    examples: list[str] = field(default_factory=list)
    """Of what is amiss. The rehearsal fails unless this is empty."""

    def fault(self, kind: str, what: str) -> None:
        setattr(self, kind, getattr(self, kind) + 1)
        if len(self.examples) < _MOST_EXAMPLES:
            self.examples.append(f"{kind}: {what}")


@dataclass(frozen=True)
class Excuses:
    """Why a reading may fail to arrive with no fault in the product."""

    cut_off: Collection[int]
    """Motes that a fault has left no way to the base station."""
    out_of_range: Collection[int] = ()
    """Motes that have none even without faults. That is a fault in the site."""
    acknowledged: Iterable[bytes] = ()
    """Nothing in these records is excused."""


@dataclass(eq=False)
class _Truth:
    number: int
    mote: str
    taken: Taken
    unix_s: float
    fate: str
    """What it counts as if it does not arrive."""
    has_arrived: bool = False

    @property
    def undated(self) -> SampleKey | None:
        """Its sample, unless the mote gave that an epoch."""
        return self.taken.sample if self.taken.sample and self.taken.sample[0] == UNDATED else None

    @property
    def name(self) -> tuple[int, SampleKey | None, str]:
        return self.number, self.taken.sample, self.taken.channel

    def __str__(self) -> str:
        return f"{self.taken.channel} of {self.mote} in epoch {self.taken.epoch}"


_Truths = dict[tuple[str, str], list[_Truth]]
"""For each mote and channel, in order of time."""


def audit(world: World, database: sqlite3.Connection, excuses: Excuses, allowed_s: float) -> Tally:
    """On time means within `allowed_s`."""
    tally, truths = Tally(), _truths(world, excuses)
    everything = [truth for series in truths.values() for truth in series]
    missed = missed_readings(world)
    tally.taken, tally.due = len(everything), len(everything) + missed.readings
    samples = _Samples(database)
    for truth, time, is_aggregate in _exported(world, database, truths, samples, tally):
        if truth.has_arrived:
            tally.fault("duplicated", str(truth))
            continue
        truth.has_arrived = True
        tally.delivered += 1
        tally.on_time += samples.arrival(truth.mote, time, is_aggregate) - truth.unix_s <= allowed_s
    apart = _match_unplaced(database, everything, tally, world.attached)
    _count_missing(world, everything, excuses, tally)
    for overlap in _partial_overlaps(database):
        tally.fault("duplicated", overlap)
    tally.examples += missed.complaints[:_MOST_EXAMPLES]
    taken, unplaced = (sum(truth.number not in world.destroyed for truth in some) for some in (everything, apart))
    if unplaced > MOST_UNPLACED * taken:
        tally.examples.append(f"unplaced: {unplaced:,} of {taken:,} readings, which is over {MOST_UNPLACED:.0%}")
    return tally


def _truths(world: World, excuses: Excuses) -> _Truths:
    truths = defaultdict(list)
    for number, board in world.boards:
        recorder, mote = board.recorder, world.ids[number]
        is_gone = number in excuses.cut_off or number in excuses.out_of_range or board is not world.motes[number]
        for path, readings in recorder.taken.items():
            fate = (
                "dropped" if path in recorder.dropped else "stranded" if is_gone or path in recorder.damaged else "lost"
            )
            for taken in readings:
                truths[mote, taken.channel].append(
                    _Truth(number, mote, taken, (world.origin_ms + taken.time) / 1000, fate)
                )
    return {key: sorted(series, key=lambda truth: truth.unix_s) for key, series in truths.items()}


def _exported(
    world: World, database: sqlite3.Connection, truths: _Truths, samples: "_Samples", tally: Tally
) -> Iterator[tuple[_Truth, int, bool]]:
    """Each reading in the two tables that a sensor gave within half a period of the row's time."""
    apart = defaultdict(list)
    for each in tables.unplaced(database):
        apart[each.mote, each.channel, each.value].append((each.time_ms or 0) / 1000)

    def looks_apart(truth: _Truth) -> bool:
        """Where motes each have two readings near one epoch, several choices can give an aggregate's sum."""
        times = apart.get((truth.mote, truth.taken.channel, truth.taken.value), ())
        return any(abs(time - truth.unix_s) <= _LONGEST_SAMPLE_S for time in times)

    def near(mote: str, channel: str, time: int) -> list[_Truth]:
        series, reach = truths.get((mote, channel), []), samples.period(mote, time) / 2 + samples.midway_s
        stand_in = samples.stand_ins.get((mote, time))
        first, end = (bisect_left(series, time + side, key=lambda truth: truth.unix_s) for side in (-reach, reach))
        # Rows come in order of time. So of two readings that are both midway, the later is left for the next row.
        aim = time - samples.midway_s
        return sorted(
            series[first:end],
            key=lambda truth: (
                truth.has_arrived,
                truth.undated != stand_in,
                looks_apart(truth),
                abs(truth.unix_s - aim),
            ),
        )

    for reading in _as_sampled(database):
        if reading.mote in world.attached:
            continue
        given = near(reading.mote, reading.channel, reading.time)
        if right := [truth for truth in given if truth.taken.value == reading.value]:
            yield right[0], reading.time, False
        else:
            true = given[0].taken.value if given else None
            tally.fault(
                "wrong", f"{reading.channel} of {reading.mote} in epoch {reading.epoch} is {reading.value}, not {true}"
            )
    for row in tables.aggregates(database):
        choices = [near(mote, row.channel, row.time) for mote in row.motes]
        if not world.attached.isdisjoint(row.motes):  # its sum cannot be checked, but who is in it can
            yield from ((given[0], row.time, True) for given in choices if given)
            continue
        for chosen in islice(product(*choices), _MOST_COMBINATIONS):
            values = [truth.taken.value for truth in chosen]
            if (len(values), sum(values), min(values), max(values)) == (row.count, row.sum, row.min, row.max):
                yield from ((truth, row.time, True) for truth in chosen)
                break
        else:
            for mote in row.motes:
                tally.fault("wrong", f"the aggregate that holds {row.channel} of {mote} in epoch {row.epoch}")


def _as_sampled(database: sqlite3.Connection) -> Iterator[tables.Reading]:
    """With a pulse counter's totals in place of their differences."""
    ids, channels = tables.mote_ids(database), tables.stored_channels(database)
    rows = database.execute("SELECT time, epoch, mote, channel, total FROM totals ORDER BY time")
    totals = {(time, epoch, ids[mote], channels[key].name): total for time, epoch, mote, key, total in rows}
    yield from (reading for reading in tables.readings(database) if not totals or reading[:4] not in totals)
    yield from (tables.Reading(*key, Decimal(total)) for key, total in totals.items())


def _match_unplaced(
    database: sqlite3.Connection, truths: list[_Truth], tally: Tally, attached: set[str]
) -> list[_Truth]:
    """A reading that is kept apart has no epoch, so it is matched by its value. Its bounds must hold its true time."""
    alike: dict[tuple[str, str, Decimal], list[_Truth]] = defaultdict(list)
    for truth in truths:
        alike[truth.mote, truth.taken.channel, truth.taken.value].append(truth)
    matched = []
    for row in tables.unplaced(database):
        same = alike[row.mote, row.channel, row.value]
        left = [truth for truth in same if not truth.has_arrived]
        if row.time_ms is not None:
            reach_s = (row.error_ms or 0) / 1000 + _LONGEST_SAMPLE_S
            left = [truth for truth in left if abs(truth.unix_s - row.time_ms / 1000) <= reach_s]
        if left:
            matched.append(
                min(
                    left,
                    key=lambda truth: (
                        (truth.taken.sample or ())[1:] != (row.boot, row.uptime_ms),
                        truth.fate != "lost",
                    ),
                )
            )
            matched[-1].has_arrived = True
        elif row.mote not in attached:
            is_repeat = same and all(truth.has_arrived for truth in same)
            tally.fault("duplicated" if is_repeat else "wrong", f"unplaced {row.channel} of {row.mote}")
    tally.unplaced = len(matched)
    return matched


def _count_missing(world: World, truths: list[_Truth], excuses: Excuses, tally: Tally) -> None:
    missing = [truth for truth in truths if not truth.has_arrived]
    is_any_excused = any(truth.fate != "lost" for truth in missing)
    acknowledged = set(_readings_in(world, excuses.acknowledged)) if is_any_excused else set()
    # A mote whose log is damaged may take an epoch's sample again, under the same name. One of the two can be filed.
    twins = {each.name: each for each in truths if each.has_arrived and each.taken.sample} if missing else {}
    for truth in missing:
        if (twin := twins.get(truth.name)) and {truth.fate, twin.fate} != {"lost"}:
            tally.stranded += 1
        elif truth.name in acknowledged:
            tally.fault("lost", f"{truth}, which the base station had acknowledged")
        elif truth.fate == "lost":
            tally.fault("lost", str(truth))
        else:
            setattr(tally, truth.fate, getattr(tally, truth.fate) + 1)
    if unreached := sorted({truth.mote for truth in missing if truth.number in excuses.out_of_range}):
        tally.examples.append(
            f"stranded with no fault to blame: no chain of motes leads from {some(unreached)} to a stop"
        )


def _readings_in(world: World, bodies: Iterable[bytes]) -> Iterator[tuple[int, SampleKey, str]]:
    for body in bodies:
        with suppress(Malformed, KeyError):
            if body[0] == ENTRIES:
                excerpt = read_excerpt(body)
                for entry in (entry for entry in excerpt.entries if entry.generation):
                    plan = world.plans[entry.generation]
                    channels = plan.channels_of(plan.by_number[excerpt.source])
                    yield from ((excerpt.source, sample_key(entry), each.name) for each in channels)
            elif body[0] in RUNS:
                run = read_run(body)
                sources = run.sources if isinstance(run, Aggregate) else (run.source,)
                plan = world.plans[run.generation]
                channels = plan.channels_of(plan.by_number[sources[0]])
                names = [each.name for each in channels if each.aggregate == (body[0] == AGGREGATE)]
                yield from product(
                    sources, ((DATED, run.generation, run.epoch + row) for row in range(run.rows)), names
                )


def _partial_overlaps(database: sqlite3.Connection) -> Iterator[str]:
    """The base station would leave one of these out and ask again, but motes must never make them."""
    made: dict[tuple[int, int, int], set[tuple[int, ...]]] = defaultdict(set)
    for (body,) in database.execute("SELECT body FROM records WHERE substr(body, 1, 1) = ?", (bytes([AGGREGATE]),)):
        try:
            run = read_run(body)
        except Malformed:
            continue
        if isinstance(run, Aggregate) and len(run.sources) > 1:
            for row in range(run.rows):
                made[run.generation, run.epoch + row, run.group].add(run.sources)
    for (_, epoch, _), aggregates in made.items():
        holder: dict[int, int] = {}  # each source's smallest aggregate so far
        for index, sources in enumerate(sorted(aggregates, key=len, reverse=True)):
            if len(Counter(holder.get(source) for source in sources)) > 1:
                yield f"two aggregates of epoch {epoch} partly overlap"
            holder.update(dict.fromkeys(sources, index))


class _Samples:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._numbers = {mote: number for number, mote in tables.mote_ids(database).items()}
        placed = "SELECT id, placed, boot, uptime_ms FROM undated JOIN motes USING (mote) WHERE placed IS NOT NULL"
        self.stand_ins = {(mote, time): (UNDATED, *rest) for mote, time, *rest in database.execute(placed)}
        self._periods = [period for (period,) in database.execute("SELECT DISTINCT period FROM generations")]
        self.midway_s: float = _MIDWAY_S
        times = TimeMap.load(database)
        if any(times.corrections) or times.adjustments or times.stated or times.steps:
            # A correction can put every sample near the middle, and then the mote's own clock error tips it.
            error_s = max(table.clock_error_ms for table in load_generations(database).values()) / 1000
            self.midway_s += min(error_s, max(self._periods) * (FURTHEST_PERCENT - 50) / 100)

    def period(self, mote: str, time: int) -> int:
        query = "SELECT period FROM samples JOIN generations USING (generation) WHERE mote = ? AND time = ?"
        found = self._database.execute(query, (self._numbers.get(mote), time)) if len(self._periods) > 1 else ()
        return int(next((period for (period,) in found), min(self._periods)))

    def arrival(self, mote: str, time: int, is_aggregate: bool) -> int:
        column = "aggregate_record" if is_aggregate else "raw_record"
        query = f"SELECT received FROM samples JOIN records ON record = {column} WHERE mote = ? AND time = ?"
        received: int = self._database.execute(query, (self._numbers[mote], time)).fetchone()[0]
        return received
