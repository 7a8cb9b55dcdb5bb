"""A network of paths as ground to plan on.

A best walk turns back only where it first comes within contact range of some mote. With a point added at each such
place, a walk is a list of the network's points.
"""

from itertools import chain, pairwise

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from basestation.errors import InputError
from basestation.planning.network.contact import norms
from basestation.planning.network.ground import OpenGround, region_for_lines
from basestation.planning.network.paths.legs import MOTES_FROM, MOTES_UNTIL, POINTS_FROM, find_leg, legs_of
from basestation.planning.network.paths.segments import Segments
from basestation.planning.network.problem import SLACK, NetworkProblem
from basestation.planning.plan import Bools, Floats, Ints
from basestation.planning.polyline import TOUCHING

_MOST_TURNS = 20_000


class PathGround(OpenGround):
    """The joined part of the paths that holds the dock or, with no dock, the one that reaches the most."""

    def __init__(self, problem: NetworkProblem, eligible: Bools, clusters: Ints) -> None:
        motes = np.flatnonzero(eligible)
        positions, reach = problem.positions[motes], problem.contact_range
        network = _usable(problem)
        network = network.only(network.parts == _best_part(problem, network, positions, clusters[motes]))
        turns = _turning_places(network, positions, reach + SLACK / 2)
        known = [np.reshape(part, (-1, 2)) for part in (problem.dock, problem.previous_tour) if part is not None]
        segments, feet = network.nearest(np.vstack([turns, *known]))
        self.network = network.split(segments, network.offsets(segments, feet))
        self.points = self.network.points
        if problem.dock is not None:
            self.points[norms(self.points - problem.dock).argmin()] = problem.dock
        self._tree = KDTree(self.points)
        self.turns: Ints = np.unique(self.snapped(turns))
        """The points at which it may pay to turn back."""
        heard = self._tree.query_ball_tree(KDTree(positions), reach + SLACK * 3 / 4)
        starts = np.cumsum([0, *map(len, heard)])
        contacts = motes[np.fromiter(chain.from_iterable(heard), np.int64)]
        self.legs = legs_of(self.network, starts, contacts, len(problem))
        shape = len(self.points), len(problem)
        self._in_contact = csr_array((np.ones(len(contacts), np.bool_), contacts, starts), shape).T.tocsr()

    def allows(self, points: Floats) -> Bools:
        return np.asarray(norms(self.nearest(points) - points) == 0)

    def nearest(self, points: Floats) -> Floats:
        """Among the network's points, which include the nearest place to each mote and the last plan's corners."""
        return self.points[self.snapped(points)]

    def route(self, waypoints: Floats) -> Floats:
        return self.points[self.walk(self.snapped(waypoints))]

    def touch(self, motes: Ints, before: Floats, after: Floats) -> Floats:
        """For each mote, the point in contact with it that is the least detour as the crow flies."""
        owners, choices = self._in_contact[motes].nonzero()
        ends = np.stack([np.broadcast_to(end, (len(motes), 2))[owners] for end in (before, after)])
        detours = norms(self.points[choices] - ends).sum(axis=0)
        order = np.lexsort((detours, owners))
        touches: Floats = self.points[choices[order[np.searchsorted(owners[order], np.arange(len(motes)))]]]
        return touches

    def contact_points(self, mote: int) -> Ints:
        rows = self._in_contact
        return rows.indices[rows.indptr[mote] : rows.indptr[mote + 1]].astype(np.int64)

    def snapped(self, places: Floats) -> Ints:
        return np.asarray(self._tree.query(places)[1], dtype=np.int64)

    def walk(self, corners: Ints) -> Ints:
        """Every point on the shortest way through some."""
        return np.concatenate([corners[:1], *(self._leg(*ends)[1:] for ends in pairwise(corners.tolist()))])

    def corners_of(self, walk: Ints) -> Ints:
        """Few of a walk's points, from which `walk` gives it back."""
        corners, ends = [0], [len(walk) - 1]
        while ends:
            first, last = corners[-1], ends[-1]
            if last - first <= 1 or np.array_equal(self._leg(walk[first], walk[last]), walk[first : last + 1]):
                corners.append(ends.pop())
            else:
                turns = first + 1 + np.flatnonzero(walk[first : last - 1] == walk[first + 2 : last + 1])
                ends.append(int(turns[0]) if len(turns) else (first + last) // 2)
        return walk[corners]

    def legs_in_contact(self, corners: Ints) -> Ints:
        """For each mote, how many of the legs between these corners meet it."""
        counts = np.zeros(self._in_contact.shape[0], dtype=np.int64)
        for ends in pairwise(corners.tolist()):
            slot = self.legs.slots[find_leg(self.legs, *ends)]
            counts[self.legs.pool[slot[MOTES_FROM] : slot[MOTES_UNTIL]]] += 1
        return counts

    def _leg(self, start: int, end: int) -> Ints:
        slot = self.legs.slots[find_leg(self.legs, start, end)]
        return self.legs.pool[slot[POINTS_FROM] : slot[MOTES_FROM]][:: 1 if start > end else -1].copy()


def _usable(problem: NetworkProblem) -> Segments:
    """What the no-go areas and the boundary leave of the paths."""
    network = Segments.of(problem.paths)
    if not len(network.ends):
        raise InputError("The paths have no length.")
    if problem.dock is not None and (gap := _gap(network, problem.dock)) > TOUCHING:
        raise InputError(f"The dock is {gap:.3f} m off the paths, which the base station cannot leave. Put it on one.")
    if (region := region_for_lines(problem)) is not None:
        crossings = shapely.get_coordinates(shapely.intersection(network.index.geometries, region.boundary))
        segments, feet = network.nearest(crossings)
        network = network.split(segments, network.offsets(segments, feet))
        shapely.prepare(region)
        network = network.only(np.asarray(shapely.intersects_xy(region, network.points[network.ends].mean(axis=1))))
        if not len(network.ends) or (problem.dock is not None and _gap(network, problem.dock) > TOUCHING):
            raise InputError("The paths lie outside the boundary, inside no-go areas, or within the clearance of them.")
    return network


def _gap(network: Segments, place: tuple[float, float]) -> float:
    return float(norms(network.nearest(np.array([place]))[1] - place)[0])


def _best_part(problem: NetworkProblem, network: Segments, positions: Floats, clusters: Ints) -> int:
    if problem.dock is not None:
        return int(network.parts[network.nearest(np.array([problem.dock]))[0][0]])
    motes, segments = network.index.query(shapely.points(positions), "dwithin", problem.contact_range + SLACK / 4)
    count, parts = network.parts.max() + 1, network.parts[segments]
    met = [
        np.bincount(np.unique(np.column_stack([parts, labels]), axis=0)[:, 0], minlength=count)
        for labels in (motes, clusters[motes])
    ]
    return int(np.lexsort((np.bincount(network.parts, network.lengths, count), *met))[-1])


def _turning_places(network: Segments, positions: Floats, reach: float) -> Floats:
    """The nearest place to each mote, and where the paths enter its reach: a sample of those, if they are very many."""
    motes, segments = network.index.query(shapely.points(positions), "dwithin", reach)
    starts, ends = network.points[network.ends[segments, 0]], network.points[network.ends[segments, 1]]
    lengths = network.lengths[segments]
    headings, offsets = (ends - starts) / lengths[:, None], positions[motes] - starts
    ahead = (offsets * headings).sum(axis=1)
    aside = offsets[:, 0] * headings[:, 1] - offsets[:, 1] * headings[:, 0]
    along = ahead + np.array([[-1], [1]]) * np.sqrt(np.maximum(reach**2 - aside**2, 0))
    entries = (starts + along[..., None] * headings)[(along >= 0) & (along <= lengths)]
    if len(entries) > _MOST_TURNS:
        entries = np.random.default_rng(0).choice(entries, _MOST_TURNS, replace=False)
    return np.vstack([network.nearest(positions)[1], entries])
