"""Every value in a span of time, calibrated and summed up by step: for each channel as a whole, and each mote or group.

A season holds tens of millions. SQLite hands them over as one text for each epoch, and numpy adds them up.
"""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from basestation.reporting.columns import Columns
from basestation.reporting.tables import mote_ids, stored_channels
from basestation.site.calibration import EVERY_MOTE, Calibration

Floats = NDArray[np.float64]
Whole = NDArray[np.int64]

_VALUES_PER_SLICE = 200_000
_MOST_DECIMALS = 9


@dataclass(frozen=True)
class Figures:
    """Count, sum, min and max for each step."""

    count: Floats
    sum: Floats
    min: Floats
    max: Floats

    @classmethod
    def empty(cls, steps: int) -> "Figures":
        return cls(np.zeros(steps), np.zeros(steps), np.full(steps, np.nan), np.full(steps, np.nan))

    def add(self, steps: Whole, counts: Floats, sums: Floats, lows: Floats, highs: Floats) -> None:
        """`steps` never falls."""
        starts = np.flatnonzero(np.diff(steps, prepend=-1))
        at = steps[starts]
        self.count[at] += np.add.reduceat(counts, starts)
        self.sum[at] += np.add.reduceat(sums, starts)
        self.min[at] = np.fmin(self.min[at], np.minimum.reduceat(lows, starts))
        self.max[at] = np.fmax(self.max[at], np.maximum.reduceat(highs, starts))

    def halved(self) -> "Figures":
        return Figures(
            _pairs(np.add, self.count), _pairs(np.add, self.sum), _pairs(np.fmin, self.min), _pairs(np.fmax, self.max)
        )


@dataclass
class ChannelSeries:
    whole: Figures
    counts: NDArray[np.int32]
    sums: Floats
    """Both by mote number and step, of raw readings only."""
    latest: Floats
    """By mote number: the time and the value of its last reading."""
    groups: dict[str, Figures] = field(default_factory=dict)
    decimals: int = 0
    """As many as tell two sampled values apart, once they are calibrated."""

    def halved(self) -> "ChannelSeries":
        groups = {name: figures.halved() for name, figures in self.groups.items()}
        counts, sums = _pairs(np.add, self.counts), _pairs(np.add, self.sums)
        return replace(self, whole=self.whole.halved(), counts=counts, sums=sums, groups=groups)


