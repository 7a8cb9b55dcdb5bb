"""Which points are near which: candidate edges, neighbour lists and the minimum spanning tree."""

from contextlib import suppress

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree, QhullError

from basestation.planning.plan import Floats, Ints


def short_edges(points: Floats, nearest: int = 3) -> Ints:
    """Pairs (m, 2), shortest first: the Delaunay edges and each point's nearest neighbours. They join all points."""
    count = len(points)
    if count < 2:
        return np.empty((0, 2), np.int64)
    centred = points - points.mean(axis=0)
    # Points in a line have no triangulation, and one leaves out repeated points; this chain covers both.
    chain = np.lexsort(centred.T if np.ptp(centred[:, 1]) > np.ptp(centred[:, 0]) else centred.T[::-1])
    near = np.asarray(KDTree(centred).query(centred, min(nearest + 1, count))[1])
    groups = [
        np.column_stack([chain[:-1], chain[1:]]),
        np.column_stack([np.indices(near.shape)[0].ravel(), near.ravel()]),
    ]
    with suppress(QhullError):
        triangles = Delaunay(centred).simplices
        sides = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        sides = sides[(sides < count).all(axis=1)]
        if len(np.unique(sides)) == count:
            groups.pop(0)
        groups.append(sides)
    pairs = np.sort(np.vstack(groups).astype(np.int64), axis=1)
    keys = np.unique(pairs[pairs[:, 0] != pairs[:, 1]] @ [count, 1])
    edges = np.column_stack(np.divmod(keys, count))
    return edges[np.argsort(edge_lengths(points, edges), kind="stable")]


def edge_lengths(points: Floats, edges: Ints) -> Floats:
    lengths: Floats = np.hypot(*(points[edges[:, 0]] - points[edges[:, 1]]).T)
    return lengths


def neighbour_lists(points: Floats, nearest: int = 5, width: int = 12) -> Ints:
    """Shape (n, width): each point's neighbours along `short_edges`, nearest first, padded with -1."""
    edges = short_edges(points, nearest)
    arcs = np.stack([edges, edges[:, ::-1]], axis=1).reshape(-1, 2)
    tails, heads = arcs[np.argsort(arcs[:, 0], kind="stable")].T
    ranks = np.arange(len(tails)) - np.searchsorted(tails, tails)
    lists = np.full((len(points), width), -1, np.int64)
    lists[tails[ranks < width], ranks[ranks < width]] = heads[ranks < width]
    return lists


def spanning_edges(points: Floats) -> Ints:
    """The edges (n - 1, 2) of a minimum spanning tree, shortest first."""
    edges = short_edges(points)
    # Ranks stand in for lengths, because scipy reads a length of 0 as no edge.
    graph = coo_array((np.arange(1.0, len(edges) + 1), tuple(edges.T.astype(np.int32))), shape=(len(points),) * 2)
    return edges[np.sort(minimum_spanning_tree(graph.tocsr()).data).astype(np.int64) - 1]
