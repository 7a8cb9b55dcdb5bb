"""What every planner returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

RP = -1
"""The parent of a node that hands its data to the base station."""
UNUSED = -2
"""The parent of a relay or dead mote that the plan leaves out."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A tour, and routing trees that lead to it. Lengths are metres.

    The first nodes are the problem's motes, in its order. The geometric model adds junctions after them.
    """

    model: str
    algorithm: str
    tour: Floats
    """Shape (k, 2): the whole closed path, first point equal to last."""
    positions: Floats
    """Shape (n, 2): every node."""
    parents: Ints
    """Shape (n,): the index of each node's parent, or `RP`, or `UNUSED`."""
    cost: float
    lower_bound: float | None = None
    """No plan costs less. None unless that is proven."""

    @property
    def tour_length(self) -> float:
        return float(np.hypot(*np.diff(self.tour, axis=0).T).sum())
