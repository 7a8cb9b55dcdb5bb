"""Lines as a graph of straight segments, and the short links that mend a network drawn by hand or logged by a GPS."""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from basestation.planning.plan import Bools, Floats, Ints
from basestation.planning.polyline import stations

JOINING_GAP = 5.0
"""Metres: a line that ends this near to another was meant to meet it."""
_NEAR_ENOUGH = 3 * JOINING_GAP  # a way along the lines that is no longer than this needs no link
_RETRACED = 20.0
_GRID = 1e-7
_OVERSHOOT = 1e-5  # so that rounding cannot leave a link short of the line that it is to meet


@dataclass(frozen=True, eq=False)
class Segments:
    """Segments meet only at their ends."""

    points: Floats
    ends: Ints
    """Shape (m, 2): each segment's two points."""

    @classmethod
    def of(cls, lines: Sequence[Floats]) -> "Segments":
        """The lines, split wherever they cross or touch. A stretch that several share is there once."""
        noded = shapely.union_all([shapely.LineString(line) for line in lines], grid_size=_GRID)
        corners, parts = shapely.get_coordinates(shapely.get_parts(noded), return_index=True)
        points, numbers = np.unique(corners, axis=0, return_inverse=True)
        numbers = numbers.ravel()
        return cls(points, np.column_stack([numbers[:-1], numbers[1:]])[parts[:-1] == parts[1:]].astype(np.int64))

    @cached_property
    def lengths(self) -> Floats:
        lengths: Floats = np.hypot(*(self.points[self.ends[:, 1]] - self.points[self.ends[:, 0]]).T)
        return lengths

    @cached_property
    def matrix(self) -> "csr_array[np.float64, tuple[int, int]]":
        """Every segment's length, from both of its ends."""
        tails, heads = np.vstack([self.ends, self.ends[:, ::-1]]).astype(np.int32).T
        return csr_array((np.tile(self.lengths, 2) + 1e-12, (tails, heads)), shape=(len(self.points),) * 2)

    @cached_property
    def parts(self) -> Ints:
        """A label for each segment, shared by those that are joined."""
        return connected_components(self.matrix, directed=False)[1].astype(np.int64)[self.ends[:, 0]]

    @cached_property
    def index(self) -> shapely.STRtree:
        return shapely.STRtree(np.asarray(shapely.linestrings(self.points[self.ends])))

    def nearest(self, places: Floats) -> tuple[Ints, Floats]:
        """The segment that is nearest to each place, and the nearest point on it."""
        segments = np.asarray(self.index.nearest(np.asarray(shapely.points(places))), dtype=np.int64)
        return segments, self.feet(segments, places)

    def feet(self, segments: Ints, places: Floats) -> Floats:
        return self.at(segments, self.offsets(segments, places))

    def offsets(self, segments: Ints, places: Floats) -> Floats:
        """How far along each segment its place's nearest point is."""
        starts, ends = self.points[self.ends[segments, 0]], self.points[self.ends[segments, 1]]
        lengths = self.lengths[segments]
        along: Floats = ((places - starts) * (ends - starts)).sum(axis=1) / np.maximum(lengths, 1e-300)
        return np.clip(along, 0, lengths)

    def at(self, segments: Ints, offsets: Floats) -> Floats:
        starts, ends = self.points[self.ends[segments, 0]], self.points[self.ends[segments, 1]]
        points: Floats = starts + (ends - starts) * (offsets / np.maximum(self.lengths[segments], 1e-300))[:, None]
        return points

    def only(self, kept: Bools) -> "Segments":
        used, numbers = np.unique(self.ends[kept], return_inverse=True)
        return Segments(self.points[used], numbers.reshape(-1, 2).astype(np.int64))

    def split(self, segments: Ints, offsets: Floats) -> "Segments":
        """With a point more at each of these offsets along a segment. The old points keep their numbers."""
        offsets = np.round(offsets / _GRID) * _GRID
        inside = (offsets > 0) & (offsets < self.lengths[segments] - _GRID)
        cuts = np.unique(np.column_stack([segments, offsets])[inside], axis=0)
        segments, offsets, every = cuts[:, 0].astype(np.int64), cuts[:, 1], np.arange(len(self.ends))
        owners = np.concatenate([every, segments, every])
        order = np.argsort(owners, kind="stable")
        chain = np.concatenate([self.ends[:, 0], len(self.points) + np.arange(len(cuts)), self.ends[:, 1]])[order]
        ends = np.column_stack([chain[:-1], chain[1:]])[np.diff(owners[order]) == 0]
        return Segments(np.vstack([self.points, self.at(segments, offsets)]), ends)


