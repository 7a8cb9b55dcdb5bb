"""Short trees that may branch anywhere: the spanning tree, annealed until its junctions are nearly the best."""

import numpy as np

from basestation.planning import compiled
from basestation.planning.geometric import linkage as links
from basestation.planning.geometric.annealing import Conditions, anneal
from basestation.planning.geometric.forest import Forest, spanning_tree
from basestation.planning.geometric.relaxation import settle
from basestation.planning.plan import RP, Floats
from basestation.planning.proximity import neighbour_lists

_TEMPERATURES = (*np.geomspace(0.02, 0.001, 9).tolist(), 0.0)
"""As shares of a typical edge."""


def steiner_tree(points: Floats, root: int = 0) -> Forest:
    """A tree that joins the points, and is never longer than their minimum spanning tree."""
    spanning = spanning_tree(points, root)
    count = len(points)
    if count < 3 or spanning.length == 0:
        return spanning
    # To the annealer this is a forest on a track that is one point, the root.
    linkage = links.on_line(spanning, count, points[[root, root]])
    spacing, neighbours = spanning.length / count, neighbour_lists(points)
    moves = max(min(40 * count, 20_000), 10 * count) if compiled.AVAILABLE else 3 * count
    for temperature in _TEMPERATURES:
        settle(linkage, moves // 2, 1e-3 * spacing)
        anneal(linkage, neighbours, Conditions(temperature * spacing, spacing), moves)
    settle(linkage, 10 * moves, 1e-7 * spacing)
    positions, parents = links.to_forest(linkage)
    parents = np.where((parents != RP) & (parents[parents] == RP), root, parents)
    parents[root] = RP
    tree = Forest(positions, parents).tidied(count)
    return tree if tree.length < spanning.length else spanning
