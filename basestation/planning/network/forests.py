"""Routing trees for a given set of RPs. Each function gives a parent to every mote that can reach one of them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra, minimum_spanning_tree

from basestation.planning.network.loads import without_idle_relays
from basestation.planning.network.scene import Scene
from basestation.planning.plan import RP, UNUSED, Bools, Floats, Ints

_TIE = 1e-7


class Paths(NamedTuple):
    distances: Floats
    parents: Ints
    roots: Ints


def shortest_paths(scene: Scene, rps: Bools, weights: Floats | None = None) -> Paths:
    """The fewest expected transmissions from each mote to an RP: the best routes for raw traffic."""
    distances, before, roots = dijkstra(
        scene.links.matrix(weights), indices=np.flatnonzero(rps), min_only=True, return_predecessors=True
    )
    parents = np.where(rps, RP, np.where(before < 0, UNUSED, before))
    return Paths(distances, parents.astype(np.int64), roots.astype(np.int64))


def familiar_paths(scene: Scene, rps: Bools, previous: Ints, discount: float) -> Ints:
    """Shortest paths when each link to a previous parent costs `discount` of its price less."""
    links = scene.links
    familiar = previous[links.neighbours] == links.owners
    return shortest_paths(scene, rps, links.transmissions * (1 - discount * familiar)).parents


def steiner_forest(scene: Scene, rps: Bools, through: Ints | None = None) -> Ints:
    """Few and cheap links that join every source to an RP: good routes for aggregate traffic.

    Among equals the trees are shallow. They include the motes that the routes `through` use, and favour their links.
    """
    members = rps | scene.problem.live_sources
    if through is not None:
        members |= through != UNUSED
    if (scene.useful & ~members).any():
        members = _with_joining_relays(scene, rps, members)
    links = scene.links
    inside = members[links.owners] & members[links.neighbours]
    depths = shortest_paths(scene, rps, np.where(inside, 1.0, len(links))).distances
    chosen = inside & (links.owners < links.neighbours)
    ones, others = links.owners[chosen], links.neighbours[chosen]
    ties = np.minimum(depths[ones] + depths[others], 1000)
    if through is not None:
        ties[(through[ones] == others) | (through[others] == ones)] = 0
    parents = _spanning_forest(rps, ones, others, links.transmissions[chosen] + _TIE * ties)
    return parents if through is not None else with_idle_relays(scene, without_idle_relays(scene.problem, parents))


def with_idle_relays(scene: Scene, parents: Ints) -> Ints:
    """Give each unused relay the parent that would join it to the trees most cheaply."""
    used = parents != UNUSED
    return np.where(used, parents, shortest_paths(scene, used).parents) if (scene.useful & ~used).any() else parents


def _with_joining_relays(scene: Scene, rps: Bools, members: Bools) -> Bools:
    """Mehlhorn's construction: a spanning tree over the cheapest bridges between the members' Voronoi cells."""
    links, cells = scene.links, shortest_paths(scene, members)
    bridges = np.flatnonzero(cells.roots[links.owners] < cells.roots[links.neighbours])
    ones, others = links.owners[bridges], links.neighbours[bridges]
    costs = cells.distances[ones] + links.transmissions[bridges] + cells.distances[others]
    order = np.argsort(costs, kind="stable")
    keys, first = np.unique((cells.roots[ones] * len(links) + cells.roots[others])[order], return_index=True)
    cheapest = order[first]
    low, high = np.divmod(keys, len(links))
    joined = _spanning_forest(rps, low, high, costs[cheapest])
    taken = cheapest[(joined[low] == high) | (joined[high] == low)]
    members, ends = members.copy(), np.append(ones[taken], others[taken])
    while len(ends := ends[~members[ends]]):
        members[ends] = True
        ends = cells.parents[ends]
    return members


def _spanning_forest(rps: Bools, ones: Ints, others: Ints, costs: Floats) -> Ints:
    top, roots = len(rps), np.flatnonzero(rps)
    pairs = np.append(ones, roots).astype(np.int32), np.append(others, np.full(len(roots), top)).astype(np.int32)
    graph = coo_array((np.append(costs, np.full(len(roots), _TIE)), pairs), shape=(top + 1, top + 1))
    before = breadth_first_order(minimum_spanning_tree(graph.tocsr()), top, directed=False)[1][:top]
    return np.where(before == top, RP, np.where(before < 0, UNUSED, before)).astype(np.int64)


def thinned(scene: Scene, rps: Bools, most: int) -> Bools:
    """At most `most` of the RPs, which must allow one for each cluster. Those that are least missed go first."""
    links, rps = scene.links, rps.copy()
    while rps.sum() > most:
        cells = shortest_paths(scene, rps)
        served = np.bincount(cells.roots[scene.sources], minlength=len(links))
        borders = np.flatnonzero(cells.roots[links.owners] != cells.roots[links.neighbours])
        ones, others = links.owners[borders], links.neighbours[borders]
        detours = links.transmissions[borders] + cells.distances[others] - cells.distances[ones]
        losses = served[cells.roots[ones]] * (1 + detours)
        order = np.argsort(losses, kind="stable")
        cheapest = order[np.sort(np.unique(cells.roots[ones[order]], return_index=True)[1])]
        dropping, heirs = 1 + (int(rps.sum()) - most - 1) // 3, set()
        for rp, heir in zip(cells.roots[ones[cheapest]].tolist(), cells.roots[others[cheapest]].tolist(), strict=True):
            if dropping and rps[heir] and rp not in heirs:
                rps[rp] = False
                heirs.add(heir)
                dropping -= 1
    return rps
