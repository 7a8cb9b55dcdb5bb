"""RD-VT, Figure 2 of the paper: the tour takes over as much of a Steiner tree as it can, in preorder."""

import math
from typing import NamedTuple

import numpy as np

from basestation.planning import polyline
from basestation.planning.geometric.forest import Design, Forest
from basestation.planning.geometric.problem import GeometricProblem, PaperSettings
from basestation.planning.geometric.steiner import steiner_tree
from basestation.planning.plan import RP, Floats, Ints
from basestation.planning.tsp import shortest_tour

_MOST_ROUNDS = 100
"""Each round usually halves the spare length, but one that moves an RP along the tour leaves it as it was."""


class Terminals(NamedTuple):
    """The sources, then the dock if there is one; and which of them the tour starts at."""

    points: Floats
    root: int

    @classmethod
    def of(cls, problem: GeometricProblem, settings: PaperSettings, seed: int) -> "Terminals":
        sources = problem.sources
        if problem.dock is not None:
            return cls(np.vstack([sources, problem.dock]), len(sources))
        if settings.root == "random":
            return cls(sources, int(np.random.default_rng(seed).integers(len(sources))))
        top_left = sources[:, 0].min(), sources[:, 1].max()
        return cls(sources, int(np.hypot(*(sources - top_left).T).argmin()))


class Subtree(NamedTuple):
    """The part T' of a tree that a preorder traversal covers."""

    rest: Forest
    """The tree without T'. It has one more node, the last, which is where the traversal stopped."""
    rps: Ints
    """In preorder, so the root comes first."""
    entered: int
    """How many nodes of the preorder the traversal reached."""


class Traversal:
    """The preorder of a tree over some terminals, with each node's children taken anticlockwise."""

    def __init__(self, tree: Forest, terminals: int) -> None:
        self.tree, self.terminals = tree, terminals
        self.order = np.array(tree.preorder(_anticlockwise_children(tree)))
        self.covered = np.cumsum(tree.edge_lengths[self.order])

    def subtree(self, length: float) -> Subtree:
        """Steps 3 and 4: traverse `length` metres; the RPs are where the sources' paths to the root meet them."""
        positions, parents = self.tree.positions, np.append(self.tree.parents, RP)
        entered = int(np.searchsorted(self.covered, length, side="right"))
        inside, stop = self.order[:entered], len(positions)
        parents[inside] = RP
        end = positions[inside[-1]]
        if entered < len(self.order):
            cut = self.order[entered]
            before, after = self.covered[entered - 1 : entered + 1]
            start = positions[parents[cut]]
            end = start + (positions[cut] - start) * (length - before) / (after - before)
            parents[cut] = stop
        candidates = np.append(inside, stop)
        rps = candidates[(candidates < self.terminals) | np.isin(candidates, parents)]
        return Subtree(Forest(np.vstack([positions, end]), parents), rps, entered)

    def walk(self, subtree: Subtree) -> Floats:
        """The preorder walk, which passes along every edge of the subtree twice."""
        parents = self.tree.parents.tolist()
        path = [int(self.order[0])]
        for node in self.order[1 : subtree.entered + 1].tolist():
            while path[-1] != parents[node]:
                path.append(parents[path[-1]])
            path.append(node)
        if subtree.entered < len(self.order):
            parents.append(parents[path[-1]])
            path[-1] = len(parents) - 1
        while parents[path[-1]] != RP:
            path.append(parents[path[-1]])
        return polyline.closed(subtree.rest.positions[path])

    def spliced(self, earlier: Subtree, visits: Ints, later: Subtree) -> Ints:
        """Theorem 1's tour of the later RPs: the earlier tour, with a preorder walk of what is new at each RP."""
        turn = {node: place for place, node in enumerate(visits.tolist())}
        parents, stop = earlier.rest.parents.tolist(), len(self.order)
        fresh = self.order[earlier.entered : later.entered + 1].tolist()
        for node in fresh:
            turn[node] = turn[parents[node]]
        if later.entered < len(self.order):
            turn[stop] = turn[fresh[-1]]
        return np.argsort([turn[node] for node in later.rps.tolist()], kind="stable")


def rd_vt(problem: GeometricProblem, settings: PaperSettings, seed: int) -> Design:
    terminals = Terminals.of(problem, settings, seed)
    tree = steiner_tree(*terminals)
    return rd_vt_rounds(Traversal(tree, len(terminals.points)), problem.max_length, settings.sigma)[-1]


def rd_vt_rounds(traversal: Traversal, limit: float, sigma: float | None = None) -> list[Design]:
    """Steps 2 to 7, and the design after each round."""
    sigma = limit / 1000 if sigma is None else sigma
    length = limit / 2
    subtree = traversal.subtree(length)
    start = np.arange(len(subtree.rps))
    rounds = []
    while True:
        visits = _tour_of_rps(subtree, start)
        rounds.append(Design(polyline.closed(subtree.rest.positions[visits]), subtree.rest))
        spare = limit - polyline.length(rounds[-1].tour)
        if spare <= sigma or subtree.entered == len(traversal.order) or len(rounds) == _MOST_ROUNDS:
            return rounds
        length += spare / 2
        earlier, subtree = subtree, traversal.subtree(length)
        start = traversal.spliced(earlier, visits, subtree)


def _tour_of_rps(subtree: Subtree, start: Ints) -> Ints:
    """TSP(R). It is never longer than `start`, nor than the preorder walk, as the proof of Theorem 1 requires."""
    points = subtree.rest.positions[subtree.rps]
    if polyline.length(polyline.closed(points)) < polyline.length(polyline.closed(points[start])):
        start = np.arange(len(points))
    count = len(points)
    kicks = min(5 * count, 2_000_000 // count)  # a kick takes longer on a long tour, and there are many rounds
    return subtree.rps[shortest_tour(points, start, kicks)]


def _anticlockwise_children(tree: Forest) -> list[list[int]]:
    """Sweeping from the edge that leads in, or at the root from due west."""
    outwards = tree.positions - tree.positions[tree.parents]
    heading = np.where(tree.parents == RP, 0.0, np.arctan2(outwards[:, 1], outwards[:, 0]))
    turn = ((heading - heading[tree.parents] + math.pi) % math.tau).tolist()
    return [sorted(children, key=turn.__getitem__) for children in tree.children()]
