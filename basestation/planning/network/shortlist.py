"""The best few candidates of a search, and the account of its effort."""

import numpy as np

from basestation.planning.budget import Budget
from basestation.planning.network.candidate import Candidate
from basestation.planning.network.routing import ROUNDS, annealed_routes, quick_routes, route_work
from basestation.planning.network.scene import Scene
from basestation.planning.plan import Bools, Floats
from basestation.planning.search import Search

WORK_PER_SECOND = 3.5e8
"""Work is counted in steps of about the cost of looking at one link. This many take about a second."""
_KEPT = 4
_CLOSE = 1.06


class Shortlist:
    def __init__(self, scene: Scene, search: Search, effort: float) -> None:
        self.scene = scene
        self.budget = Budget(search, effort)
        self.random = np.random.default_rng(search.seed)
        self.candidates: list[Candidate] = []
        """Best first."""

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    @property
    def is_unbeatable(self) -> bool:
        """Every source is its own RP, so only the tour's length is left to improve."""
        return self.best.cost == 0 and self.scene.problem.objective == "total"

    def spend(self, work: float) -> None:
        self.budget.spend(work, self.best.cost)

    def add(self, candidate: Candidate) -> None:
        others = [other for other in self.candidates if other.tour is not candidate.tour]
        same_tour = [other for other in self.candidates if other.tour is candidate.tour]
        self.candidates = sorted([*others, min([candidate, *same_tour])])[:_KEPT]

    def offer(self, tour: Floats, rps: Bools | None = None, anneal: bool = True) -> Candidate | None:
        """Route a tour and keep it if it is among the best. None if it is too long or misses a cluster."""
        scene, problem = self.scene, self.scene.problem
        candidate = quick_routes(scene, tour, rps)
        self.spend((1e6 + 30 * len(scene.links.neighbours)) * (3 if problem.traffic.aggregate_weight else 1))
        if candidate is None:
            return None
        self.add(candidate)
        exact = not (problem.traffic.aggregate_weight or problem.length_per_rp) and problem.previous_parents is None
        strained = problem.objective == "lifetime" or candidate.excess.any() or self.best.excess.any()
        if anneal and (strained or (not exact and candidate.cost <= _CLOSE * self.best.cost + 2)):
            candidate = self._anneal_routes(candidate, moves_per_mote=150)
        return candidate

    def polish(self, rounds: int = 20) -> None:
        """Anneal the best candidate's routes at length, which also evens out the drain among routes of equal cost."""
        self._anneal_routes(self.best, moves_per_mote=600)
        for _ in range(rounds if self.best.cost > 0 else 0):
            self._anneal_routes(self.best, moves_per_mote=2000)

    def _anneal_routes(self, candidate: Candidate, moves_per_mote: int) -> Candidate:
        if self.budget.spent == 1:
            return candidate
        work = route_work(self.scene, candidate, moves_per_mote) / ROUNDS + 1e5 + 100 * len(self.scene.problem)
        for better in annealed_routes(self.scene, candidate, self.random, moves_per_mote):
            self.add(candidate := better)
            self.spend(work)
            if self.budget.spent == 1:
                break
        return candidate
