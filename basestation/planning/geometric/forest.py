"""Routing trees, and a tour together with its trees."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from basestation.planning.plan import RP, Floats, Ints
from basestation.planning.proximity import spanning_edges


class Forest(NamedTuple):
    """Trees whose first nodes are the points that they were asked to join. A root's parent is `RP`."""

    positions: Floats
    parents: Ints

    @classmethod
    def from_edges(cls, positions: Floats, edges: Ints, roots: Ints) -> "Forest":
        """Point every edge towards its tree's root."""
        top = len(positions)
        pairs = np.vstack([edges, np.column_stack([roots, np.full(len(roots), top)])]).astype(np.int32)
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(top + 1, top + 1))
        parents = breadth_first_order(graph.tocsr(), top, directed=False)[1][:top].astype(np.int64)
        return cls(positions, np.where(parents == top, RP, parents))

    @property
    def edge_lengths(self) -> Floats:
        """From each node to its parent; 0 for a root."""
        return np.where(self.parents == RP, 0.0, np.hypot(*(self.positions - self.positions[self.parents]).T))

    @property
    def length(self) -> float:
        return float(self.edge_lengths.sum())

    def children(self) -> list[list[int]]:
        lists: list[list[int]] = [[] for _ in self.parents]
        for node, parent in enumerate(self.parents.tolist()):
            if parent != RP:
                lists[parent].append(node)
        return lists

    def preorder(self, children: list[list[int]] | None = None) -> list[int]:
        """Every node, each before its descendants."""
        children = self.children() if children is None else children
        order, stack = [], np.flatnonzero(self.parents == RP).tolist()
        while stack:
            order.append(stack.pop())
            stack.extend(reversed(children[order[-1]]))
        return order

    def tidied(self, kept: int) -> "Forest":
        """Without the nodes after the first `kept` that carry no data or that lie on a neighbour."""
        parents, lengths = self.parents.tolist(), self.edge_lengths.tolist()
        upwards = self.preorder()[::-1]
        stand_in = list(range(len(parents)))
        needed = [node < kept for node in stand_in]
        for node in upwards:
            parent = parents[node]
            if parent != RP and needed[node]:
                needed[parent] = True
                if lengths[node] == 0 and stand_in[node] < kept <= stand_in[parent]:
                    stand_in[parent] = stand_in[node]
        for node in reversed(upwards):
            parent = parents[node]
            if parent != RP and (stand_in[node] == stand_in[parent] or (lengths[node] == 0 and stand_in[node] >= kept)):
                stand_in[node] = stand_in[parent]
        merged = np.array(stand_in)
        stays = np.array(needed) & (merged == np.arange(len(merged)))
        above = np.where(self.parents == RP, RP, merged[self.parents])
        leaves_group = above != merged
        new_parents = np.full(len(merged), RP)
        new_parents[merged[leaves_group]] = above[leaves_group]
        numbers = np.cumsum(stays) - 1
        return Forest(self.positions[stays], np.where(new_parents == RP, RP, numbers[new_parents])[stays])


class Design(NamedTuple):
    """A closed tour, and trees rooted on it whose first nodes are the sources."""

    tour: Floats
    forest: Forest

    @property
    def cost(self) -> float:
        return self.forest.length


def spanning_tree(points: Floats, root: int = 0) -> Forest:
    """The minimum spanning tree."""
    return Forest.from_edges(points, spanning_edges(points), np.array([root]))
