"""The way to a stop along the tour, for someone who cannot go straight there."""

import math
from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate, pairwise

from basestation.collection.itinerary import Point

_LOOK_AHEAD = 10.0  # metres: nearer than this, a bearing would swing with the GPS's error
_GPS_ERROR = 10.0
_OFF_THE_PATH = 3  # what a metre off the tour counts for, against one along it


class Directions:
    def __init__(self, tour: Sequence[Point]) -> None:
        self.tour = tour
        self._along = list(accumulate((math.dist(a, b) for a, b in pairwise(tour)), initial=0.0))

    def to(self, distance: float, position: Point) -> tuple[float, Point]:
        """How far it is to the place so far along the tour, the shorter way round, and a near point to head for.

        A tour may pass one spot several times. The pass that is nearest to the goal is taken.
        """
        length = self._along[-1]
        if not length:
            return math.dist(position, self.tour[0]), self.tour[0]
        passes = [self._foot(leg, position) for leg in range(len(self.tour) - 1)]
        near = min(passes)[0] + _GPS_ERROR
        ways = [(off, at, math.remainder(distance - at, length)) for off, at in passes if off <= near]
        off, at, ahead = min(ways, key=lambda way: _OFF_THE_PATH * way[0] + abs(way[2]))
        return off + abs(ahead), self._point((at + max(min(ahead, _LOOK_AHEAD), -_LOOK_AHEAD)) % length)

    def _foot(self, leg: int, position: Point) -> tuple[float, float]:
        """How far a position is from a leg, and how far along the tour the leg's nearest point is."""
        (ax, ay), (bx, by), (x, y) = self.tour[leg], self.tour[leg + 1], position
        span = self._along[leg + 1] - self._along[leg]
        share = min(max(((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / (span * span or 1), 0), 1)
        return math.hypot(ax + share * (bx - ax) - x, ay + share * (by - ay) - y), self._along[leg] + share * span

    def _point(self, distance: float) -> Point:
        end = min(bisect(self._along, distance), len(self.tour) - 1)
        share = (distance - self._along[end - 1]) / (self._along[end] - self._along[end - 1] or 1)
        (ax, ay), (bx, by) = self.tour[end - 1], self.tour[end]
        return ax + share * (bx - ax), ay + share * (by - ay)
