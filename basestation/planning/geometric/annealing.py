"""Simulated annealing of a linkage. A move adds a short link, cuts an edge of the loop so made, and relaxes.

If the cut edge is in a tree, a branch has been grafted elsewhere. If it is on the tour, the tour now runs
through the link, and the arc that it left becomes trees.
"""

import math
from typing import NamedTuple

from basestation.planning.compiled import in_place, inner
from basestation.planning.geometric.linkage import (
    DOCK,
    FOOT,
    NONE,
    Linkage,
    Node,
    State,
    attach,
    begin_move,
    detach,
    dissolve,
    distance,
    enqueue,
    new_node,
    remember,
    set_on_tour,
    split,
)
from basestation.planning.geometric.relaxation import relax, slide
from basestation.planning.plan import Ints

RANDOM_MODULUS = 2**31 - 1
_STEEPEST_CHARGE = 0.6
"""Per metre off the limit. Any more, and a tour that is far too short would grow by whatever link came first."""


class Conditions(NamedTuple):
    temperature: float
    """In metres."""
    spacing: float
    """The length of a typical edge."""
    limit: float = 0.0
    stiffness: float = 0.0
    """What a tour is charged per square metre that it is off the limit; 0 where there is no tour."""


class Link(NamedTuple):
    """A new edge, from a point on the edge `lower` to one on the edge `upper`, or on the line if that is NONE."""

    lower: int
    x: float
    y: float
    upper: int
    to_x: float
    to_y: float
    segment: int
    length: float


class Cut(NamedTuple):
    edge: int
    """NONE if there is nothing to cut."""
    length: float
    tour_change: float
    leaves: int
    """If the cut is on the tour, the first and last edge of the arc that the tour gives up; otherwise NONE."""
    rejoins: int


@in_place
def anneal(linkage: Linkage, neighbours: Ints, conditions: Conditions, moves: int) -> float:
    """Try some moves at one temperature, and return the tour's mean length."""
    state, total = linkage.state, 0.0
    longest = 0.0
    for number in range(len(linkage.nodes)):
        longest = linkage.nodes[number].length if linkage.nodes[number].length > longest else longest
    for _ in range(moves):
        total += state.tour_length
        begin_move(state)
        link = _propose(linkage, neighbours, conditions.stiffness > 0)
        if link.lower == link.upper or link.length > 2 * longest + conditions.spacing:
            continue
        cut = _choose_cut(linkage, link, conditions)
        if cut.edge == NONE:
            continue
        trees, tour, spare = state.tree_length, state.tour_length, state.spare
        ceiling = trees + _tour_charge(state, conditions, tour) - conditions.temperature * math.log(_random(state))
        guess = trees + link.length - cut.length - cut.tour_change
        relaxing_might_save = 0.4 * (link.length + conditions.spacing)
        if guess + _tour_charge(state, conditions, tour + cut.tour_change) - relaxing_might_save > ceiling:
            continue
        _relink(linkage, link, cut)
        excess = 0.0
        for steps in (8, 40):  # most moves are seen to be hopeless after the first few steps
            relax(linkage, steps, 0.01 * conditions.spacing)
            excess = state.tree_length + _tour_charge(state, conditions, state.tour_length) - ceiling
            if excess > 0.12 * conditions.spacing:
                break
        if not excess <= 0:
            for entry in range(state.remembered):
                linkage.nodes[linkage.journal[entry].number] = linkage.journal[entry]
            state.tree_length, state.tour_length, state.spare = trees, tour, spare
    return total / moves


@inner
def _random(state: State) -> float:
    """Lehmer's generator, which gives the same numbers compiled or not. Never 0 or 1."""
    state.random = state.random * 48271 % RANDOM_MODULUS
    return state.random / RANDOM_MODULUS


@inner
def _tour_charge(state: State, conditions: Conditions, length: float) -> float:
    off = abs(length - conditions.limit)
    slope = conditions.stiffness * off
    return state.price * length + off * (slope if slope < _STEEPEST_CHARGE else _STEEPEST_CHARGE)


@inner
def _propose(linkage: Linkage, neighbours: Ints, has_tour: bool) -> Link:
    """A link between edges near two neighbouring sources, or now and then to the line or to any edge."""
    nodes, state = linkage.nodes, linkage.state
    source = state.move % len(neighbours)
    lower = _edge_near(linkage, source)
    chance = _random(state)
    if chance < 0.1 and not has_tour:
        x, y, segment = slide(linkage.line, nodes[source].segment, nodes[source].x, nodes[source].y)
        from_x, from_y = _nearest_on_edge(lower, nodes[lower.up], x, y)
        return Link(lower.number, from_x, from_y, NONE, x, y, segment, math.hypot(x - from_x, y - from_y))
    other = neighbours[source, int(_random(state) ** 2 * neighbours.shape[1])]
    if chance < 0.03:
        other = int(_random(state) * len(neighbours))
    upper = _edge_near(linkage, source if other == NONE else other)
    x, y = _nearest_on_edge(upper, nodes[upper.up], nodes[source].x, nodes[source].y)
    from_x, from_y = _nearest_on_edge(lower, nodes[lower.up], x, y)
    x, y = _nearest_on_edge(upper, nodes[upper.up], from_x, from_y)
    length = math.sqrt((x - from_x) ** 2 + (y - from_y) ** 2)
    return Link(lower.number, from_x, from_y, upper.number, x, y, NONE, length)


