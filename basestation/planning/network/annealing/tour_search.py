"""Sets up the annealing of a tour, and runs it a short burst at a time."""

import math
from dataclasses import dataclass

import numpy as np

from basestation.planning import compiled, polyline
from basestation.planning.network.annealing import tour_moves as moves
from basestation.planning.network.annealing.estimate import FAR, WORK, Distances, SharedTree
from basestation.planning.network.contact import passes
from basestation.planning.network.forests import shortest_paths, steiner_forest, thinned
from basestation.planning.network.loads import hop_counts
from basestation.planning.network.paths import legs
from basestation.planning.network.paths.ground import PathGround
from basestation.planning.network.paths.walk_moves import anneal_walk
from basestation.planning.network.problem import SLACK
from basestation.planning.network.scene import Scene, straightened
from basestation.planning.plan import UNUSED, Bools, Floats, Ints

_BURST = 1000 if compiled.AVAILABLE else 100
_LEAST_WEIGHT = 1e-7
_SHORTENING_BURSTS = 250


@dataclass(frozen=True, eq=False)
class Goal:
    """What a tour is annealed for. One transmission of one source's traffic should cost about 1."""

    budget: float
    weights: Floats
    """The cost of each mote's distance from an RP."""
    tree_weight: float = 0.0
    """The cost of each link in use."""
    routes: Ints | None = None
    """Good routes for some tour, which the shared tree should include."""
    length_per_rp: float = 0.0
    fewest_rps: int = 0


