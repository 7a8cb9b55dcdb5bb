"""Each generation's table of epochs, channels and groups: what gives a record its meaning."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from basestation.errors import InputError
from basestation.site.deployment import ChannelPlan, Deployment
from protocol import counters
from protocol.errors import Malformed
from protocol.slice import Channel, Slice
from protocol.timing import ON_TIME_PERCENT

RAW_PART, AGGREGATE_PART = 1, 2
_RECOVERED = "SELECT generation FROM generation_origins WHERE is_recovered"
_COUNTERS = "SELECT channel FROM counters WHERE generation = ?"
_LAST_TIME = 7_258_118_400  # the year 2200


@dataclass(frozen=True)
class Layout:
    """What one source's samples hold."""

    channels: tuple[int, ...]
    """Keys of the channels table, in order."""
    names: tuple[str, ...]
    raw_channels: tuple[int, ...]
    aggregate_channels: tuple[int, ...]

    @classmethod
    def of(cls, rows: Sequence[tuple[int, str, int, int]]) -> "Layout":
        return cls(
            tuple(key for key, _, _, _ in rows),
            tuple(name for _, name, _, _ in rows),
            tuple(key for key, _, _, aggregate in rows if not aggregate),
            tuple(key for key, _, _, aggregate in rows if aggregate),
        )

    @property
    def parts(self) -> int:
        """What a whole sample consists of."""
        return (RAW_PART if self.raw_channels else 0) | (AGGREGATE_PART if self.aggregate_channels else 0)


@dataclass(frozen=True)
class Generation:
    number: int
    start: int
    period: int
    first_epoch: int
    drift_ppm: int
    wander_ppm: int
    groups: tuple[str | None, ...]
    every_channel: Layout
    own_layouts: dict[int, Layout]
    group_of: dict[int, str]
    clock_offset: int
    clock_error_ms: int
    is_recovered: bool
    """Its file is lost, so it is known only for the sources that have sent their slices back."""
    counters: frozenset[int]
    """The channels whose values are running totals."""

    def motes_time_ms(self, epoch: int) -> int:
        return (self.start - self.clock_offset + epoch * self.period) * 1000

    def layout_of(self, source: int) -> Layout:
        return self.own_layouts.get(source, self.every_channel)

    def nearest_epoch(self, true_ms: int) -> int:
        return (true_ms - self.start * 1000 + self.period * 500) // (self.period * 1000)

    def has_epoch(self, epoch: int) -> bool:
        return 0 <= self.start + epoch * self.period < _LAST_TIME

    def time_of(self, epoch: int) -> int:
        if not self.has_epoch(epoch):
            raise Malformed("an epoch outside the calendar")
        return self.start + epoch * self.period


def register(database: sqlite3.Connection, deployment: Deployment) -> None:
    """Add a generation, unless it is known. What its records mean can never change."""
    number = deployment.plan_id
    times = deployment.start_s, deployment.period_s, deployment.first_epoch
    row = (number, *times, deployment.drift_ppm, deployment.wander_ppm, json.dumps(deployment.groups))
    channels = _described(deployment.channels)
    database.executemany("INSERT OR IGNORE INTO motes VALUES (?, ?)", [(m.number, m.id) for m in deployment.motes])
    found = f"SELECT * FROM generations WHERE generation = ? AND generation NOT IN ({_RECOVERED})"
    if known := database.execute(found, (number,)).fetchone():
        if known != row or [stored[1:] for stored in _channels(database, number)] != channels:
            raise InputError(
                f"The database knows plan {deployment.generation} with other times or channels than "
                f"plans/{deployment.generation}.json has. Restore the plans and the database from one backup."
            )
        return
    database.execute("DELETE FROM generation_channels WHERE generation = ?", (number,))  # as recovered, in any order
    _write(database, row, channels, (deployment.clock_offset_s, False, _clock_error_ms(deployment)))
    _write_counters(database, number, deployment.channels)
    for mote in deployment.motes:
        if mote.lacks:
            _write_own(database, number, mote.number, _described(deployment.channels_of(mote)))
    database.executemany(
        "INSERT OR REPLACE INTO generation_motes VALUES (?, ?, ?, ?)",
        [
            (number, m.number, None if m.group is None else deployment.groups[m.group], m.parent)
            for m in deployment.motes
        ],
    )


