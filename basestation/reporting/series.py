"""Every value in a span of time, summed up by column: for each channel as a whole, and for each mote or group.

A season holds tens of millions. SQLite hands them over as one text for each slice of time, and numpy adds them up.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from basestation.reporting.columns import Columns
from basestation.reporting.tables import mote_ids, stored_channels

_VALUES_PER_SLICE = 200_000


class Figures:
    """Count, sum, min and max for each column."""

    def __init__(self, columns: int) -> None:
        self.count, self.sum = np.zeros(columns), np.zeros(columns)
        self.min, self.max = np.full(columns, np.nan), np.full(columns, np.nan)

    def add(self, column: int, count: int, total: float, low: float, high: float) -> None:
        self.count[column] += count
        self.sum[column] += total
        self.min[column], self.max[column] = np.fmin(self.min[column], low), np.fmax(self.max[column], high)


@dataclass
class ChannelSeries:
    whole: Figures
    counts: NDArray[np.int32]
    sums: NDArray[np.float64]
    """Both by mote number and column, of raw readings only."""
    groups: dict[str, Figures] = field(default_factory=dict)
    decimals: int = 0


class Series:
    def __init__(self, database: sqlite3.Connection, columns: Columns, period: int) -> None:
        self._database, self._columns, self._stored = database, columns, stored_channels(database)
        self._motes = max(mote_ids(database), default=0) + 1
        shape = self._motes, len(columns)
        self.values = np.zeros(shape, np.int64)
        """How many values each mote gave in each column, on all channels."""
        self.channels: dict[str, ChannelSeries] = defaultdict(
            lambda: ChannelSeries(Figures(len(columns)), np.zeros(shape, np.int32), np.zeros(shape))
        )
        for stored in self._stored.values():
            series = self.channels[stored.name]
            series.decimals = max(series.decimals, -stored.unit.adjusted())
        for column, times in self._slices(period):
            self._add_raw(column, times)
            self._add_cover(column, times)

    def _slices(self, period: int) -> Iterator[tuple[int, tuple[int, int]]]:
        step = max(_VALUES_PER_SLICE // (self._motes * max(len(self.channels), 1)), 1) * period
        for column, times in enumerate(self._columns):
            yield from ((column, (start, min(start + step, times.stop))) for start in times[::step])

    def _add_raw(self, column: int, times: tuple[int, int]) -> None:
        keys = max(self._stored, default=0) + 1
        (text,) = self._database.execute(
            f"SELECT group_concat((value * {keys} + channel) * {self._motes} + mote) FROM raw "
            f"WHERE time >= ? AND time < ? AND mote < {self._motes}",
            times,
        ).fetchone()
        rest, motes = np.divmod(_numbers(text), self._motes)
        stored_values, channels = np.divmod(rest, keys)
        for key in np.flatnonzero(np.bincount(channels)).tolist():
            is_this = channels == key
            series, values = (
                self.channels[self._stored[key].name],
                stored_values[is_this] * float(self._stored[key].unit),
            )
            counts = np.bincount(motes[is_this], minlength=self._motes)
            series.whole.add(column, len(values), values.sum(), values.min(), values.max())
            series.counts[:, column] += counts
            series.sums[:, column] += np.bincount(motes[is_this], values, self._motes)
            self.values[:, column] += counts

    def _add_cover(self, column: int, times: tuple[int, int]) -> None:
        rows = self._database.execute(
            "SELECT group_name, channel, group_concat(motes), sum(count), total(sum), min(min), max(max) FROM cover "
            "WHERE time >= ? AND time < ? GROUP BY group_name, channel",
            times,
        )
        for group, key, motes, count, *stored_figures in rows:
            series, unit = self.channels[self._stored[key].name], float(self._stored[key].unit)
            if group not in series.groups:
                series.groups[group] = Figures(len(self._columns))
            for figures in (series.whole, series.groups[group]):
                figures.add(column, count, *(unit * each for each in stored_figures))
            self.values[:, column] += np.bincount(_numbers(motes), minlength=self._motes)[: self._motes]


def _numbers(text: str | None) -> NDArray[np.int64]:
    return np.fromstring(text or "", dtype=np.int64, sep=",")
