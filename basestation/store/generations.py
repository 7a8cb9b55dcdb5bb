"""Each generation's table of epochs, channels and groups: what gives a record its meaning."""

import json
import sqlite3
from dataclasses import dataclass

from basestation.errors import InputError
from basestation.site.deployment import Deployment
from protocol.errors import Malformed

RAW_PART, AGGREGATE_PART = 1, 2
_LAST_TIME = 7_258_118_400  # the year 2200


@dataclass(frozen=True)
class Generation:
    number: int
    start: int
    period: int
    first_epoch: int
    drift_ppm: int
    wander_ppm: int
    groups: tuple[str, ...]
    channels: tuple[int, ...]
    """Keys of the channels table, in the order in which a sample holds them."""
    names: tuple[str, ...]
    raw_channels: tuple[int, ...]
    aggregate_channels: tuple[int, ...]
    group_of: dict[int, str]

    @property
    def parts(self) -> int:
        """What a whole sample consists of."""
        return (RAW_PART if self.raw_channels else 0) | (AGGREGATE_PART if self.aggregate_channels else 0)

    def has_epoch(self, epoch: int) -> bool:
        return 0 <= self.start + epoch * self.period < _LAST_TIME

    def time_of(self, epoch: int) -> int:
        if not self.has_epoch(epoch):
            raise Malformed("an epoch outside the calendar")
        return self.start + epoch * self.period


def register(database: sqlite3.Connection, deployment: Deployment) -> None:
    """Add a generation, unless it is known. What its records mean can never change."""
    number = deployment.generation
    times = deployment.start_s, deployment.period_s, deployment.first_epoch
    row = (number, *times, deployment.drift_ppm, deployment.wander_ppm, json.dumps(deployment.groups))
    channels = [(channel.name, channel.decimals, channel.aggregate) for channel in deployment.channels]
    database.executemany("INSERT OR IGNORE INTO motes VALUES (?, ?)", [(m.number, m.id) for m in deployment.motes])
    if known := database.execute("SELECT * FROM generations WHERE generation = ?", (number,)).fetchone():
        if known != row or [stored[1:] for stored in _channels(database, number)] != channels:
            raise InputError(
                f"The database knows plan {number} with other times or channels than plans/{number}.json has. "
                "Restore the plans and the database from one backup."
            )
        return
    database.execute("INSERT INTO generations VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    for position, channel in enumerate(channels):
        database.execute("INSERT OR IGNORE INTO channels (name, decimals, aggregate) VALUES (?, ?, ?)", channel)
        database.execute(
            "INSERT INTO generation_channels SELECT ?, ?, channel FROM channels "
            "WHERE (name, decimals, aggregate) = (?, ?, ?)",
            (number, position, *channel),
        )
    database.executemany(
        "INSERT INTO generation_motes VALUES (?, ?, ?, ?)",
        [
            (number, m.number, None if m.group is None else deployment.groups[m.group], m.parent)
            for m in deployment.motes
        ],
    )


def load_generations(database: sqlite3.Connection) -> dict[int, Generation]:
    generations = {}
    for number, start, period, first_epoch, drift, wander, groups in database.execute("SELECT * FROM generations"):
        channels = _channels(database, number)
        sources = "SELECT mote, group_name FROM generation_motes WHERE generation = ? AND group_name IS NOT NULL"
        generations[number] = Generation(
            *(number, start, period, first_epoch, drift, wander),
            groups=tuple(json.loads(groups)),
            channels=tuple(key for key, _, _, _ in channels),
            names=tuple(name for _, name, _, _ in channels),
            raw_channels=tuple(key for key, _, _, aggregate in channels if not aggregate),
            aggregate_channels=tuple(key for key, _, _, aggregate in channels if aggregate),
            group_of=dict(database.execute(sources, (number,))),
        )
    return generations


def _channels(database: sqlite3.Connection, generation: int) -> list[tuple[int, str, int, int]]:
    return database.execute(
        "SELECT channel, name, decimals, aggregate FROM generation_channels JOIN channels USING (channel) "
        "WHERE generation = ? ORDER BY position",
        (generation,),
    ).fetchall()
