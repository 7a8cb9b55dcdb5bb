"""Moves a linkage's junctions and feet to where its trees, plus its tour at the going price, are shortest."""

import math

from basestation.planning.compiled import in_place, inner
from basestation.planning.geometric.linkage import (
    FOOT,
    JUNCTION,
    NONE,
    Linkage,
    Node,
    begin_move,
    distance,
    enqueue,
    remember,
    set_length,
)
from basestation.planning.plan import Floats
from basestation.planning.polyline import project

LEAST_PRICE = 0.500001
"""A metre of tour can always save half a metre of tree, by going out along a branch and back."""


@in_place
def settle(linkage: Linkage, steps: int, tolerance: float) -> None:
    """Relax every node."""
    begin_move(linkage.state)
    for number in range(len(linkage.nodes)):
        enqueue(linkage, number)
    relax(linkage, steps, tolerance)


@inner
def relax(linkage: Linkage, steps: int, tolerance: float) -> None:
    """Move queued nodes to their best positions. One that moves more than `tolerance` queues its neighbours."""
    nodes, state = linkage.nodes, linkage.state
    tour_apex = math.sqrt(4 * state.price * state.price - 1)
    while steps > 0 and state.first_queued != NONE:
        steps -= 1
        node = nodes[state.first_queued]
        state.first_queued, node.queued_in = node.next_queued, 0
        if node.kind == FOOT:
            remember(linkage, node.number)
            below = nodes[node.left if node.right == NONE else node.right]
            x, y, node.segment = slide(linkage.line, node.segment, below.x, below.y)
        elif node.kind == JUNCTION:
            before, branch = nodes[node.left], nodes[node.right]
            if branch.on_tour:
                before, branch = branch, before
            x, y = _meeting_point(before, nodes[node.up], branch, tour_apex if node.on_tour else math.sqrt(3.0))
        else:
            continue
        shift = distance(node, x, y)
        if shift == 0:
            continue
        remember(linkage, node.number)
        node.x, node.y = x, y
        for other in (node.up, node.left, node.right):
            if other != NONE:
                lower = node if other == node.up else remember(linkage, other)
                set_length(state, lower, distance(nodes[other], x, y))
                if other == node.up and nodes[other].up == node.number:  # a tour of two stops has two edges
                    set_length(state, remember(linkage, other), node.length)
                if shift > tolerance:
                    enqueue(linkage, other)


@inner
def _meeting_point(a: Node, b: Node, c: Node, apex: float) -> tuple[float, float]:
    """The point p with the least w |pa| + w |pb| + |pc|, where apex is sqrt(4 w^2 - 1).

    This is Torricelli's construction, in a frame with a at (-1, 0), b at (1, 0) and c above them: p is where
    the line from (0, -apex) to c meets the circle through (0, -apex), a and b.
    """
    ux, uy = (b.x - a.x) / 2, (b.y - a.y) / 2
    unit = ux * ux + uy * uy
    if unit < 1e-24:
        return a.x, a.y
    cx, cy = c.x - a.x - ux, c.y - a.y - uy
    across, above = (cx * ux + cy * uy) / unit, (cy * ux - cx * uy) / unit
    rise = abs(above) + apex
    share = (1 + apex * apex) / apex * rise / (across * across + rise * rise)
    if share >= 1 - 1e-12:
        return c.x, c.y
    px, py = share * across, share * rise - apex
    if py <= 1e-12:
        return (a.x, a.y) if across < 0 else (b.x, b.y)
    py = py if above > 0 else -py
    return a.x + (1 + px) * ux - py * uy, a.y + (1 + px) * uy + py * ux


@inner
def slide(line: Floats, segment: int, x: float, y: float) -> tuple[float, float, int]:
    """Go along the line from a segment for as long as that leads nearer to (x, y). Return the point and segment."""
    px, py, least = project(line, segment, x, y)
    for way in (1, -1):
        while 0 <= segment + way < len(line) - 1:
            qx, qy, gap = project(line, segment + way, x, y)
            if gap >= least:
                break
            px, py, least, segment = qx, qy, gap, segment + way
    return px, py, segment
