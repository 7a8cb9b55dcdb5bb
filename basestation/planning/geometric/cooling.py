"""What the searches for a free tour and for a track share: cooling runs within a budget, and the best so far."""

import math
from collections.abc import Iterator

import numpy as np

from basestation.planning import compiled
from basestation.planning.budget import Budget
from basestation.planning.geometric.annealing import RANDOM_MODULUS, Conditions, anneal
from basestation.planning.geometric.forest import Design
from basestation.planning.geometric.linkage import Linkage
from basestation.planning.geometric.relaxation import settle
from basestation.planning.plan import Floats
from basestation.planning.proximity import neighbour_lists
from basestation.planning.search import Search

EXPLORING = 0.6
"""The share of a search that goes to fresh starts. The rest reheats the best results."""
NEGLIGIBLE = 1e-6
"""Metres of tree that are not worth a search."""

_COLD = 0.005
_STIFFENING = 4.0
_STAGES = 40
_MOST_MOVES_AT_ONCE = 40_000 if compiled.AVAILABLE else 200
_SLOWDOWN = 1 if compiled.AVAILABLE else 200


def default_effort(sources: int) -> float:
    """The moves in a search with no time limit."""
    return min(30_000 * sources, 250_000 * math.sqrt(sources), 16e6) / _SLOWDOWN


class Cooler:
    """Runs the annealer on the linkages of one set of sources. Temperatures are shares of `spacing`."""

    def __init__(self, sources: Floats, spacing: float, best: Design, budget: Budget, search: Search) -> None:
        self.best, self.best_cost = best, best.cost
        self.budget = budget
        self.spacing = spacing
        self.rng = np.random.default_rng(search.seed)
        self.size = len(sources)
        self._neighbours = neighbour_lists(sources)

    def offer(self, design: Design) -> None:
        if design.cost < self.best_cost:
            self.best, self.best_cost = design, design.cost

    def between(self, low: float, high: float) -> float:
        """A random value, even on a logarithmic scale. No one setting suits every field, so each run draws its own."""
        return float(low * (high / low) ** self.rng.random())

    def cool(
        self, linkage: Linkage, hot: float, moves: int, limit: float = 0.0, stiffness: float = 0.0
    ) -> Iterator[float]:
        """Anneal from `hot` to cold in so many moves, or faster if the budget would end first.

        The limit binds more stiffly as it cools. After each stage, yield the tour's mean length during it.
        """
        linkage.state.random = int(self.rng.integers(1, RANDOM_MODULUS))
        stage = min(max(moves // _STAGES, 1), _MOST_MOVES_AT_ONCE)
        began, done, cooled = self.budget.spent, 0, 0.0
        while cooled < 1 and began < 1:
            temperature = hot * (_COLD / hot) ** cooled * self.spacing
            settle(linkage, min(6 * self.size, stage), 1e-2 * self.spacing)
            conditions = Conditions(temperature, self.spacing, limit, stiffness * _STIFFENING**cooled)
            yield anneal(linkage, self._neighbours, conditions, stage)
            self.budget.spend(stage, self.best_cost)
            done += stage
            cooled = max(done / moves, (self.budget.spent - began) / (1 - began))

    def quench(self, linkage: Linkage, limit: float = 0.0, stiffness: float = 0.0) -> None:
        """Take only gains for a moment, so that even a run that was cut short ends well."""
        moves = min(40 * self.size, 5 * _MOST_MOVES_AT_ONCE)
        anneal(linkage, self._neighbours, Conditions(0.0, self.spacing, limit, stiffness), moves)