class Series:
    def __init__(
        self, database: sqlite3.Connection, steps: Columns, columns: Columns, calibration: Calibration
    ) -> None:
        self._database, self._columns, self._stored = database, columns, stored_channels(database)
        ids = mote_ids(database)
        self._motes = max(ids, default=0) + 1
        self._curves = _Curves(calibration, [ids.get(number, EVERY_MOTE) for number in range(self._motes)])
        self.steps = steps
        self.is_exact = True
        """Whether each step is one moment, and so holds single readings."""
        self.values = np.zeros((self._motes, len(columns)), np.int64)
        """How many values each mote gave in each column, on all channels."""
        self.channels: dict[str, ChannelSeries] = {}
        for name in dict.fromkeys(stored.name for stored in self._stored.values()):
            keys = [stored for stored in self._stored.values() if stored.name == name]
            motes = 0 if all(stored.aggregate for stored in keys) else self._motes
            own = np.zeros((motes, len(steps)), np.int32), np.zeros((motes, len(steps))), np.full((motes, 2), np.nan)
            decimals = max(0, *(-stored.unit.adjusted() for stored in keys))
            self.channels[name] = ChannelSeries(Figures.empty(len(steps)), *own, decimals=decimals)
        for column, times in self._slices():
            self._add_raw(column, times)
            self._add_cover(column, times)

    def halve(self) -> None:
        """Make the steps twice as long."""
        self.steps, self.is_exact = replace(self.steps, width=2 * self.steps.width), False
        self.channels = {name: channel.halved() for name, channel in self.channels.items()}

    def _slices(self) -> Iterator[tuple[int, tuple[int, int]]]:
        length = max(_VALUES_PER_SLICE // (self._motes * max(len(self.channels), 1)), 1) * self.steps.period
        for column, times in enumerate(self._columns):
            yield from ((column, (start, min(start + length, times.stop))) for start in times[::length])

    def _steps_of(self, times: Whole) -> Whole:
        steps, late = np.divmod(times - self.steps.start, self.steps.width)
        self.is_exact &= not late.any()
        return steps

    def _calibrated(self, key: int, motes: Whole, times: Whole, stored: Floats) -> Floats:
        name, unit, _ = self._stored[key]
        values = stored * float(unit)
        if name not in self._curves.breaks:
            return values
        calibrated = self._curves.apply(name, motes, times, values)
        finest = np.median(np.abs(self._curves.apply(name, motes, times, values + float(unit)) - calibrated))
        if 0 < finest < math.inf:
            needed = min(math.ceil(-math.log10(finest) - 1e-3), _MOST_DECIMALS)
            self.channels[name].decimals = max(self.channels[name].decimals, needed)
        return calibrated

    def _add_raw(self, column: int, span: tuple[int, int]) -> None:
        keys = max(self._stored, default=0) + 1
        rows = self._database.execute(
            f"SELECT time, count(*), group_concat((value * {keys} + channel) * {self._motes} + mote) FROM raw "
            f"WHERE time >= ? AND time < ? AND mote < {self._motes} GROUP BY time ORDER BY time",
            span,
        ).fetchall()
        if not rows:
            return
        moments, lengths, texts = zip(*rows, strict=True)
        all_times, all_steps = np.repeat(moments, lengths), np.repeat(self._steps_of(np.array(moments)), lengths)
        rest, all_motes = np.divmod(_numbers(",".join(texts)), self._motes)
        stored, channels = np.divmod(rest, keys)
        for key in np.flatnonzero(np.bincount(channels)).tolist():
            is_this = channels == key
            series = self.channels[self._stored[key].name]
            motes, times, steps = all_motes[is_this], all_times[is_this], all_steps[is_this]
            values = self._calibrated(key, motes, times, stored[is_this])
            series.whole.add(steps, np.ones(len(values)), values, values, values)
            cells = motes * len(self.steps) + steps
            np.add.at(series.counts.reshape(-1), cells, np.int32(1))
            np.add.at(series.sums.reshape(-1), cells, values)
            last = np.full(self._motes, -1)
            np.maximum.at(last, motes, np.arange(len(motes)))
            last = last[last >= 0]
            last = last[~(series.latest[motes[last], 0] > times[last])]  # another key of this name may be newer
            series.latest[motes[last]] = np.stack([times[last], values[last]], axis=1)
            self.values[:, column] += np.bincount(motes, minlength=self._motes)

    def _add_cover(self, column: int, span: tuple[int, int]) -> None:
        rows = self._database.execute(
            "SELECT group_name, channel, group_concat(motes), time, sum(count), total(sum), min(min), max(max) "
            "FROM cover WHERE time >= ? AND time < ? GROUP BY time, group_name, channel ORDER BY time",
            span,
        )
        found, sources = defaultdict(list), []
        for group, key, motes, *figures in rows:
            found[group, key].append(figures)
            sources.append(motes)
        self.values[:, column] += np.bincount(_numbers(",".join(sources)), minlength=self._motes)[: self._motes]
        for (group, key), listed in found.items():
            series = self.channels[self._stored[key].name]
            moments, counts, sums, lows, highs = np.array(listed).T
            times = moments.astype(np.int64)
            every_mote = np.zeros_like(times)
            means, *ends = (self._calibrated(key, every_mote, times, each) for each in (sums / counts, lows, highs))
            if group not in series.groups:
                series.groups[group] = Figures.empty(len(self.steps))
            for figures in (series.whole, series.groups[group]):
                figures.add(self._steps_of(times), counts, means * counts, np.minimum(*ends), np.maximum(*ends))


class _Curves:
    """A calibration, for arrays of values."""

    def __init__(self, calibration: Calibration, ids: list[str]) -> None:
        self._calibration, self._ids = calibration, ids
        self.breaks: dict[str, list[int]] = {}
        """By channel: the times at which any mote's curve changes."""
        for (_, channel), curves in calibration.curves.items():
            self.breaks[channel] = sorted({*self.breaks.get(channel, ()), *(curve.since for curve in curves)})
        self._coefficients = lru_cache(maxsize=64)(self._coefficients_from)

    def apply(self, channel: str, motes: Whole, times: Whole, values: Floats) -> Floats:
        breaks, calibrated = self.breaks[channel], values.copy()
        spans = np.searchsorted(breaks, times, side="right")
        for span in range(max(spans.min(), 1), spans.max() + 1):
            within = spans == span
            coefficients = self._coefficients(channel, breaks[span - 1])[motes[within]]
            calibrated[within] = np.polynomial.polynomial.polyval(values[within], coefficients.T, tensor=False)
        return calibrated

    def _coefficients_from(self, channel: str, time: int) -> Floats:
        curves = (self._calibration.curve(mote, channel, time) for mote in self._ids)
        return np.array([(*(curve.coefficients if curve else (0, 1)), 0, 0, 0)[:4] for curve in curves], dtype=float)


def _pairs(combine: np.ufunc, steps: NDArray[Any]) -> NDArray[Any]:
    return combine.reduceat(steps, np.arange(0, steps.shape[-1], 2), axis=-1, dtype=steps.dtype)


def _numbers(text: str) -> Whole:
    return np.fromstring(text, dtype=np.int64, sep=",")
