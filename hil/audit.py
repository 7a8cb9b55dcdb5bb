"""Compares what the site exports with what the rig saw the sensors give. Every reading must end in exactly one way."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from basestation.reporting import tables
from hil.world import World
from protocol.errors import Malformed
from protocol.records import AGGREGATE, Aggregate, read_run

_MOST_EXAMPLES = 5


@dataclass
class Tally:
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

    def fault(self, kind: str, what: str) -> None:
        setattr(self, kind, getattr(self, kind) + 1)
        if len(self.examples) < _MOST_EXAMPLES:
            self.examples.append(f"{kind}: {what}")


class _Key(NamedTuple):
    mote: str
    epoch: int
    channel: str

    def __str__(self) -> str:
        return f"{self.channel} of {self.mote} in epoch {self.epoch}"


class _Truth(NamedTuple):
    value: Decimal
    unix_s: float
    fate: str
    """What it counts as if it does not arrive."""


def audit(world: World, database: sqlite3.Connection, reachable: Collection[int], allowed_s: float) -> Tally:
    """`reachable` are the motes that still have a way to the base station. On time means within `allowed_s`."""
    tally = Tally()
    truths = _truths(world, reachable)
    tally.taken = sum(map(len, truths.values()))
    values = {key: taken[0].value for key, taken in truths.items()}  # a sensor gives one value all through an epoch
    arrivals, seen = _Arrivals(database), set()
    for key, time, is_aggregate in _exported(world, database, values, tally):
        if key in seen:
            tally.fault("duplicated", str(key))
            continue
        seen.add(key)
        tally.delivered += 1
        truth = _take(truths[key], nearest=time)
        tally.on_time += arrivals.time(key.mote, time, is_aggregate) - truth.unix_s <= allowed_s
    _match_unplaced(database, truths, values, tally, world.attached)
    for key, missing in truths.items():
        for truth in missing:
            if truth.fate == "lost":
                tally.fault("lost", str(key))
            else:
                setattr(tally, truth.fate, getattr(tally, truth.fate) + 1)
    for overlap in _partial_overlaps(database):
        tally.fault("duplicated", overlap)
    return tally


def _truths(world: World, reachable: Collection[int]) -> dict[_Key, list[_Truth]]:
    truths = defaultdict(list)
    for number, mote in world.motes.items():
        witness = mote.witness
        for path, readings in witness.taken.items():
            is_stranded = number not in reachable or path in witness.damaged
            fate = "dropped" if path in witness.dropped else "stranded" if is_stranded else "lost"
            for taken in readings:
                truth = _Truth(taken.value, (world.origin_ms + taken.time) / 1000, fate)
                truths[_Key(world.ids[number], taken.epoch, taken.channel)].append(truth)
    return dict(truths)


def _take(candidates: list[_Truth], nearest: float) -> _Truth:
    truth = min(candidates, key=lambda truth: (truth.fate != "lost", abs(truth.unix_s - nearest)))
    candidates.remove(truth)
    return truth


def _exported(
    world: World, database: sqlite3.Connection, values: dict[_Key, Decimal], tally: Tally
) -> Iterator[tuple[_Key, int, bool]]:
    """Each reading in the two tables whose value is right."""
    start_s, period_s = world.deployment.start_s, world.deployment.period_s
    for reading in tables.readings(database):
        if reading.mote in world.attached:
            continue
        key = _Key(reading.mote, round((reading.time - start_s) / period_s), reading.channel)
        if values.get(key) == reading.value:
            yield key, reading.time, False
        else:
            tally.fault("wrong", f"{key} is {reading.value}, not {values.get(key)}")
    for row in tables.aggregates(database):
        keys = [_Key(mote, round((row.time - start_s) / period_s), row.channel) for mote in row.motes]
        if not world.attached.isdisjoint(row.motes):  # its sum cannot be checked, but who is in it can
            yield from ((key, row.time, True) for key in keys if key in values)
            continue
        true = [values[key] for key in keys if key in values]
        is_right = len(true) == len(keys) == row.count and (sum(true), min(true), max(true)) == (
            row.sum,
            row.min,
            row.max,
        )
        for key in keys:
            if is_right:
                yield key, row.time, True
            else:
                tally.fault("wrong", f"the aggregate that holds {key}")


def _match_unplaced(
    database: sqlite3.Connection,
    truths: dict[_Key, list[_Truth]],
    values: dict[_Key, Decimal],
    tally: Tally,
    attached: set[str],
) -> None:
    """A reading that is kept apart has no epoch, so it is matched by its value."""
    left: dict[tuple[str, str, Decimal], list[tuple[bool, _Key, _Truth]]] = defaultdict(list)
    for key, missing in truths.items():
        if missing:
            left[key.mote, key.channel, values[key]] += [(truth.fate != "lost", key, truth) for truth in missing]
    ever = {(key.mote, key.channel, value) for key, value in values.items()}
    for row in tables.unplaced(database):
        reading = row.mote, row.channel, row.value
        if candidates := left[reading]:
            _, key, truth = candidates.pop(candidates.index(min(candidates)))
            truths[key].remove(truth)
            tally.unplaced += 1
        elif row.mote not in attached:
            tally.fault("duplicated" if reading in ever else "wrong", f"unplaced {row.channel} of {row.mote}")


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


class _Arrivals:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._numbers = {mote: number for number, mote in tables.mote_ids(database).items()}

    def time(self, mote: str, time: int, is_aggregate: bool) -> int:
        column = "aggregate_record" if is_aggregate else "raw_record"
        query = f"SELECT received FROM samples JOIN records ON record = {column} WHERE mote = ? AND time = ?"
        received: int = self._database.execute(query, (self._numbers[mote], time)).fetchone()[0]
        return received
