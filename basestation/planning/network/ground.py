"""Where the vehicle may go: the whole plane, or what the boundary and the no-go areas leave of it."""

from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from shapely.geometry.base import BaseGeometry

from basestation.errors import InputError
from basestation.planning.network.contact import norms
from basestation.planning.network.problem import Area, NetworkProblem
from basestation.planning.plan import Bools, Floats

CLEARANCE = 0.01
"""Metres that a tour keeps from a forbidden edge, so that rounding in a mission file never puts it across."""
_ROUNDING = 1e-4


class OpenGround:
    """No obstacles: every leg is straight."""

    walls: Floats = np.empty((0, 4))
    """The edges that no leg may cross, as rows of x, y, x, y."""

    def allows(self, points: Floats) -> Bools:
        return np.ones(len(points), dtype=np.bool_)

    def nearest(self, points: Floats) -> Floats:
        """The nearest place to each point that the vehicle can get to."""
        return points

    def route(self, waypoints: Floats) -> Floats:
        """The shortest path through allowed points in their order."""
        return waypoints


class FencedGround(OpenGround):
    """One connected piece of allowed ground. Shortest paths in it bend only at corners that jut into it."""

    def __init__(self, piece: shapely.Polygon) -> None:
        self._piece = shapely.geometry.polygon.orient(shapely.remove_repeated_points(piece))
        self._padded = self._piece.buffer(_ROUNDING, join_style="mitre")
        shapely.prepare(self._padded)
        self.walls = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in _rings(self._padded)])
        self._detours: dict[bytes, Floats] = {}
        rings = [ring[:-1] for ring in _rings(self._piece)]
        back = np.vstack([np.roll(ring, 1, axis=0) - ring for ring in rings])
        forth = np.vstack([np.roll(ring, -1, axis=0) - ring for ring in rings])
        jutting = _cross(back, forth) > 0
        self._corners, self._back, self._forth = np.vstack(rings)[jutting], back[jutting], forth[jutting]

    def allows(self, points: Floats) -> Bools:
        return np.asarray(shapely.intersects_xy(self._padded, points[:, 0], points[:, 1]))

    def nearest(self, points: Floats) -> Floats:
        nearest, outside = points.copy(), ~self.allows(points)
        lines = shapely.shortest_line(self._piece, shapely.points(points[outside]))
        nearest[outside] = shapely.get_coordinates(lines)[::2]
        return nearest

    def route(self, waypoints: Floats) -> Floats:
        pieces = [waypoints[:1]]
        for (start, end), clear in zip(pairwise(waypoints), self._clear(waypoints[:-1], waypoints[1:]), strict=True):
            if not clear:
                key = start.tobytes() + end.tobytes()
                if key not in self._detours:
                    self._detours[key] = self._detour(start, end)
                pieces.append(self._detours[key])
            pieces.append(end[None])
        return np.vstack(pieces)

    def _clear(self, starts: Floats, ends: Floats) -> Bools:
        legs = np.stack(np.broadcast_arrays(starts, ends), axis=1)
        clear: Bools = shapely.covers(self._padded, shapely.linestrings(legs)) | (legs[:, 0] == legs[:, 1]).all(axis=1)
        return clear

    def _grazing(self, point: Floats) -> Bools:
        """The corners that a line from `point` passes without turning into the obstacle."""
        sight = self._corners - point
        across = _cross(sight, self._back) * _cross(sight, self._forth)
        grazing: Bools = across >= -_ROUNDING * norms(sight) * norms(self._back) * norms(self._forth)
        return grazing

    def _sight_lines(self, point: Floats) -> Floats:
        """The distance to each corner that a shortest path from `point` could go to next; infinite for the rest."""
        useful = self._grazing(point)
        useful[useful] = self._clear(point, self._corners[useful])
        return np.where(useful, norms(self._corners - point), np.inf)

    @cached_property
    def _corner_graph(self) -> "csr_array[np.float64, tuple[int, int]]":
        grazing = np.array([self._grazing(corner) for corner in self._corners])
        ones, others = np.nonzero(np.triu(grazing & grazing.T, 1))
        clear = self._clear(self._corners[ones], self._corners[others])
        ones, others = np.append(ones[clear], others[clear]), np.append(others[clear], ones[clear])
        lengths = norms(self._corners[ones] - self._corners[others]) + 1e-12
        return csr_array((lengths, (ones, others)), shape=(len(grazing) + 1,) * 2)

    def _detour(self, start: Floats, end: Floats) -> Floats:
        origin, first_legs = len(self._corners), self._sight_lines(start) + 1e-12
        seen = np.flatnonzero(np.isfinite(first_legs))
        exits = csr_array((first_legs[seen], (np.full(len(seen), origin), seen)), shape=self._corner_graph.shape)
        graph = self._corner_graph + exits
        lengths, before, _ = dijkstra(graph, indices=[origin], min_only=True, return_predecessors=True)
        totals = lengths[:origin] + self._sight_lines(end)
        if not np.isfinite(totals).any():
            raise InputError(
                "Found no way round the no-go areas. Widen the narrowest gaps between them, or close them."
            )
        corners = [int(totals.argmin())]
        while before[corners[-1]] != origin:
            corners.append(int(before[corners[-1]]))
        return self._corners[corners[::-1]]


