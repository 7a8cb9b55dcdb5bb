"""Where the vehicle may go: the whole plane, or what the boundary and the no-go areas leave of it."""

from functools import cached_property
from itertools import pairwise
from typing import cast

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from shapely.geometry.base import BaseGeometry

from basestation.errors import InputError
from basestation.planning.network.contact import norms
from basestation.planning.network.problem import Area, NetworkProblem
from basestation.planning.plan import Bools, Floats

LEAST_CLEARANCE = 0.01
"""Metres that any tour keeps from a forbidden edge, so that rounding in a mission file never puts it across."""
_ROUNDING = 1e-4
WAY_OUT = 3  # clearances: how far from the dock a tour may still be within the clearance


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
        outlines = (area.outline for area in problem.no_go)
        everything = np.vstack([problem.positions[problem.placed], *extras, *problem.paths, *outlines])
        margin = problem.contact_range + 10 + 3 * problem.clearance
        site = shapely.box(*(everything.min(axis=0) - margin), *(everything.max(axis=0) + margin))
    region = site.difference(_union(problem.no_go))
    if region.buffer(-2 * LEAST_CLEARANCE - problem.clearance).is_empty:
        spared = f" at a clearance of {problem.clearance:g} m" if problem.clearance else ""
        raise InputError(f"The boundary and the no-go areas leave no ground to travel on{spared}.")
    if problem.dock is not None and region.distance(shapely.Point(problem.dock)) > LEAST_CLEARANCE:
        inside = site.intersects(shapely.Point(problem.dock))
        raise InputError(f"The dock is {'inside a no-go area' if inside else 'outside the boundary'}. Move it.")
    return region


def region_for_lines(problem: NetworkProblem) -> BaseGeometry | None:
    """Where a track or a path may be used. With no clearance, that includes the very edge of the allowed region."""
    region = allowed_region(problem)
    if region is None or not problem.clearance:
        return None if region is None else region.buffer(LEAST_CLEARANCE / 10)
    inner = _kept_clear(region, problem.clearance)
    if problem.dock is None or inner.intersects(dock := shapely.Point(problem.dock)):
        return inner
    # The way out from a dock that is too near an edge may come no nearer to one than the dock is.
    no_nearer = region.buffer(LEAST_CLEARANCE - region.boundary.distance(dock))
    return inner.union(no_nearer.intersection(dock.buffer(WAY_OUT * problem.clearance)))


def find_ground(problem: NetworkProblem) -> OpenGround:
    """The piece of allowed ground that holds the dock or, with no dock, the one in contact with the most motes."""
    region = allowed_region(problem)
    if region is None:
        return OpenGround()
    inner = _kept_clear(region, problem.clearance)
    if problem.dock is None:
        motes = shapely.points(problem.positions[problem.placed & ~problem.dead])
        pieces = shapely.get_parts(inner)
        return FencedGround(max(pieces, key=lambda piece: shapely.dwithin(piece, motes, problem.contact_range).sum()))
    dock = shapely.Point(problem.dock)
    if not inner.intersects(dock):  # too near an edge: open a gate to it
        inner = inner.union(_gate(problem, region, inner, dock).buffer(LEAST_CLEARANCE / 10, cap_style="square"))
    return FencedGround(min(shapely.get_parts(inner), key=dock.distance))


def _kept_clear(region: BaseGeometry, clearance: float) -> BaseGeometry:
    """A sharp corner is cut off square beyond the clearance, since every corner more slows the search."""
    if clearance <= LEAST_CLEARANCE:
        return region.buffer(-LEAST_CLEARANCE, join_style="mitre")
    inner = region.buffer(-clearance - LEAST_CLEARANCE, join_style="mitre", mitre_limit=1.1)
    # GEOS smooths an outline by up to 1% of the distance before it offsets it.
    lacking = clearance - region.boundary.distance(inner) if not inner.is_empty else 0.0
    inner = inner.buffer(-lacking - LEAST_CLEARANCE, join_style="mitre") if lacking > 0 else inner
    if inner.is_empty:
        raise InputError(f"A clearance of {clearance:g} m leaves no ground to travel on.")
    return inner


def _gate(problem: NetworkProblem, region: BaseGeometry, inner: BaseGeometry, dock: shapely.Point) -> BaseGeometry:
    """The shortest straight way from the dock to clear ground that comes no nearer to an edge than the dock is."""
    gates = sorted(shapely.shortest_line(shapely.get_parts(inner), dock), key=shapely.length)
    if problem.clearance <= LEAST_CLEARANCE:
        return cast(BaseGeometry, gates[0])
    room = region.boundary.distance(dock)
    no_nearer = region.buffer(2 * LEAST_CLEARANCE - 0.95 * room)
    for gate in gates:
        if gate.length <= WAY_OUT * problem.clearance and no_nearer.covers(gate):
            return cast(BaseGeometry, gate)
    raise InputError(
        f"The dock is {room:.1f} m from a no-go area or the boundary, and no straight way leads from it to ground "
        f"that is {problem.clearance:g} m clear of them. Move the dock, or lower the clearance."
    )


def _union(areas: tuple[Area, ...]) -> BaseGeometry:
    # An outline drawn by hand may cross itself; buffer(0) then drops the stray lines that mending it leaves.
    return shapely.union_all([shapely.make_valid(shapely.Polygon(a.outline, a.holes)).buffer(0) for a in areas])


def _rings(polygon: shapely.Polygon) -> list[Floats]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]


def _cross(ones: Floats, others: Floats) -> Floats:
    return ones[:, 0] * others[:, 1] - ones[:, 1] * others[:, 0]
