"""Which motes can talk to each other, and how many transmissions a packet takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from basestation.planning.network.problem import SLACK, Deliveries, NetworkProblem
from basestation.planning.plan import Bools, Floats, Ints

_MOST_PAIRS = 1_500_000
_NEAREST_KEPT = 16


@dataclass(frozen=True, eq=False)
class LinkGraph:
    """Usable links between live motes, in compressed rows. Every link is listed from both ends, at one cost."""

    starts: Ints
    """Mote m's links are `starts[m]:starts[m + 1]`, in order of neighbour."""
    neighbours: Ints
    transmissions: Floats
    """Expected transmissions until both a packet and its acknowledgement get through."""

    def __len__(self) -> int:
        return len(self.starts) - 1

    def of(self, mote: int) -> dict[int, float]:
        """A mote's neighbours, each with the link's expected transmissions."""
        row = slice(self.starts[mote], self.starts[mote + 1])
        return dict(zip(self.neighbours[row].tolist(), self.transmissions[row].tolist(), strict=True))

    def find(self, motes: Ints, others: Ints) -> Ints:
        """The index of the link from each mote to its other, or -1 where there is none."""
        wanted = motes * len(self) + others
        found = np.searchsorted(self._keys, wanted)
        return np.where((self._keys[found] == wanted) & (others >= 0), found, -1)

    def matrix(self, weights: Floats | None = None) -> "csr_array[np.float64, tuple[int, int]]":
        """The graph as scipy takes it, weighted by expected transmissions unless other weights are given."""
        return csr_array((self.transmissions if weights is None else weights, *self._layout), (len(self), len(self)))

    @cached_property
    def owners(self) -> Ints:
        """The mote whose row each link is in."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @cached_property
    def clusters(self) -> Ints:
        """A label for each mote, shared by those that can reach each other over any number of hops."""
        return connected_components(self.matrix(), directed=False)[1].astype(np.int64)

    @cached_property
    def _keys(self) -> Ints:
        return np.append(self.owners * len(self) + self.neighbours, len(self) ** 2)

    @cached_property
    def _layout(self) -> tuple[Ints, Ints]:
        return self.neighbours.astype(np.int32), self.starts.astype(np.int32)


def link_graph(problem: NetworkProblem) -> LinkGraph:
    """All usable links, unless over 1.5 million pairs are in range: then a sample that joins the same motes."""
    count = len(problem)
    pairs = np.empty((0, 2), dtype=np.int64)
    if problem.radio_range is not None:
        live = np.flatnonzero(problem.placed & ~problem.dead)
        pairs = live[_pairs_in_range(problem.positions[live], problem.radio_range + SLACK)]
    costs = np.ones(len(pairs))
    if problem.deliveries is not None:
        surveyed = np.union1d(problem.deliveries.senders, problem.deliveries.receivers)
        guessed = pairs[~np.isin(pairs, surveyed).all(axis=1)]
        measured, measured_costs = _measured_pairs(problem.deliveries)
        alive = ~problem.dead[measured].any(axis=1)
        pairs, costs = np.vstack([guessed, measured[alive]]), np.append(np.ones(len(guessed)), measured_costs[alive])
    keys, first = np.unique(np.append(pairs @ [count, 1], pairs @ [1, count]), return_index=True)
    return LinkGraph(
        np.searchsorted(keys, np.arange(count + 1) * count), (keys % count).astype(np.int64), np.tile(costs, 2)[first]
    )


def _measured_pairs(deliveries: Deliveries) -> tuple[Ints, Floats]:
    directed, which = np.unique(
        np.column_stack([deliveries.senders, deliveries.receivers]), axis=0, return_inverse=True
    )
    means = np.bincount(which.ravel(), deliveries.rates) / np.bincount(which.ravel())
    rates = {(a, b): rate for (a, b), rate in zip(directed.tolist(), means.tolist(), strict=True)}
    round_trips = np.array([rate * rates.get((b, a), rate) for (a, b), rate in rates.items()])
    usable = (round_trips >= deliveries.worst) & (directed[:, 0] != directed[:, 1])
    return directed[usable], 1 / round_trips[usable]


def _pairs_in_range(points: Floats, reach: float) -> Ints:
    tree = KDTree(points)
    pair_count = (int(tree.count_neighbors(tree, reach)) - len(points)) // 2
    if pair_count <= _MOST_PAIRS:
        return tree.query_pairs(reach, output_type="ndarray").astype(np.int64)
    # Delaunay edges keep every cluster whole, and links to scattered hubs keep the hops long.
    motes = np.arange(len(points))
    hubs = np.random.default_rng(0).permutation(motes)[: max(1, len(points) * _MOST_PAIRS // (4 * pair_count))]
    to_hubs = tree.sparse_distance_matrix(KDTree(points[hubs]), reach, output_type="ndarray")
    triangles = Delaunay(points - points.mean(axis=0), qhull_options="QJ").simplices
    nearest = np.asarray(tree.query(points, _NEAREST_KEPT)[1])
    ones = np.concatenate([to_hubs["i"], triangles.ravel(), np.repeat(motes, _NEAREST_KEPT)])
    others = np.concatenate([hubs[to_hubs["j"]], np.roll(triangles, 1, axis=1).ravel(), nearest.ravel()])
    pairs = np.column_stack([ones, others]).astype(np.int64)
    usable: Bools = (ones != others) & (np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T) <= reach)
    return pairs[usable]
