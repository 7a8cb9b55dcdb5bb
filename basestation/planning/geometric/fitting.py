"""Makes an annealed tour exactly as long as it may be."""

from typing import NamedTuple

from basestation.planning.geometric import linkage as links
from basestation.planning.geometric.linkage import DOCK, Linkage
from basestation.planning.geometric.relaxation import LEAST_PRICE, settle
from basestation.planning.plan import Floats

_MOST_PRICE = 8.0
_TRIALS = 12


class _Placing(NamedTuple):
    tour_length: float
    points: Floats


def fitted(linkage: Linkage, limit: float, spacing: float) -> Linkage:
    """A copy with the same connections, placed so that its trees are shortest for a tour within the limit.

    A dearer tour settles shorter, so bisecting the price gives placings on either side of the limit. Length is
    convex in the positions, so the blend of the two that should just meet the limit is never over it.
    """
    linkage = links.copy(linkage)
    state = linkage.state
    low, high, step = LEAST_PRICE, _MOST_PRICE, 0.02
    over, under = None, _shrunk(linkage)
    for _ in range(_TRIALS):
        settle(linkage, 30 * len(linkage.nodes), 1e-4 * spacing)
        placing = _Placing(state.tour_length, links.positions(linkage))
        if state.tour_length > limit:
            low, over = state.price, placing
            state.price = min(low + step, (low + high) / 2)
        else:
            high, under = state.price, placing
            state.price = max(high - step, (low + high) / 2)
        step *= 2
    if over is not None:
        share = max(limit - under.tour_length, 0.0) / (over.tour_length - under.tour_length)
        links.place(linkage, under.points + share * (over.points - under.points))
    return linkage


def _shrunk(linkage: Linkage) -> _Placing:
    """With the whole tour at the dock, or else at its own centre."""
    nodes, points = links.columns(linkage), links.positions(linkage)
    stops, dock = nodes["on_tour"] == 1, nodes["kind"] == DOCK
    points[stops] = points[dock if dock.any() else stops].mean(axis=0)
    return _Placing(0.0, points)
