"""First tours for the search: a path in the Steiner tree, closed by a short chord."""

import numpy as np

from basestation.planning.geometric import linkage as links
from basestation.planning.geometric.forest import Forest
from basestation.planning.geometric.linkage import Linkage
from basestation.planning.plan import RP, Floats, Ints
from basestation.planning.proximity import edge_lengths, short_edges

_MOST_CHORDS = 20_000


class Loops:
    """The loops of a tree over the sources. With a dock, that is the tree's root and every loop goes there."""

    def __init__(self, tree: Forest, sources: int, dock: int | None, limit: float, rng: np.random.Generator) -> None:
        self._tree, self._sources, self._dock, self._rng = tree, sources, dock, rng
        self._levels, depths = _levels_and_depths(tree)
        nodes = np.arange(len(tree.parents))
        chords = np.vstack(
            [
                short_edges(tree.positions, nearest=12),
                np.column_stack([nodes, np.full_like(nodes, self._levels.argmin())]),
            ]
        )
        self._chords = chords = rng.permutation(chords)[:_MOST_CHORDS]
        self._tops = self._common_ancestors(chords)
        path = depths[chords].sum(axis=1) - 2 * depths[self._tops]
        approach = 0.0 if dock is None else depths[self._tops]
        # The plan costs about the tree, less the limit, plus what the tour spends off the tree or on it twice.
        waste = edge_lengths(tree.positions, chords) + approach
        spare = limit - (path + approach + waste)
        self._regret = waste + np.where(spare > 0, 0.4 * spare, -0.4 * spare)

    def draw(self) -> Linkage:
        """One of the more promising loops. Each draw makes its own loop less likely to come again."""
        noisy = self._regret * self._rng.lognormal(0.0, 0.3, len(self._regret))
        chosen = int(noisy.argmin())
        self._regret[chosen] *= 1.5
        top = int(self._tops[chosen])
        out, back = (self._path_up(int(end), top) for end in self._chords[chosen])
        approach = [top] if self._dock is None else self._path_up(top, RP)[::-1]
        ring = np.array(approach + out[::-1] + back)
        parents = self._tree.parents.copy()
        upwards = self._path_up(int(ring[0]), RP)
        parents[upwards[1:]] = upwards[:-1]
        parents[ring] = RP
        return links.on_tour(Forest(self._tree.positions, parents), self._sources, ring, self._dock)

    def _path_up(self, node: int, stop: int) -> list[int]:
        path = []
        while node != stop:
            path.append(node)
            node = int(self._tree.parents[node])
        return path

    def _common_ancestors(self, pairs: Ints) -> Ints:
        one, other = pairs.T.copy()
        apart = np.flatnonzero(one != other)
        while len(apart):
            deeper = self._levels[one[apart]] >= self._levels[other[apart]]
            for side, climbing in ((one, apart[deeper]), (other, apart[~deeper])):
                side[climbing] = self._tree.parents[side[climbing]]
            apart = apart[one[apart] != other[apart]]
        ancestors: Ints = one
        return ancestors


def _levels_and_depths(tree: Forest) -> tuple[Ints, Floats]:
    """How many edges, and how many metres, each node is from the root."""
    parents, lengths = tree.parents.tolist(), tree.edge_lengths.tolist()
    levels, depths = [0] * len(parents), [0.0] * len(parents)
    for node in tree.preorder()[1:]:
        levels[node], depths[node] = levels[parents[node]] + 1, depths[parents[node]] + lengths[node]
    return np.array(levels), np.array(depths)
