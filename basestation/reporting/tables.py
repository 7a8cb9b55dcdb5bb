"""The three tables that people export, as streams of rows in their terms: ids, names and exact decimals.

The order of the rows depends on what the database holds, never on the order in which it arrived.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from basestation.store.generations import load_generations

_EXTRA_DIGITS_OF_A_MEAN = 3


@dataclass(frozen=True)
class Selection:
    """Which rows are wanted. Whatever is left unset does not narrow it."""

    since: int | None = None
    until: int | None = None
    """Unix seconds. `since` is included and `until` is not."""
    motes: tuple[str, ...] = ()
    """An aggregate is taken whole if it holds any of them."""
    channels: tuple[str, ...] = ()
    records: range | None = None
    """Only rows whose last change came with one of these records."""


EVERYTHING = Selection()


class Reading(NamedTuple):
    time: int
    epoch: int
    mote: str
    channel: str
    value: Decimal


class Aggregate(NamedTuple):
    time: int
    epoch: int
    group: str
    channel: str
    count: int  # type: ignore[assignment]  # it hides tuple.count, which nobody needs
    sum: Decimal
    min: Decimal
    max: Decimal
    mean: Decimal
    """Rounded to three more decimals than the channel has."""
    motes: tuple[str, ...]


class Unplaced(NamedTuple):
    mote: str
    boot: int
    sequence: int
    uptime_ms: int
    time_ms: int | None
    """The best estimate of its Unix time, if there is one."""
    error_ms: int | None
    channel: str
    value: Decimal
    reason: str


class StoredChannel(NamedTuple):
    name: str
    unit: Decimal
    """What a stored 1 stands for."""
    aggregate: bool


class _Part(NamedTuple):
    time: int
    group: str
    channel: int
    part: int
    epoch: int
    sum: int
    min: int
    max: int
    motes: str
    record: int


def mote_ids(database: sqlite3.Connection) -> dict[int, str]:
    return dict(database.execute("SELECT mote, id FROM motes ORDER BY mote"))


def stored_channels(database: sqlite3.Connection) -> dict[int, StoredChannel]:
    """A channel whose settings were changed has several keys under one name."""
    rows = database.execute("SELECT channel, name, decimals, aggregate FROM channels ORDER BY channel")
    return {key: StoredChannel(name, Decimal(1).scaleb(-places), bool(merged)) for key, name, places, merged in rows}


def readings(database: sqlite3.Connection, selection: Selection = EVERYTHING) -> Iterator[Reading]:
    """Raw channels, in order of time, mote number and channel."""
    ids, channels = _Ids(mote_ids(database)), stored_channels(database)
    conditions = [*_in_time(selection), *_of_motes(selection, ids), *_of_channels(selection, channels)]
    index = "" if selection.records is None else "INDEXED BY raw_by_record"
    where = _where([*conditions, *_of_records(selection)])
    query = f"SELECT time, epoch, mote, channel, value FROM raw {index} {where} ORDER BY time, mote, channel"
    for time, epoch, mote, channel, value in database.execute(query):
        name, unit, _ = channels[channel]
        yield Reading(time, epoch, ids[mote], name, unit * value)


def aggregates(database: sqlite3.Connection, selection: Selection = EVERYTHING) -> Iterator[Aggregate]:
    """One row for each time, group and aggregate channel, in that order."""
    ids, channels = _Ids(mote_ids(database)), stored_channels(database)
    conditions = [*_in_time(selection), *_of_channels(selection, channels)]
    if selection.records is not None:
        changed = f"SELECT time, group_name FROM cover INDEXED BY cover_by_record {_where(_of_records(selection))}"
        conditions.append(f"(time, group_name) IN ({changed})")
    columns = "time, group_name, channel, part, epoch, sum, min, max, motes, record"
    rows = database.execute(f"SELECT {columns} FROM cover {_where(conditions)} ORDER BY time, group_name, channel")
    wanted = set(selection.motes)
    for _, alike in groupby(map(_Part._make, rows), key=itemgetter(0, 1)):
        by_name: dict[str, list[_Part]] = {}
        for part in alike:
            by_name.setdefault(channels[part.channel].name, []).append(part)
        for parts in by_name.values():
            if selection.records is not None and max(part.record for part in parts) not in selection.records:
                continue
            row = _added_up(parts, _epoch_of(database, parts), ids, channels)
            if not wanted or not wanted.isdisjoint(row.motes):
                yield row


def unplaced(database: sqlite3.Connection, selection: Selection = EVERYTHING) -> Iterator[Unplaced]:
    """Values that arrived but stand in no epoch, in order of mote number, boot and sequence."""
    ids, channels, generations = _Ids(mote_ids(database)), stored_channels(database), load_generations(database)
    conditions = [*_in_time(selection, "time_ms / 1000"), *_of_motes(selection, ids), *_of_records(selection)]
    rows = database.execute(
        "SELECT mote, boot, sequence, uptime_ms, time_ms, error_ms, generation, cells, reason FROM undated "
        f"{_where(['placed IS NULL', *conditions])} ORDER BY mote, boot, sequence"
    )
    for mote, boot, sequence, uptime_ms, time_ms, error_ms, generation, cells, reason in rows:
        for key, value in zip(generations[generation].layout_of(mote).channels, json.loads(cells), strict=True):
            name, unit, _ = channels[key]
            if value is not None and (not selection.channels or name in selection.channels):
                yield Unplaced(ids[mote], boot, sequence, uptime_ms, time_ms, error_ms, name, unit * value, reason)


class _Ids(dict[int, str]):
    def __missing__(self, number: int) -> str:
        """A mote that no plan in the database names."""
        return f"#{number}"


def _added_up(parts: list[_Part], epoch: int, ids: _Ids, channels: Mapping[int, StoredChannel]) -> Aggregate:
    units = [channels[part.channel].unit for part in parts]
    numbers = sorted(map(int, ",".join(part.motes for part in parts).split(",")))
    total = sum((unit * part.sum for unit, part in zip(units, parts, strict=True)), Decimal(0))
    low = min(unit * part.min for unit, part in zip(units, parts, strict=True))
    high = max(unit * part.max for unit, part in zip(units, parts, strict=True))
    mean = (total / len(numbers)).quantize(min(units).scaleb(-_EXTRA_DIGITS_OF_A_MEAN)) + 0  # adding 0 mends -0
    first = parts[0]
    motes = tuple(map(ids.__getitem__, numbers))
    return Aggregate(
        first.time, epoch, first.group, channels[first.channel].name, len(motes), total, low, high, mean, motes
    )


def _epoch_of(database: sqlite3.Connection, parts: list[_Part]) -> int:
    """Plans with different periods number one moment differently. The newest plan's number is taken."""
    if all(part.epoch == parts[0].epoch for part in parts):
        return parts[0].epoch
    query = "SELECT generation FROM samples WHERE mote = ? AND time = ?"
    return max(parts, key=lambda part: int(database.execute(query, (part.part, part.time)).fetchone()[0])).epoch


# Conditions hold whole numbers only: people's text is looked up first, and never reaches a query.


def _where(conditions: Iterable[str]) -> str:
    return "WHERE " + (" AND ".join(conditions) or "1")


def _in_time(selection: Selection, column: str = "time") -> Iterator[str]:
    if selection.since is not None:
        yield f"{column} >= {selection.since:d}"
    if selection.until is not None:
        yield f"{column} < {selection.until:d}"


def _of_records(selection: Selection) -> Iterator[str]:
    if selection.records is not None:
        yield f"record >= {selection.records.start:d} AND record < {selection.records.stop:d}"


def _of_motes(selection: Selection, ids: Mapping[int, str]) -> Iterator[str]:
    if wanted := set(selection.motes):
        yield f"mote IN ({','.join(str(number) for number, mote in ids.items() if mote in wanted)})"


def _of_channels(selection: Selection, channels: Mapping[int, StoredChannel]) -> Iterator[str]:
    if selection.channels:
        yield f"channel IN ({','.join(str(key) for key, each in channels.items() if each.name in selection.channels)})"
