"""Who can hear whom in the emulated field.

Motes hear each other within radio range, or as the site's measured links say. The base station is given no more than
the plan promises: it hears and is heard only within contact range, yet disturbs everyone within radio range.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np
from scipy.spatial import KDTree

from protocol.frames import BASE

Point = tuple[float, float]
_SLACK = 0.001  # metres: exactly in range is in range


class Terrain:
    def __init__(
        self,
        positions: Mapping[int, Point | None],
        radio_range: float,
        contact_range: float,
        measured: Mapping[tuple[int, int], float],
        base_position: Callable[[], Point],
        base_height: float = 0.0,
    ) -> None:
        """The ground is flat, and the base station is `base_height` above it."""
        self.rates = {(b, a): rate for (a, b), rate in measured.items()} | dict(measured)
        self._placed = {mote: position for mote, position in positions.items() if position}
        self._motes = list(self._placed)
        self._tree = KDTree(np.array(list(self._placed.values())))
        self._contact_range = _over_ground(contact_range + _SLACK, base_height)
        self._reach = _over_ground(max(radio_range, contact_range) + _SLACK, base_height)
        self._base_position = base_position
        surveyed = {mote for pair in measured for mote in pair}
        in_range = ((self._motes[a], self._motes[b]) for a, b in self._tree.query_pairs(radio_range + _SLACK))
        pairs = [pair for pair in in_range if not surveyed.issuperset(pair)]
        self.neighbours: dict[int, set[int]] = {mote: set() for mote in positions}
        for a, b in [*pairs, *(pair for pair, rate in self.rates.items() if rate and positions.keys() >= set(pair))]:
            self.neighbours[a].add(b)
            self.neighbours[b].add(a)
        self._hearers = {mote: sorted(others) for mote, others in self.neighbours.items()}

    def in_contact(self, position: Point) -> list[int]:
        near = self._tree.query_ball_point(position, self._contact_range) if self._contact_range >= 0 else []
        return [self._motes[index] for index in sorted(near)]

    def hearers(self, sender: int) -> Iterable[int]:
        if sender == BASE:
            return self.in_contact(self._base_position())
        hearers = self._hearers.get(sender, [])
        return [*hearers, BASE] if self._from_base(sender) <= self._contact_range else hearers

    def disturbs(self, sender: int, receiver: int) -> bool:
        if BASE in (sender, receiver):
            return self._from_base(sender or receiver) <= self._reach
        return receiver in self.neighbours.get(sender, ())

    def reachable(
        self, starts: Iterable[int], destroyed: Collection[int], blocked: Collection[tuple[int, int]]
    ) -> set[int]:
        """The motes from which a chain of live motes, and of links that work both ways, leads to one of `starts`."""
        broken = set(map(frozenset, blocked))
        found = {mote for mote in starts if mote not in destroyed and {mote, BASE} not in broken}
        frontier = list(found)
        while frontier:
            mote = frontier.pop()
            new = {
                other
                for other in self.neighbours[mote] - found
                if other not in destroyed and {mote, other} not in broken
            }
            found |= new
            frontier += new
        return found

    def _from_base(self, mote: int) -> float:
        return math.dist(self._placed[mote], self._base_position()) if mote in self._placed else math.inf


def _over_ground(slant: float, height: float) -> float:
    """Negative if even the spot straight below is out of range."""
    return math.sqrt(slant**2 - height**2) if height <= slant else -1.0
