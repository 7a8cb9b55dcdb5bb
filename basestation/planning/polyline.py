"""Arithmetic on tours and tracks. A line is an array of shape (k, 2); a station is a distance along one."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from basestation.planning.compiled import in_place, inner
from basestation.planning.plan import Floats, Ints

TOUCHING = 0.004
"""Metres within which two points are one place: room for coordinates written to the millimetre."""


class Closest(NamedTuple):
    """For each of some points, the nearest point of a line."""

    points: Floats
    distances: Floats
    stations: Floats
    segments: Ints


def length(line: Floats) -> float:
    return float(np.hypot(*np.diff(line, axis=0).T).sum())


def stations(line: Floats) -> Floats:
    """The station of each vertex."""
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))])


def without_repeats(line: Floats) -> Floats:
    """The same line with no vertex equal to the one before."""
    return line[np.concatenate([[True], np.diff(line, axis=0).any(axis=1)])]


def closed(corners: Floats) -> Floats:
    """The tour through the corners and back to the first. It has at least two points, even if it stays put."""
    tour = without_repeats(np.vstack([corners, corners[:1]]))
    return tour if len(tour) > 1 else np.vstack([tour, tour])


def closest(line: Floats, points: Floats) -> Closest:
    """The nearest point of the line to each point. The line may be a single point."""
    line = np.array(line if len(line) > 1 else [line[0], line[0]], dtype=np.float64, order="C")
    points = np.array(points, dtype=np.float64, order="C").reshape(-1, 2)
    along = stations(line)
    feet, segments = np.empty_like(points), np.empty(len(points), np.int64)
    _find_closest(line, along, points, feet, segments)
    return Closest(feet, np.hypot(*(points - feet).T), along[segments] + np.hypot(*(feet - line[segments]).T), segments)


@inner
def project(line: Floats, segment: int, x: float, y: float) -> tuple[float, float, float]:
    """The point of one segment that is nearest to (x, y), and its distance. For compiled callers."""
    ax, ay = line[segment, 0], line[segment, 1]
    dx, dy = line[segment + 1, 0] - ax, line[segment + 1, 1] - ay
    share = ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-300)
    share = 0.0 if share < 0.0 else 1.0 if share > 1.0 else share
    px, py = ax + share * dx, ay + share * dy
    return px, py, math.sqrt((x - px) * (x - px) + (y - py) * (y - py))


@in_place
def _find_closest(line: Floats, along: Floats, points: Floats, feet: Floats, segments: Ints) -> None:
    count = len(line) - 1
    for index in range(len(points)):
        x, y = points[index, 0], points[index, 1]
        least = math.inf
        # A coarse pass finds a near segment, which lets the full pass skip most of a long line.
        for stride in (1 + count // 16, 1):
            segment = 0
            while segment < count:
                px, py, distance = project(line, segment, x, y)
                if distance < least:
                    least, segments[index], feet[index, 0], feet[index, 1] = distance, segment, px, py
                too_far_until = along[segment + 1] + distance - least
                segment += stride
                leap = 1
                while segment + leap <= count and along[segment + leap] < too_far_until:
                    segment += leap
                    leap *= 2


@dataclass(frozen=True, eq=False)
class Track:
    """A line that the base station cannot leave. Where it crosses itself, the base station goes straight on.

    A track that ends where it starts is closed, and its stations wrap around.
    """

    points: Floats
    stations: Floats
    is_closed: bool

    @classmethod
    def through(cls, points: ArrayLike) -> "Track":
        line = without_repeats(np.array(points, dtype=np.float64))
        is_closed = len(line) > 3 and math.dist(line[0], line[-1]) <= TOUCHING
        if is_closed:
            line = closed(line[:-1])
        return cls(line, stations(line), is_closed)

    @property
    def length(self) -> float:
        return float(self.stations[-1])

    def at(self, where: ArrayLike) -> Floats:
        """The points at these stations."""
        along = np.asarray(where, dtype=np.float64)
        along = along % self.length if self.is_closed else along
        return np.stack([np.interp(along, self.stations, axis) for axis in self.points.T], axis=-1)

    def window(self, start: float, end: float) -> Floats:
        """The line from one station to another, in either direction. It has at least two points."""
        if end < start:
            return self.window(end, start)[::-1].copy()
        along, points = self.stations, self.points
        if self.is_closed:
            laps = range(math.floor(start / self.length), math.floor(end / self.length) + 1)
            along = np.concatenate([along[:-1] + lap * self.length for lap in laps])
            points = np.tile(points[:-1], (len(laps), 1))
        return np.vstack([self.at(start), points[(along > start) & (along < end)], self.at(end)])

    def out_and_back(self, start: float, end: float, home: float | None = None) -> Floats:
        """The tour that covers a window twice, from the station `home` within it, or else from its start."""
        home = start if home is None else home
        return closed(np.vstack([self.window(home, end), self.window(end, start), self.window(start, home)[:-1]]))

    def lap(self, home: float = 0.0) -> Floats:
        """The tour once around a closed track."""
        return closed(self.window(home, home + self.length)[:-1])

    def passes(self, point: ArrayLike) -> Floats:
        """The stations at which the track touches a point: none if it is off the track, several at a crossing."""
        spot = np.asarray(point, dtype=np.float64)
        if len(self.points) == 1:
            return np.zeros(int(math.dist(spot, self.points[0]) <= TOUCHING))
        steps, spans = np.diff(self.points, axis=0), np.diff(self.stations)
        along = np.clip(((spot - self.points[:-1]) * steps).sum(axis=1) / np.maximum(spans, 1e-300), 0, spans)
        found = self.stations[:-1] + along
        gaps = np.hypot(*(self.at(found) - spot).T)
        kept: list[float] = []
        for station in found[np.argsort(gaps, kind="stable")[: (gaps <= TOUCHING).sum()]]:
            if all(abs(station - other) > 2 * TOUCHING for other in kept):  # else the same pass, round a corner
                kept.append(station)
        return np.sort(kept)
