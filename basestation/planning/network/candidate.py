"""A complete answer, and the order in which answers are preferred."""

from dataclasses import dataclass

import numpy as np

from basestation.planning import polyline
from basestation.planning.network.loads import Loads, mote_loads
from basestation.planning.network.problem import NetworkProblem
from basestation.planning.network.scene import Scene
from basestation.planning.plan import RP, UNUSED, Floats, Ints

PRICE_OF_CHANGE = 0.03
"""When re-planning, changing every route has to gain this share of the objective; changing fewer, in proportion."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A tour within the budget, and routes from every source to it. It may still break a cap."""

    tour: Floats
    parents: Ints
    """Idle relays may have a parent too."""
    loads: Loads
    excess: Ints
    """How many sources each mote has over its cap."""
    rank: tuple[float, ...]
    """Lower is better."""

    @classmethod
    def of(cls, scene: Scene, tour: Floats, parents: Ints) -> "Candidate":
        problem = scene.problem
        loads = mote_loads(problem, scene.links, parents)
        held, forwarded = caps(problem)
        excess = np.maximum(loads.sources - np.where(parents == RP, held, forwarded), 0)
        cost, peak, changed = loads.sent.sum(), loads.drain.max(), 0.0
        if problem.previous_parents is not None:
            known = (problem.previous_parents != UNUSED) & (loads.sources > 0)
            changed = (known & (problem.previous_parents != parents)).sum() / len(scene.sources)
        goals = (peak, cost) if problem.objective == "lifetime" else (cost,)
        rank = (excess.sum(), *(goal * (1 + PRICE_OF_CHANGE * changed) for goal in goals), changed, peak)
        rank += () if problem.drain.is_even else (loads.drain.sum(),)
        # Rounded, so that the order in which a sum was taken does not break a tie.
        return cls(tour, parents, loads, excess, (*(float(f"{part:.11g}") for part in rank), polyline.length(tour)))

    @property
    def cost(self) -> float:
        return float(self.loads.sent.sum())

    @property
    def peak_drain(self) -> float:
        return float(self.loads.drain.max())

    @property
    def parents_in_use(self) -> Ints:
        return np.where(self.loads.sources > 0, self.parents, UNUSED)

    def __lt__(self, other: "Candidate") -> bool:
        return self.rank < other.rank


def caps(problem: NetworkProblem) -> tuple[int, int]:
    """The most sources that an RP may hold, and that another mote may forward."""
    held, forwarded = problem.max_sources_per_rp, problem.max_sources_forwarded
    return len(problem) if held is None else held, len(problem) if forwarded is None else forwarded