class TourSearch:
    """The start must pass a mote of every cluster, as every later tour then does. It may be over budget."""

    def __init__(self, scene: Scene, goal: Goal, start: Floats, random: np.random.Generator, rps: Bools | None = None):
        self._scene, self._goal, self._random = scene, goal, random
        self._moves = _OnPaths(scene, scene.ground) if isinstance(scene.ground, PathGround) else _InTheOpen(scene)
        count, length, cell = len(scene.problem), polyline.length(start), self._moves.grid.cell
        first_corners, legs_in_contact = self._moves.take_up(start)
        rps = self._first_rps(legs_in_contact > 0, rps, length)
        self._paths, self._tree = _distances(scene, goal, rps), _shared_tree(scene, goal)
        corner_count = len(first_corners) - 1
        corners = np.zeros(2 * len(first_corners) + 2 * len(scene.sources) + 64, dtype=first_corners.dtype)
        corners[: corner_count + 1] = first_corners
        cost = float(self._paths.weights[scene.sources] @ self._paths.distances[scene.sources])
        spent = length + goal.length_per_rp * rps.sum()
        self._stride = max(2 * cell, min(scene.problem.radio_range or 0, 6 * cell))
        price = (1 + cost + goal.tree_weight * len(scene.sources) / 2) / (max(goal.budget, spent) + self._stride)
        self._tour = moves.Tour(
            corners,
            draft=np.zeros_like(corners),
            legs_in_contact=legs_in_contact,
            more_legs=np.zeros(count, dtype=np.int64),
            touched=np.zeros(count, dtype=np.int64),
            is_touched=np.zeros(count, dtype=np.bool_),
            flipped=np.zeros(count, dtype=np.int64),
            best_corners=corners.copy(),
            best_rps=rps.copy(),
            counts=np.array([corner_count, corner_count, rps.sum(), 0]),
            figures=np.array([cost, spent, price, np.inf, np.inf, np.inf]),
        )

    @property
    def price(self) -> float:
        """What one stride of length is worth at present."""
        return float(self._tour.figures[moves.PRICE]) * self._stride

    def burst(self, temperature: float, price: float | None = None) -> int:
        """Try some moves, and return the work done. Length keeps its `price` if one is given."""
        goal, tour, docked = self._goal, self._tour, self._scene.problem.dock is not None
        count = tour.counts[moves.CORNERS]
        if not docked:  # no move shifts the first corner, so the corners take turns at being first
            tour.corners[:count] = np.roll(tour.corners[:count], 1 + count // 3)
            tour.corners[count] = tour.corners[0]
        if price is not None:
            tour.figures[moves.PRICE] = price / self._stride
        rules = moves.Rules(
            float(goal.budget),
            float(goal.length_per_rp),
            goal.fewest_rps,
            float(goal.tree_weight),
            docked,
            float(self._stride),
            float(temperature),
            price_step=1.0 if price is not None else 1 + 0.002 / max(count, 8),
            least_price=0.02 / self._stride,
            most_price=1e5 / self._stride,
        )
        draws = self._random.random((_BURST, moves.DRAWS_PER_MOVE))
        draws[:, -1] = self._random.standard_exponential(_BURST)
        self._paths.counts[WORK] = 0
        return self._moves.anneal(tour, self._paths, self._tree, rules, draws) + int(self._paths.counts[WORK])

    def best(self) -> tuple[Floats, Bools | None]:
        """The best tour so far, and its RPs if they are not simply the motes that it passes."""
        tour = self._moves.tour(self._tour.best_corners[: self._tour.counts[moves.BEST_CORNERS] + 1])
        if self._scene.problem.dock is not None:
            tour[[0, -1]] = self._scene.problem.dock
        return straightened(tour), self._tour.best_rps.copy() if self._goal.length_per_rp else None

    def _first_rps(self, met: Bools, wanted: Bools | None, length: float) -> Bools:
        scene = self._scene
        if not self._goal.length_per_rp:
            return met
        if wanted is not None and not len(scene.missed_clusters(wanted & met)):
            return wanted & met
        return thinned(scene, met, max(scene.rps_affordable(length), len(scene.clusters), self._goal.fewest_rps))


class _InTheOpen:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self.grid = _grid(scene, scene.positions, np.flatnonzero(scene.eligible))

    def take_up(self, tour: Floats) -> tuple[moves.Corners, Ints]:
        """A tour's corners, and how many of its legs are in contact with each mote."""
        scene = self._scene
        met = passes(scene.tree, tour, scene.problem.contact_range - SLACK / 2).motes
        return _complex(tour) - self.grid.origin, np.bincount(met, minlength=len(scene.problem)) * scene.eligible

    def anneal(self, tour: moves.Tour, paths: Distances, tree: SharedTree, rules: moves.Rules, draws: Floats) -> int:
        """Return the work that `paths` has not counted."""
        moves.anneal_tour(tour, self.grid, paths, tree, rules, draws)
        return len(draws) * self.grid.walls.size * 2

    def tour(self, corners: moves.Corners) -> Floats:
        placed = corners + self.grid.origin
        return np.column_stack([placed.real, placed.imag])


class _OnPaths:
    def __init__(self, scene: Scene, ground: PathGround) -> None:
        self._ground = ground
        self.grid = _grid(scene, ground.points, ground.turns)

    def take_up(self, tour: Floats) -> tuple[moves.Corners, Ints]:
        corners = self._ground.corners_of(self._ground.walk(self._ground.snapped(tour)))
        return corners, self._ground.legs_in_contact(corners)

    def anneal(self, tour: moves.Tour, paths: Distances, tree: SharedTree, rules: moves.Rules, draws: Floats) -> int:
        counts = self._ground.legs.counts
        counts[legs.WORK] = 0
        anneal_walk(tour, self.grid, self._ground.legs, paths, tree, rules, draws)
        return int(counts[legs.WORK])

    def tour(self, corners: moves.Corners) -> Floats:
        return self._ground.points[np.append(self._ground.walk(corners), corners[0])]


def shortened(scene: Scene, tour: Floats) -> Floats:
    """As short a tour as can be found that still passes every cluster. It does not depend on the budget or a seed."""
    search = TourSearch(scene, Goal(0.0, np.zeros(len(scene.problem))), tour, np.random.default_rng(0))
    for burst in range(_SHORTENING_BURSTS):
        search.burst(0.3 * 1e-4 ** (burst / _SHORTENING_BURSTS), price=1.0)
    return min(tour, search.best()[0], key=polyline.length)


def _complex(points: Floats) -> moves.Points:
    return np.ascontiguousarray(points).view(np.complex128)[..., 0]


def _grid(scene: Scene, places: Floats, numbers: Ints) -> moves.Grid:
    origin, contact_range = places[numbers].min(axis=0), float(scene.problem.contact_range)
    points, motes = places[numbers] - origin, int(scene.eligible.sum())
    width, height = points.max(axis=0)
    cell = max(contact_range, math.sqrt(width * height / motes), max(width, height) / motes, 1e-3)
    columns, rows = int(width / cell) + 1, int(height / cell) + 1
    cells = (points / cell).astype(np.int64) @ [1, columns]
    order = np.argsort(cells, kind="stable")
    cell_starts = np.searchsorted(cells[order], np.arange(columns * rows + 2))
    walls = _complex(scene.ground.walls.reshape(-1, 2, 2) - origin).copy()
    reach = contact_range + SLACK / 2
    return moves.Grid(
        numbers[order],
        complex(*origin),
        _complex(points[order]).copy(),
        cell_starts,
        columns,
        rows,
        float(cell),
        reach,
        contact_range,
        walls,
    )


def _distances(scene: Scene, goal: Goal, rps: Bools) -> Distances:
    links, count, paths = scene.links, len(rps), shortest_paths(scene, rps)
    return Distances(
        links.starts,
        links.neighbours,
        links.transmissions,
        weights=goal.weights + _LEAST_WEIGHT * scene.problem.live_sources,
        is_rp=rps.copy(),
        distances=np.minimum(paths.distances, FAR),
        parents=paths.parents,
        log=np.zeros(count, dtype=np.int64),
        is_logged=np.zeros(count, dtype=np.bool_),
        old_distances=np.zeros(count),
        old_parents=np.zeros(count, dtype=np.int64),
        queue=np.zeros(1 << count.bit_length(), dtype=np.int64),
        is_queued=np.zeros(count, dtype=np.bool_),
        counts=np.zeros(4, dtype=np.int64),
    )


def _shared_tree(scene: Scene, goal: Goal) -> SharedTree:
    links, count = scene.links, len(scene.problem)
    parents = np.full(count, UNUSED)
    if goal.tree_weight:
        roots = np.zeros(count, dtype=np.bool_)
        roots[scene.sources[np.unique(links.clusters[scene.sources], return_index=True)[1]]] = True
        parents = steiner_forest(scene, roots, parents if goal.routes is None else goal.routes)
    members, children = np.flatnonzero(parents != UNUSED), np.flatnonzero(parents >= 0)
    uplink_costs = np.where(parents == UNUSED, 0.0, FAR)
    uplink_costs[children] = links.transmissions[links.find(children, parents[children])]
    first_child, next_sibling = np.full(count, -1), np.full(count, -1)
    for child in children.tolist():
        next_sibling[child], first_child[parents[child]] = first_child[parents[child]], child
    upwards = members[np.argsort(-hop_counts(parents)[members], kind="stable")]
    is_source = scene.problem.live_sources.copy()
    return SharedTree(
        upwards, parents, first_child, next_sibling, uplink_costs, is_source, np.zeros(count), np.zeros(count)
    )
