"""`best` for a free tour: anneal from many first loops, then again from the best results."""

import math

import numpy as np

from basestation.planning import polyline
from basestation.planning.budget import Budget
from basestation.planning.geometric import linkage as links
from basestation.planning.geometric.cooling import EXPLORING, NEGLIGIBLE, Cooler, default_effort
from basestation.planning.geometric.fitting import fitted
from basestation.planning.geometric.forest import Design, Forest
from basestation.planning.geometric.linkage import Linkage
from basestation.planning.geometric.loops import Loops
from basestation.planning.geometric.problem import GeometricProblem, PaperSettings
from basestation.planning.geometric.relaxation import LEAST_PRICE
from basestation.planning.geometric.steiner import steiner_tree
from basestation.planning.geometric.variable_track import Terminals, Traversal, rd_vt_rounds
from basestation.planning.plan import RP, Ints
from basestation.planning.search import Search
from basestation.planning.tsp import shortest_tour

_ELITE = 4
_MOVES_PER_SOURCE = 1000
_HOT = 0.25, 1.0
_WARM = 0.05, 0.2
_STIFFNESS = 0.1, 0.5
"""Soft, so that a tour can pass through lengths well off the limit on its way to another shape."""


def best_variable(problem: GeometricProblem, settings: PaperSettings, search: Search) -> Design:
    budget = Budget(search, default_effort(len(problem.sources)))
    terminals = Terminals.of(problem, settings, search.seed)
    tree = steiner_tree(*terminals)
    paper = rd_vt_rounds(Traversal(tree, len(terminals.points)), problem.max_length, settings.sigma)[-1]
    if len(terminals.points) < 3:
        return paper  # one edge, and half the limit taken off it: nothing does better
    cooler = Cooler(problem.sources, tree.length / len(problem.sources), paper, budget, search)
    tours = _TourSearch(problem, cooler)
    with budget:
        tours.run(terminals, tree)
    tours.finish_run()
    return cooler.best


class _TourSearch:
    def __init__(self, problem: GeometricProblem, cooler: Cooler) -> None:
        self._cooler = cooler
        self._limit = problem.max_length
        self._dock = None if problem.dock is None else len(problem.sources)
        self._scale = max(self._limit, cooler.spacing)
        self._elite: list[Linkage] = []
        self._running: Linkage | None = None

    def run(self, terminals: Terminals, tree: Forest) -> None:
        cooler, rng = self._cooler, self._cooler.rng
        if cooler.budget.spent == 1:
            return
        everyone = Forest(terminals.points, np.full(len(terminals.points), RP))
        full_tour = self._full_tour(everyone) if self._limit > 0.9 * tree.length else None
        if cooler.best_cost == 0:
            return
        loops = Loops(tree, cooler.size, self._dock, self._limit, rng)
        # A large field gets too few moves per source to recover from much heat.
        caution = min(math.sqrt(200 / cooler.size), 1.0)
        runs = 0
        while cooler.budget.spent < 1 and cooler.best_cost > NEGLIGIBLE:
            if self._elite and cooler.budget.spent > EXPLORING:
                start, heat = links.copy(self._elite[int(rng.random() ** 2 * len(self._elite))]), _WARM
            elif full_tour is not None and runs % 3 == 0:
                start, heat = links.on_tour(everyone, cooler.size, full_tour, self._dock), _WARM
                start.state.price = 0.7
            else:
                start, heat = loops.draw(), _HOT
            self._anneal(start, caution * cooler.between(*heat), _MOVES_PER_SOURCE * cooler.size * (1 + runs // 30))
            runs += 1

    def _full_tour(self, everyone: Forest) -> Ints:
        """A tour of every source, which is the answer if the limit allows it."""
        cooler, points = self._cooler, everyone.positions
        order = shortest_tour(points, seed=int(cooler.rng.integers(2**31)))
        order = np.roll(order, -int(np.argmax(order == self._dock)))
        tour = polyline.closed(points[order])
        if polyline.length(tour) <= (self._limit if cooler.best_cost > 0 else polyline.length(cooler.best.tour)):
            cooler.best, cooler.best_cost = Design(tour, everyone), 0.0
        return order

    def _anneal(self, linkage: Linkage, hot: float, moves: int) -> None:
        """The tour may stray from the limit. Its price rises while it is too long, and falls while too short."""
        self._running, state = linkage, linkage.state
        stiffness = self._cooler.between(*_STIFFNESS) / self._scale
        for length in self._cooler.cool(linkage, hot, moves, self._limit, stiffness):
            change = min(max(stiffness * (length - self._limit), -0.06), 0.06)
            state.price = min(max(state.price + change, LEAST_PRICE), 2.0)
        self.finish_run()

    def finish_run(self) -> None:
        """Make a plan of the run in hand, if there is one."""
        if self._running is None:
            return
        linkage, self._running = self._running, None
        self._cooler.quench(linkage, self._limit, 2 / self._scale)
        result = fitted(linkage, self._limit, self._cooler.spacing)
        cost = result.state.tree_length
        if cost < self._cooler.best_cost:
            self._cooler.offer(links.to_design(result))
        if all(abs(cost - other.state.tree_length) > 1e-3 * self._cooler.spacing for other in self._elite):
            self._elite = sorted([*self._elite, result], key=lambda other: other.state.tree_length)[:_ELITE]
