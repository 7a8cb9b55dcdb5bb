"""Short trees that may branch anywhere: the spanning tree, annealed until its junctions are nearly the best."""

import numpy as np

from basestation.planning.geometric import linkage as links
from basestation.planning.geometric.annealing import Conditions, anneal
from basestation.planning.geometric.forest import Forest, spanning_tree
from basestation.planning.geometric.relaxation import settle
from basestation.planning.plan import RP, Floats
from basestation.planning.proximity import neighbour_lists

K = dict(moves=300, hot=0.01, cold=0.001, c={})


def steiner_tree(points: Floats, root: int = 0) -> Forest:
    """A tree that joins the points, and is never longer than their minimum spanning tree."""
    spanning = spanning_tree(points, root)
    count = len(points)
    if count < 3 or spanning.length == 0:
        return spanning
    # To the annealer this is a forest on a track that is one point, the root.
    linkage = links.on_line(spanning, count, points[[root, root]])
    spacing, neighbours = spanning.length / count, neighbour_lists(points)
    for temperature in [*np.geomspace(K["hot"], K["cold"], 9), 0.0]:
        settle(linkage, 20 * count, 1e-3 * spacing)
        anneal(linkage, neighbours, Conditions(temperature * spacing, spacing, **K["c"]), K["moves"] * count // 10)
    settle(linkage, 200 * count, 1e-7 * spacing)
    positions, parents = links.to_forest(linkage)
    parents = np.where((parents != RP) & (parents[parents] == RP), root, parents)
    parents[root] = RP
    tree = Forest(positions, parents).tidied(count)
    return tree if tree.length < spanning.length else spanning