def _clock_error_ms(deployment: Deployment) -> int:
    """By the next visit. A mote that may be further out than its samples allow gives them no epoch."""
    return min(deployment.wander_ppm * deployment.timetable.every_s // 1000, deployment.period_s * 10 * ON_TIME_PERCENT)


def recover(database: sqlite3.Connection, known: Mapping[int, Generation], mote: int, plan: Slice) -> None:
    """Learn a lost plan's meaning for one source, from the slice that it has sent back."""
    held, times = known.get(plan.generation), plan.epochs
    if not plan.legend or plan.group is None or not known or (held and not held.is_recovered):
        return
    name, group, first_epoch, clock_offset = plan.legend
    rivals = database.execute("SELECT 1 FROM motes WHERE mote = ? AND id != ?", (mote, name))
    if rivals.fetchone():  # the site has given its number to another mote, whose readings these must not become
        return
    groups = dict(enumerate(held.groups if held else ())) | {plan.group: group}
    clocks = known[max(known)]  # they depend on the boards, not on the plan
    row = (
        *(plan.generation, times.start_ms // 1000 + clock_offset, times.period_ms // 1000, first_epoch),
        *(clocks.drift_ppm, clocks.wander_ppm, json.dumps(list(map(groups.get, range(max(groups) + 1))))),
    )
    own, so_far = _described(plan.channels), [each[1:] for each in _channels(database, plan.generation)]
    _write(database, row, list(dict.fromkeys([*so_far, *own])), (clock_offset, True, clocks.clock_error_ms))
    _write_own(database, plan.generation, mote, own)
    _write_counters(database, plan.generation, plan.channels)
    database.execute("INSERT OR IGNORE INTO motes VALUES (?, ?)", (mote, name))
    membership = plan.generation, mote, group, plan.parent
    database.execute("INSERT OR REPLACE INTO generation_motes VALUES (?, ?, ?, ?)", membership)


def _described(channels: Iterable[ChannelPlan | Channel]) -> list[tuple[str, int, int]]:
    return [(channel.name, channel.decimals, channel.aggregate) for channel in channels]


def _write_counters(database: sqlite3.Connection, generation: int, channels: Iterable[ChannelPlan | Channel]) -> None:
    database.executemany(
        "INSERT OR IGNORE INTO counters SELECT ?, channel FROM channels WHERE (name, decimals, aggregate) = (?, ?, ?)",
        [(generation, *each) for each in _described(each for each in channels if each.sensor == counters.DRIVER)],
    )


def _write_own(database: sqlite3.Connection, generation: int, mote: int, channels: list[tuple[str, int, int]]) -> None:
    database.executemany(
        "INSERT OR REPLACE INTO source_channels SELECT ?, ?, ?, channel FROM channels "
        "WHERE (name, decimals, aggregate) = (?, ?, ?)",
        [(generation, mote, position, *channel) for position, channel in enumerate(channels)],
    )


def _write(
    database: sqlite3.Connection,
    row: tuple[int | str, ...],
    channels: list[tuple[str, int, int]],
    origin: tuple[int, bool, int],
) -> None:
    database.execute("INSERT OR REPLACE INTO generations VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    database.execute("INSERT OR REPLACE INTO generation_origins VALUES (?, ?, ?, ?)", (row[0], *origin))
    for position, channel in enumerate(channels):
        database.execute("INSERT OR IGNORE INTO channels (name, decimals, aggregate) VALUES (?, ?, ?)", channel)
        database.execute(
            "INSERT OR IGNORE INTO generation_channels SELECT ?, ?, channel FROM channels "
            "WHERE (name, decimals, aggregate) = (?, ?, ?)",
            (row[0], position, *channel),
        )


def highest_plan_id(database: sqlite3.Connection) -> int:
    """Of all that motes are known to hold, or to have held."""
    (highest,) = database.execute(
        "SELECT max(id) FROM (SELECT max(newest_generation) AS id FROM latest_reports JOIN reports USING (record) "
        "UNION ALL SELECT max(generation) FROM awaited_slices UNION ALL SELECT max(generation) FROM generations)"
    ).fetchone()
    return int(highest or 0)


def load_generations(database: sqlite3.Connection) -> dict[int, Generation]:
    generations = {}
    origins = {number: rest for number, *rest in database.execute("SELECT * FROM generation_origins")}
    for number, start, period, first_epoch, drift, wander, groups in database.execute("SELECT * FROM generations"):
        channels = _channels(database, number)
        clock_offset, is_recovered, clock_error_ms = origins.get(number, (0, False, 0))
        sources = "SELECT mote, group_name FROM generation_motes WHERE generation = ? AND group_name IS NOT NULL"
        generations[number] = Generation(
            *(number, start, period, first_epoch, drift, wander),
            groups=tuple(json.loads(groups)),
            every_channel=Layout.of(channels),
            own_layouts=_own_layouts(database, number),
            group_of=dict(database.execute(sources, (number,))),
            clock_offset=clock_offset,
            clock_error_ms=clock_error_ms,
            is_recovered=bool(is_recovered),
            counters=frozenset(key for (key,) in database.execute(_COUNTERS, (number,))),
        )
    return generations


def _own_layouts(database: sqlite3.Connection, generation: int) -> dict[int, Layout]:
    rows = defaultdict(list)
    for row in database.execute(
        "SELECT mote, channel, name, decimals, aggregate FROM source_channels JOIN channels USING (channel) "
        "WHERE generation = ? ORDER BY mote, position",
        (generation,),
    ):
        rows[row[0]].append(row[1:])
    shared = {each: Layout.of(each) for each in set(map(tuple, rows.values()))}
    return {mote: shared[tuple(own)] for mote, own in rows.items()}


def _channels(database: sqlite3.Connection, generation: int) -> list[tuple[int, str, int, int]]:
    return database.execute(
        "SELECT channel, name, decimals, aggregate FROM generation_channels JOIN channels USING (channel) "
        "WHERE generation = ? ORDER BY position",
        (generation,),
    ).fetchall()
