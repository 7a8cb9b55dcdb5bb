"""Short trees that may branch anywhere."""

from basestation.planning.geometric.forest import Forest, spanning_tree
from basestation.planning.plan import Floats


def steiner_tree(points: Floats, root: int = 0) -> Forest:
    return spanning_tree(points, root)
