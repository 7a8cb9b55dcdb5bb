"""The compiled loop that anneals routes under a fixed tour. It prices the full model, exactly as `loads` does."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basestation.planning.compiled import in_place, inner
from basestation.planning.plan import RP, UNUSED, Bools, Floats, Ints

DRAWS_PER_MOVE = 4
LONGEST_TURN = 8


class Prices(NamedTuple):
    """The model's coefficients, then what the search charges for each thing that it dislikes."""

    aggregate_weight: float
    raw_weight: float
    per_child: float
    per_load_received: float
    per_load_sent: float
    per_rp: float
    per_load_uploaded: float
    most_held: float
    most_forwarded: float
    most_rps: float
    drain_unit: float
    temperature: float
    over_cap: float
    ceiling: float
    over_ceiling: float
    imbalance: float
    change: float


class Routes(NamedTuple):
    starts: Ints
    neighbours: Ints
    link_costs: Floats
    may_be_rp: Bools
    previous: Ints
    base_drain: Floats
    parents: Ints
    uplink_costs: Floats
    sources: Ints
    groups: Ints
    members: NDArray[np.int32]
    """Shape (motes, groups): how many sources of each group are in each subtree."""
    children: Ints
    received: Floats
    rp_count: Ints
    present: Ints
    """Scratch: the groups in the subtree that is being moved."""
    undo: Floats
    """Scratch: the mote, parent and uplink cost before each step of a move."""


@in_place
def anneal_routes(routes: Routes, prices: Prices, motes: Ints, draws: Floats) -> None:
    """Offer each mote in turn a new parent, and perhaps turn the path above it round so that it follows."""
    for move in range(len(motes)):
        mote = motes[move]
        first, degree = routes.starts[mote], routes.starts[mote + 1] - routes.starts[mote]
        parent, cost = RP, 0.0
        if not routes.may_be_rp[mote] or draws[move, 0] > 0.25:
            if degree == 0:
                continue
            link = first + int(draws[move, 1] * degree)
            parent, cost = routes.neighbours[link], routes.link_costs[link]
        if parent == routes.parents[mote]:
            continue
        turns = int(LONGEST_TURN * (2 * draws[move, 2] - 1) ** 3.0) if draws[move, 2] > 0.5 else 0
        # An idle relay costs nothing anywhere, so it keeps the way by which it would be cheapest to use.
        is_idle = routes.sources[mote] == 0 and turns == 0
        if is_idle and cost + _joining_cost(routes, parent) > _joining_cost(routes, mote):
            continue
        change, steps = 0.0, 0
        while steps <= turns and mote >= 0 and not _is_above(routes, mote, parent):
            above, above_cost = routes.parents[mote], routes.uplink_costs[mote]
            routes.undo[steps, 0], routes.undo[steps, 1], routes.undo[steps, 2] = mote, above, above_cost
            change += _reparent(routes, prices, mote, parent, cost)
            mote, parent, cost = above, mote, above_cost
            steps += 1
        if change > prices.temperature * draws[move, 3] or routes.rp_count[0] > prices.most_rps:
            while steps > 0:
                steps -= 1
                _reparent(routes, prices, int(routes.undo[steps, 0]), int(routes.undo[steps, 1]), routes.undo[steps, 2])


@inner
def _is_above(routes: Routes, mote: int, other: int) -> bool:
    while other >= 0 and other != mote:
        other = routes.parents[other]
    return other == mote


@inner
def _joining_cost(routes: Routes, mote: int) -> float:
    cost = 0.0
    while mote >= 0 and routes.sources[mote] == 0:
        cost += routes.uplink_costs[mote]
        mote = routes.parents[mote]
    return cost


@inner
def _reparent(routes: Routes, prices: Prices, mote: int, parent: int, cost: float) -> float:
    """Move a subtree, and return the change in price."""
    moved, kinds, change = routes.sources[mote], 0, 0.0
    for group in range(routes.members.shape[1]):
        if routes.members[mote, group] > 0:
            routes.present[kinds] = group
            kinds += 1
    for sign in range(-1, 2, 2):  # take it off the old path, then put it on the new one
        if sign > 0:
            routes.parents[mote], routes.uplink_costs[mote] = parent, cost
        if moved == 0:
            continue
        change += sign * _price(routes, prices, mote)
        more_children, more_received = sign, sign * routes.uplink_costs[mote] * _load(routes, prices, mote)
        above = routes.parents[mote]
        while above >= 0:
            change -= _price(routes, prices, above)
            load, was_idle = _load(routes, prices, above), routes.sources[above] == 0
            routes.sources[above] += sign * moved
            routes.children[above] += more_children
            routes.received[above] += more_received
            for kind in range(kinds):
                group = routes.present[kind]
                before = routes.members[above, group]
                routes.members[above, group] += sign * routes.members[mote, group]
                if before == 0 or routes.members[above, group] == 0:
                    routes.groups[above] += sign
            change += _price(routes, prices, above)
            more_children = sign if was_idle or routes.sources[above] == 0 else 0
            more_received = routes.uplink_costs[above] * (_load(routes, prices, above) - load)
            above = routes.parents[above]
        routes.rp_count[0] += more_children
    return change


@inner
def _load(routes: Routes, prices: Prices, mote: int) -> float:
    load: float = prices.aggregate_weight * routes.groups[mote] + prices.raw_weight * routes.sources[mote]
    return load


@inner
def _price(routes: Routes, prices: Prices, mote: int) -> float:
    if routes.sources[mote] == 0:
        return 0.0
    load = _load(routes, prices, mote)
    price: float = load * routes.uplink_costs[mote]
    drain = prices.per_child * routes.children[mote] + prices.per_load_received * routes.received[mote]
    if routes.parents[mote] == RP:
        drain += prices.per_rp + prices.per_load_uploaded * load
        excess = routes.sources[mote] - prices.most_held
    else:
        drain += prices.per_load_sent * price
        excess = routes.sources[mote] - prices.most_forwarded
    price += prices.imbalance * drain * drain
    if excess > 0:
        price += prices.over_cap * excess * (1 + excess / 4)
    excess = (routes.base_drain[mote] + drain - prices.ceiling) / prices.drain_unit
    if excess > 0:
        price += prices.over_ceiling * (0.25 + excess * (1 + excess / 4))
    if routes.previous[mote] != routes.parents[mote] and routes.previous[mote] != UNUSED:
        price += prices.change
    return float(price)