def allowed_region(problem: NetworkProblem) -> BaseGeometry | None:
    """Inside the boundary and outside every no-go area. None if the problem has neither."""
    if not problem.no_go and not problem.boundary:
        return None
    if problem.boundary:
        site = _union(problem.boundary)
    else:
        extras = [np.reshape(part, (-1, 2)) for part in (problem.dock, problem.track) if part is not None]
        everything = np.vstack([problem.positions[problem.placed], *extras, *(area.outline for area in problem.no_go)])
        margin = problem.contact_range + 10
        site = shapely.box(*(everything.min(axis=0) - margin), *(everything.max(axis=0) + margin))
    region = site.difference(_union(problem.no_go))
    if region.buffer(-2 * CLEARANCE).is_empty:
        raise InputError("The boundary and the no-go areas leave no ground to travel on.")
    if problem.dock is not None and region.distance(shapely.Point(problem.dock)) > CLEARANCE:
        inside = site.intersects(shapely.Point(problem.dock))
        raise InputError(f"The dock is {'inside a no-go area' if inside else 'outside the boundary'}. Move it.")
    return region


def find_ground(problem: NetworkProblem) -> OpenGround:
    """The piece of allowed ground that holds the dock or, with no dock, the one in contact with the most motes."""
    region = allowed_region(problem)
    if region is None:
        return OpenGround()
    inner: BaseGeometry = region.buffer(-CLEARANCE, join_style="mitre")
    if problem.dock is None:
        motes = shapely.points(problem.positions[problem.placed & ~problem.dead])
        pieces = shapely.get_parts(inner)
        return FencedGround(max(pieces, key=lambda piece: shapely.dwithin(piece, motes, problem.contact_range).sum()))
    dock = shapely.Point(problem.dock)
    if not inner.intersects(dock):  # on the fence: open a gate to it
        inner = inner.union(shapely.shortest_line(inner, dock).buffer(CLEARANCE / 10, cap_style="square"))
    return FencedGround(min(shapely.get_parts(inner), key=dock.distance))


def _union(areas: tuple[Area, ...]) -> BaseGeometry:
    # An outline drawn by hand may cross itself; buffer(0) then drops the stray lines that mending it leaves.
    return shapely.union_all([shapely.make_valid(shapely.Polygon(a.outline, a.holes)).buffer(0) for a in areas])


def _rings(polygon: shapely.Polygon) -> list[Floats]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]


def _cross(ones: Floats, others: Floats) -> Floats:
    return ones[:, 0] * others[:, 1] - ones[:, 1] * others[:, 0]