@inner
def _edge_near(linkage: Linkage, source: int) -> Node:
    """The source's own edge, or one that is a short random walk from it."""
    nodes = linkage.nodes
    edge = nodes[source]
    chance = _random(linkage.state)
    steps = 0 if chance < 0.2 and edge.length > 0 else 1 if chance < 0.75 else 2 if chance < 0.92 else 3
    at = nodes[edge.up]
    for _ in range(steps):
        heads = _random(linkage.state) < 0.5
        if edge.number == at.number:
            following = at.left if heads else at.right
        else:
            following = at.number if heads else at.left + at.right - edge.number
        if following == NONE or at.kind == FOOT:
            break
        edge = nodes[following]
        at = nodes[edge.up] if following == at.number else edge
    return edge


@inner
def _nearest_on_edge(a: Node, b: Node, x: float, y: float) -> tuple[float, float]:
    """Kept a little off the ends, since two junctions at one spot can hold each other there."""
    dx, dy = b.x - a.x, b.y - a.y
    share = ((x - a.x) * dx + (y - a.y) * dy) / (dx * dx + dy * dy + 1e-300)
    share = 0.05 if share < 0.05 else 0.95 if share > 0.95 else share
    return a.x + share * dx, a.y + share * dy


@inner
def _choose_cut(linkage: Linkage, link: Link, conditions: Conditions) -> Cut:
    """A long edge that the link can replace: on the way up from its lower end, or on the tour beyond."""
    nodes, state = linkage.nodes, linkage.state
    lower = nodes[link.lower]
    own_root, other_root, detour = _climb(linkage, link)
    if own_root != other_root and conditions.stiffness > 0 and (lower.on_tour or _random(state) < 0.5):
        return _cut_on_tour(linkage, link, (own_root, other_root), detour, conditions)
    chosen, length, best = NONE, 0.0, -1.0
    node = lower
    while node.number != own_root:
        span = distance(nodes[node.up], link.x, link.y) if node.number == link.lower else node.length
        score = span * (0.2 + _random(state))
        if score > best:
            chosen, length, best = node.number, span, score
        node = nodes[node.up]
    return Cut(chosen, length, 0.0, NONE, NONE)


@inner
def _climb(linkage: Linkage, link: Link) -> tuple[int, int, float]:
    """Go up from both ends of a link by turns, to where the ways meet or else to their roots.

    Return those two nodes, and the length of the way from one root through the link to the other.
    """
    nodes, move = linkage.nodes, linkage.state.move
    one, other, detour = link.lower, link.upper, link.length
    nodes[one].walked_in = move
    if other != NONE:
        nodes[other].walked_in = move
    resting = 0
    swapped = False
    while resting < 2 or swapped:
        if one == NONE or nodes[one].on_tour or nodes[one].kind == FOOT:
            resting += 1
        else:
            resting = 0
            detour += nodes[one].length
            one = nodes[one].up
            if nodes[one].walked_in == move:
                return one, one, detour
            nodes[one].walked_in = move
        one, other, swapped = other, one, not swapped
    return one, other, detour


@inner
def _cut_on_tour(linkage: Linkage, link: Link, roots: tuple[int, int], detour: float, conditions: Conditions) -> Cut:
    """The same for the arc of the tour between two roots, unless it holds the dock or is far too long to lose."""
    nodes, state = linkage.nodes, linkage.state
    lower, upper = nodes[link.lower], nodes[link.upper]
    change = detour - (0.0 if lower.on_tour else distance(lower, link.x, link.y))
    change -= 0.0 if upper.on_tour else distance(upper, link.to_x, link.to_y)
    off = state.tour_length - conditions.limit
    least_change = -off - math.sqrt(off * off + 2 * conditions.spacing / conditions.stiffness)
    chosen, length, best = NONE, 0.0, -1.0
    node = nodes[roots[0]]
    while node.number != roots[1] or upper.on_tour:
        if change < least_change or (node.kind == DOCK and node.number != link.lower):
            return Cut(NONE, 0.0, 0.0, NONE, NONE)
        span = node.length
        if node.number == link.lower:
            span -= distance(node, link.x, link.y)
        elif node.number == link.upper:
            span = distance(node, link.to_x, link.to_y)
        change -= span
        score = span * (0.2 + _random(state))
        if score > best:
            chosen, length, best = node.number, span, score
        if node.number == link.upper:
            break
        node = nodes[node.up]
    return Cut(chosen, length, change, roots[0], roots[1])


@inner
def _relink(linkage: Linkage, link: Link, cut: Cut) -> None:
    """Add the link, turn round the edges between it and the cut, and dissolve the two ends of the cut edge."""
    start = split(linkage, link.lower, link.x, link.y)
    if link.upper == NONE:
        foot = new_node(linkage, link.to_x, link.to_y)
        foot.kind, foot.segment = FOOT, link.segment
        end = foot.number
    else:
        end = split(linkage, link.upper, link.to_x, link.to_y)
    leaves = start if cut.leaves == link.lower else cut.leaves
    rejoins = end if cut.rejoins == link.upper else cut.rejoins
    if cut.leaves != NONE:
        _toggle_tour(linkage, leaves, rejoins)
    last = start if cut.edge == link.lower else cut.edge
    number, to = start, end
    while to != last:
        above = detach(linkage, number)
        attach(linkage, number, to)
        number, to = above, number
    if cut.leaves != NONE:
        _toggle_tour(linkage, leaves, rejoins)
    dissolve(linkage, number)
    dissolve(linkage, last)


@inner
def _toggle_tour(linkage: Linkage, number: int, stop: int) -> None:
    """Take the edges from one node up to another off the tour if they are on it, and otherwise put them on."""
    while number != stop:
        node = remember(linkage, number)
        set_on_tour(linkage.state, node, 1 - node.on_tour)
        enqueue(linkage, number)
        number = node.up
    enqueue(linkage, stop)
