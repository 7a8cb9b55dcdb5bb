"""The neighbours that a mote turns to when its parent is gone.

First come the links that are needed: those without which the loss of one mote would cut off others that have a way
round it. The room that is left goes to the most independent of each mote's neighbours.
"""

import heapq
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from basestation.planning.network import LinkGraph
from basestation.planning.network.loads import hop_counts, roots_of, subtree_sums
from basestation.planning.plan import RP, UNUSED, Bools, Ints

MAX_BACKUPS = 3
_OTHER_TREE, _OTHER_BRANCH, _SIBLING_BRANCH, _IDLE, _DESCENDANT, _PARENT = range(6)
_NEW_LINK = 3.0  # an escape goes this many hops out of its way to use backups that are there already


def choose_backups(links: LinkGraph, parents: Ints) -> list[list[int]]:
    """For each mote, up to `MAX_BACKUPS` neighbours, best first. An RP has none."""
    forest = _Forest(parents)
    kinds = forest.kinds(links.owners, links.neighbours)
    order = np.lexsort((links.transmissions + forest.hops[links.neighbours], kinds, links.owners))
    ranked = np.split(links.neighbours[order], links.starts[1:-1])
    harmless = np.bincount(links.owners[kinds < _DESCENDANT], minlength=len(parents))
    needed: list[set[int]] = [set() for _ in parents]
    senders = np.flatnonzero(parents >= 0)
    for orphan in senders[np.argsort(forest.hops[senders], kind="stable")].tolist():
        for mote, other in pairwise(_escape(forest, ranked, needed, orphan)):
            if other != parents[mote]:
                needed[mote].add(other)
    return [
        [] if parent == RP else _filled(needed[mote], ranked[mote], int(harmless[mote]))
        for mote, parent in enumerate(parents.tolist())
    ]


class _Forest:
    """Numbered in preorder, so that a subtree is a range."""

    def __init__(self, parents: Ints) -> None:
        self.parents = parents
        self.hops = hop_counts(parents)
        self._sizes = subtree_sums(parents, self.hops, np.ones(len(parents), dtype=np.int64))
        self._places = np.zeros(len(parents), dtype=np.int64)
        free = np.zeros(len(parents) + 1, dtype=np.int64)  # the next place under each mote; last, among the roots
        for mote in np.argsort(self.hops, kind="stable").tolist():
            above = max(parents[mote], -1)
            self._places[mote], free[mote] = free[above], free[above] + 1
            free[above] += self._sizes[mote]

    def is_below(self, motes: Ints, tops: Ints | int) -> Bools:
        offsets = self._places[motes] - self._places[tops]
        return np.asarray((offsets >= 0) & (offsets < self._sizes[tops]))

    def kinds(self, motes: Ints, others: Ints) -> Ints:
        """How little each of `others` depends on what its mote depends on."""
        above, roots = self.parents[motes], roots_of(self.parents)
        tests = {
            _PARENT: others == above,
            _IDLE: self.parents[others] == UNUSED,
            _DESCENDANT: self.is_below(others, motes),
            _OTHER_TREE: roots[others] != roots[motes],
            _SIBLING_BRANCH: self.is_below(others, np.maximum(above, 0)),
        }
        return np.select(list(tests.values()), list(tests), _OTHER_BRANCH)


def _escape(forest: _Forest, ranked: list[Ints], needed: list[set[int]], orphan: int) -> list[int]:
    """A way from `orphan` to a mote whose route does not pass the orphan's parent. Empty if there is none."""
    lost = int(forest.parents[orphan])
    came_from = {lost: lost}
    frontier = [(0.0, orphan, orphan)]
    while frontier:
        cost, mote, before = heapq.heappop(frontier)
        if mote in came_from:
            continue
        came_from[mote] = before
        others = ranked[mote]
        in_place = np.isin(others, [forest.parents[mote], *needed[mote]])
        if len(needed[mote]) == MAX_BACKUPS:
            others, in_place = others[in_place], in_place[in_place]
        safe = (forest.parents[others] != UNUSED) & ~forest.is_below(others, lost)
        if safe.any():
            way_out = others[safe & in_place] if (safe & in_place).any() else others[safe]
            return [*reversed(list(_back_from(mote, came_from))), int(way_out[0])]
        for other, step in zip(others.tolist(), np.where(in_place, 1, 1 + _NEW_LINK).tolist(), strict=True):
            if other not in came_from:
                heapq.heappush(frontier, (cost + step, other, mote))
    return []


def _back_from(mote: int, came_from: dict[int, int]) -> Iterator[int]:
    yield mote
    while came_from[mote] != mote:
        mote = came_from[mote]
        yield mote


def _filled(needed: set[int], ranked: Ints, harmless: int) -> list[int]:
    extra = [other for other in ranked[: min(harmless, MAX_BACKUPS)].tolist() if other not in needed]
    chosen = [*needed, *extra][:MAX_BACKUPS]
    return [other for other in ranked.tolist() if other in chosen]