def joining_links(lines: Sequence[Floats]) -> list[Floats]:
    """A straight link for each place where a line ends just short of another, or of itself. The shortest come first.

    An end that already meets a line gets a link only to a part of the network that nothing else joins to it.
    """
    network = Segments.of(lines)
    turns = np.vstack([_turning_points(line) for line in lines])
    places = np.vstack([turns, np.unique([line[end] for line in lines for end in (0, -1)], axis=0)])
    on, _ = network.nearest(places)
    tips = network.ends[on, (network.offsets(on, places) > network.lengths[on] / 2).astype(np.int64)]
    is_loose = np.bincount(network.ends.ravel()) == 1
    is_loose[tips[: len(turns)]] = True
    near = network.index.query(shapely.points(network.points[tips]), "dwithin", JOINING_GAP)
    tips, segments = tips[near[0]], near[1].astype(np.int64)
    starts = network.points[tips]
    offsets = network.offsets(segments, starts)
    steps = network.at(segments, offsets) - starts
    gaps = np.hypot(*steps.T)
    ways, parts, links = _Ways(network), network.parts.copy(), []
    for pair in np.argsort(gaps, kind="stable").tolist():
        tip, segment, gap = int(tips[pair]), int(segments[pair]), float(gaps[pair])
        own, other = parts[on[near[0, pair]]], parts[segment]
        first, second = network.ends[segment].tolist()
        exits = {first: float(offsets[pair]), second: float(network.lengths[segment] - offsets[pair])}
        if own != other or (is_loose[tip] and not ways.is_near(tip, segment, exits)):
            links.append(np.array([starts[pair], starts[pair] + steps[pair] * (1 + _OVERSHOOT / max(gap, 1e-12))]))
            ways.link(tip, segment, gap, exits)
            parts[parts == other] = own
    return links


def _turning_points(line: Floats) -> Floats:
    """Where a line goes back the way that it came, as a GPS log does at the end of a path."""
    along = stations(line)
    before, after = (
        np.column_stack([np.interp(along + step, along, axis) for axis in line.T]) for step in (-_RETRACED, _RETRACED)
    )
    is_retraced = np.hypot(*(before - after).T) < JOINING_GAP
    turns: Floats = line[is_retraced & (np.hypot(*(line - (before + after) / 2).T) > _RETRACED * 2 / 3)]
    return turns


class _Ways:
    """Short searches along the network, which take in the links made so far."""

    def __init__(self, network: Segments) -> None:
        self._matrix = network.matrix
        self._links: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
        self._linked: set[tuple[int, int]] = set()
        self._around: dict[int, dict[int, float]] = {}

    def link(self, tip: int, segment: int, gap: float, exits: dict[int, float]) -> None:
        self._linked.add((tip, segment))
        self._around.clear()
        for point, along in exits.items():
            self._links[tip].append((point, gap + along))
            self._links[point].append((tip, gap + along))

    def is_near(self, tip: int, segment: int, exits: dict[int, float]) -> bool:
        """Whether a short way leads to the place on a segment that is so far from each of its ends."""
        if tip not in self._around:
            self._around[tip] = self._distances_from(tip)
        found = self._around[tip]
        return any((point, segment) in self._linked for point in found) or any(
            found.get(point, math.inf) + along <= _NEAR_ENOUGH for point, along in exits.items()
        )

    def _distances_from(self, tip: int) -> dict[int, float]:
        found, waiting = dict[int, float](), [(0.0, tip)]
        while waiting and waiting[0][0] <= _NEAR_ENOUGH:
            distance, point = heapq.heappop(waiting)
            if point not in found:
                found[point], row = distance, slice(*self._matrix.indptr[point : point + 2])
                along = zip(self._matrix.indices[row].tolist(), self._matrix.data[row].tolist(), strict=True)
                for other, length in (*along, *self._links[point]):
                    heapq.heappush(waiting, (distance + length, other))
        return found
