"""RD-FT, Figure 5 of the paper: the stretch of track that the shortest spanning trees can reach."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from basestation.planning import polyline
from basestation.planning.compiled import in_place
from basestation.planning.geometric.forest import Design, Forest
from basestation.planning.geometric.problem import GeometricProblem, PaperSettings
from basestation.planning.plan import Bools, Floats, Ints
from basestation.planning.proximity import edge_lengths, spanning_edges

_MOST_SPACED_STARTS = 100_000
_MOST_WORK = 12_000_000


class Kruskal:
    """The extended Kruskal step of section 5.1, for any number of lines over one set of sources.

    An edge between sources that is not in their own spanning tree is in no such forest either. So that tree's
    edges are sorted once, and each line then takes linear time.
    """

    def __init__(self, sources: Floats) -> None:
        self.sources = sources
        self._edges = spanning_edges(sources)
        self._lengths = edge_lengths(sources, self._edges)

    def cost(self, line: Floats) -> float:
        distances = polyline.closest(line, self.sources).distances
        kept, direct = self._choose(distances)
        return float(self._lengths[kept].sum() + distances[direct].sum())

    def forest(self, line: Floats) -> Forest:
        """The shortest trees without junctions that join every source to the line."""
        near = polyline.closest(line, self.sources)
        kept, direct = self._choose(near.distances)
        feet = len(self.sources) + np.arange(direct.sum())
        edges = np.vstack([self._edges[kept], np.column_stack([np.flatnonzero(direct), feet])])
        return Forest.from_edges(np.vstack([self.sources, near.points[direct]]), edges, feet)

    def _choose(self, distances: Floats) -> tuple[Bools, Bools]:
        kept, direct = np.ones(len(self._edges), np.bool_), np.ones(len(distances), np.bool_)
        _join(self._edges, self._lengths, distances, np.arange(len(distances)), kept, direct)
        return kept, direct


@in_place
def _join(edges: Ints, lengths: Floats, distances: Floats, leaders: Ints, kept: Bools, direct: Bools) -> None:
    """Each group is led by its source nearest the line. An edge is dropped if both groups reach the line sooner."""
    for edge in range(len(edges)):
        near, far = edges[edge, 0], edges[edge, 1]
        while leaders[near] != near:
            leaders[near] = near = leaders[leaders[near]]
        while leaders[far] != far:
            leaders[far] = far = leaders[leaders[far]]
        if distances[far] < distances[near]:
            near, far = far, near
        leaders[far] = near
        kept[edge] = lengths[edge] < distances[far]
        direct[far] = not kept[edge]


class Starts(NamedTuple):
    """A range of stations at which a window may start, and the dock's station if there is a dock."""

    first: float
    last: float
    home: float | None


class Windows:
    """The stretches of a track that a tour of a given length can cover."""

    def __init__(self, track: Floats, limit: float, dock: tuple[float, float] | None) -> None:
        self.track = polyline.Track.through(track)
        total = self.track.length
        self.width = total if self.track.is_closed and limit >= total else min(limit / 2, total)
        homes: list[float | None] = [None] if dock is None else self.track.passes(dock).tolist()
        self.ranges = [self._starts(home) for home in homes]

    def _starts(self, home: float | None) -> Starts:
        total = self.track.length
        if self.width == total:
            only = home if self.track.is_closed and home is not None else 0.0
            return Starts(only, only, home)
        first, last = (0.0, total) if home is None else (home - self.width, home)
        if not self.track.is_closed:
            last = min(last, total - self.width)
            first = min(max(first, 0.0), last)
        return Starts(first, last, home)

    def line(self, start: float) -> Floats:
        return self.track.window(start, start + self.width)

    def design(self, forest: Forest, start: float, home: float | None) -> Design:
        """The trees, with the shortest tour along the window from `start` that passes their roots and the dock."""
        track = self.track
        stops = start + polyline.closest(self.line(start), forest.positions[forest.parents < 0]).stations
        stops = np.sort(stops if home is None else np.append(stops, home))
        first, last = float(stops[0]), float(stops[-1])
        if track.is_closed and self.width == track.length:
            gaps = np.diff(stops, append=first + track.length)
            if 2 * gaps.max() <= track.length:
                return Design(track.lap(start), forest)
            last = float(stops[gaps.argmax()])
            first = last + float(gaps.max()) - track.length
        return Design(track.out_and_back(first, last, home), forest)


class Window(NamedTuple):
    """A place for the tour on the track, and the cost of the spanning trees to it."""

    cost: float
    start: float
    home: float | None


class FixedTrack:
    """A problem with a track, ready for trying windows."""

    def __init__(self, problem: GeometricProblem, limit: float | None = None) -> None:
        assert problem.track is not None
        self.sources = problem.sources
        self.windows = Windows(problem.track, problem.max_length if limit is None else limit, problem.dock)
        self.kruskal = Kruskal(problem.sources)

    def delta_l(self, gamma: float) -> float:
        """Section 5.2: gamma times a lower bound of the cost, namely the cost with the whole track to use."""
        track = self.windows.track
        return max(gamma * self.kruskal.cost(track.points), track.length / _MOST_SPACED_STARTS, 1e-9)

    def spaced_points(self, spacing: float) -> Floats:
        """Step 1: the stations W."""
        total = self.windows.track.length
        return np.append(np.arange(0.0, total, spacing), total)

    def closest_points(self) -> Floats:
        """Step 2: the stations U."""
        return polyline.closest(self.windows.track.points, self.sources).stations

    def cheapest(self, stations: Floats) -> Window:
        """Steps 3 and 4: the best window that starts at one of the stations, or as near as it may."""
        track = self.windows.track
        if track.is_closed:
            stations = np.concatenate([stations - track.length, stations])
        found = [
            self._cheapest_of(np.unique(np.clip(stations, starts.first, starts.last)), starts.home)
            for starts in self.windows.ranges
        ]
        return min(found, key=lambda window: window.cost)

    def _cheapest_of(self, starts: Floats, home: float | None) -> Window:
        """The same as trying every start: no window of a run costs less than the stretch that they cover together."""
        runs = [(-math.inf, len(starts) - 1, 0)]
        splits_left = _MOST_WORK // (len(self.sources) + 2000)
        while True:
            bound, extra, first = heapq.heappop(runs)
            splits_left -= 1
            if splits_left < 0:  # thousands of windows all but tie, as with sources along the track: take this run
                runs.clear()
            if extra == 0 and bound > -math.inf:
                return Window(bound, float(starts[first]), home)
            middle = first + extra // 2
            for low, high in ((first, middle), (middle + 1, first + extra)):
                if low <= high:
                    line = self.windows.track.window(starts[low], starts[high] + self.windows.width)
                    heapq.heappush(runs, (self.kruskal.cost(line), high - low, low))

    def design(self, window: Window) -> Design:
        return self.windows.design(self.kruskal.forest(self.windows.line(window.start)), window.start, window.home)

    def rd_ft(self, gamma: float) -> Window:
        return self.cheapest(np.concatenate([self.spaced_points(self.delta_l(gamma)), self.closest_points()]))


def rd_ft(problem: GeometricProblem, settings: PaperSettings, seed: int) -> Design:
    fixed = FixedTrack(problem)
    return fixed.design(fixed.rd_ft(settings.gamma))
