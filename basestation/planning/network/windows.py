"""Tours on a fixed track: out and back over a window of it, or one lap if it is closed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from basestation.errors import InputError
from basestation.planning import polyline
from basestation.planning.network.contact import passes
from basestation.planning.network.ground import LEAST_CLEARANCE, region_for_lines
from basestation.planning.network.reach import out_of_reach, too_short
from basestation.planning.network.scene import Scene
from basestation.planning.plan import Bools, Floats, Ints
from basestation.planning.polyline import Track


class Line:
    """A stretch of track that the vehicle can use, with the dock's station on it, and where it meets each mote."""

    def __init__(self, scene: Scene, track: Track, home: float | None) -> None:
        self.scene, self.track, self.home = scene, track, home
        met = passes(scene.tree, track.window(0, track.length), scene.problem.contact_range * (1 - 1e-9) - 5e-7)
        useful = scene.eligible[met.motes]
        laps = np.array([-1, 0, 1] if track.is_closed else [0])[:, None] * track.length
        self.motes: Ints = np.tile(met.motes[useful], len(laps))
        self.enter: Floats = (met.enter[useful] + laps).ravel()
        self.leave: Floats = (met.leave[useful] + laps).ravel()

    def starts(self, width: float) -> Floats:
        """Where a window of this width might best begin: at the last moment to meet some mote."""
        low, high = 0.0, self.track.length - (0 if self.track.is_closed else width)
        if self.home is not None:
            low, high = self.home - width, self.home
            if not self.track.is_closed:
                low, high = max(low, 0), min(high, self.track.length - width)
        starts = np.unique(np.clip(self.leave, low, max(low, high)))
        met_so_far = np.searchsorted(np.sort(self.enter), starts + width, side="right")
        return starts[np.unique(met_so_far, return_index=True)[1]]

    def shortest_window(self, labels: Ints, wanted: Ints) -> "Window | None":
        """The shortest window that meets, for each wanted label, a mote that has it."""
        starts = np.unique(self.leave if self.home is None else np.minimum(np.append(self.leave, self.home), self.home))
        ends = np.maximum(starts, -np.inf if self.home is None else self.home)
        order = np.lexsort((self.leave, labels[self.motes]))
        ordered = labels[self.motes[order]]
        for first, last in zip(
            np.searchsorted(ordered, wanted), np.searchsorted(ordered, wanted, "right"), strict=True
        ):
            meetings = order[first:last]
            soonest = np.append(np.minimum.accumulate(self.enter[meetings][::-1])[::-1], np.inf)
            ends = np.maximum(ends, soonest[np.searchsorted(self.leave[meetings], starts)])
        if not np.isfinite(ends).any():
            return None
        best = (ends - starts).argmin()
        return Window(self, float(starts[best]), float(ends[best]))


@dataclass(frozen=True)
class Window:
    line: Line
    start: float
    end: float

    @property
    def is_lap(self) -> bool:
        """Once round is no longer than out and back, and meets more."""
        return self.line.track.is_closed and 2 * (self.end - self.start) >= self.line.track.length

    @property
    def length(self) -> float:
        return self.line.track.length if self.is_lap else 2 * (self.end - self.start)

    def met(self) -> Bools:
        line, met = self.line, np.zeros(len(self.line.scene.problem), dtype=np.bool_)
        met[line.motes[self.is_lap | ((line.enter <= self.end) & (line.leave >= self.start))]] = True
        return met

    def tour(self) -> Floats:
        track, home = self.line.track, self.line.home
        return track.lap(home or 0.0) if self.is_lap else track.out_and_back(self.start, self.end, home)


def usable_lines(scene: Scene) -> list[Line]:
    """The pieces that no-go areas and the boundary leave of the track; with a dock, those that pass it."""
    problem = scene.problem
    assert problem.track is not None
    whole = Track.through(problem.track)
    pieces = list(_pieces(scene, whole))
    if problem.dock is None:
        lines = [Line(scene, piece, None) for piece in pieces]
    else:
        lines = [Line(scene, piece, float(home)) for piece in pieces for home in piece.passes(problem.dock)]
    if lines:
        return lines
    if problem.dock is None or len(whole.passes(problem.dock)):
        raise InputError("The track lies outside the boundary, inside no-go areas, or within the clearance of them.")
    distance = polyline.closest(whole.points, np.array([problem.dock])).distances[0]
    raise InputError(f"The dock is {distance:.3f} m off the track, which the base station cannot leave. Put it on it.")


def reaching_window(scene: Scene, lines: list[Line]) -> Window:
    """The shortest window that passes a mote of each cluster, or `CutOffError` if it does not fit the budget."""
    problem = scene.problem
    windows = [window for line in lines if (window := line.shortest_window(scene.links.clusters, scene.clusters))]
    if not windows:
        whole = max((Window(line, 0, line.track.length) for line in lines), key=_sources_reached)
        missed = scene.missed_clusters(whole.met())
        raise out_of_reach(scene, missed, "track", polyline.closest(whole.line.track.points, scene.positions).distances)
    shortest = min(windows, key=lambda window: window.length)
    if scene.rps_affordable(shortest.length) >= len(scene.clusters):
        return shortest
    travel = problem.budget - problem.length_per_rp * len(scene.clusters)
    nearest_miss = max(windows_of(lines, travel), key=_sources_reached, default=None) if travel >= 0 else None
    missed = scene.clusters if nearest_miss is None else scene.missed_clusters(nearest_miss.met())
    raise too_short(scene, missed, shortest.length)


def windows_of(lines: list[Line], length: float) -> list[Window]:
    """Every tour of this length that no other on its line outdoes, in order along the track."""
    windows = []
    for line in lines:
        width = min(length / 2, line.track.length)
        starts = line.starts(width)
        lap = line.track.is_closed and length >= line.track.length
        windows += [Window(line, start, start + width) for start in starts[: 1 if lap else None].tolist()]
    return windows


def _sources_reached(window: Window) -> int:
    scene = window.line.scene
    return int(np.isin(scene.links.clusters[scene.sources], scene.links.clusters[window.met()]).sum())


def _pieces(scene: Scene, track: Track) -> Iterator[Track]:
    region = region_for_lines(scene.problem)
    if region is None:
        yield track
        return
    if len(track.points) == 1:
        yield from [track] if region.intersects(shapely.Point(track.points[0])) else []
        return
    legs = np.asarray(shapely.linestrings(np.stack([track.points[:-1], track.points[1:]], axis=1)))
    shapely.prepare(region)
    blocked = sorted(
        sorted(track.stations[leg] + np.hypot(*(shapely.get_coordinates(part)[[0, -1]] - track.points[leg]).T))
        for leg in np.flatnonzero(~shapely.covers(region, legs))
        for part in shapely.get_parts(legs[leg].difference(region))
        if not part.is_empty
    )
    if not blocked:
        yield track
        return
    edges = np.ravel(blocked)
    edges = np.append(edges[1:], edges[0] + track.length) if track.is_closed else np.r_[0, edges, track.length]
    for start, end in edges.reshape(-1, 2):
        start, end = start + LEAST_CLEARANCE * (start > 0), end - LEAST_CLEARANCE * (end != track.length)
        if end > start:
            yield Track.through(track.window(start, end))
