"""The compiled loop that anneals a walk. Its corners are points of the network, joined by the shortest ways."""

import math

from basestation.planning.compiled import in_place, inner
from basestation.planning.network.annealing import tour_moves as moves
from basestation.planning.network.annealing.estimate import WORK, Distances, SharedTree, reprice
from basestation.planning.network.annealing.tour_moves import (
    CORNERS,
    COST,
    KIND,
    LUCK,
    OPENING,
    PICK,
    PLACE,
    SIZE,
    Grid,
    Rules,
    Tour,
    X,
    Y,
)
from basestation.planning.network.paths.legs import MOTES_FROM, MOTES_UNTIL, POINTS_FROM, Legs, beeline, find_leg
from basestation.planning.plan import Floats, Ints

_NONE = 0, 0, 0, 0, 0
Move = tuple[int, int, int, int, int]
"""Corners `first` to `last` give way to `size` corners of the draft. From corner `same` of the old ones, and from
corner 1 of the draft, `kept` legs are the same in both, though perhaps reversed."""


@in_place
def anneal_walk(
    tour: Tour, grid: Grid, legs: Legs, paths: Distances, tree: SharedTree, rules: Rules, draws: Floats
) -> None:
    """Try one move for each row of draws. The grid holds the points at which it may pay to turn back."""
    figures, counts, corners, draft = tour.figures, tour.counts, tour.corners, tour.draft
    figures[COST] += rules.tree_weight * reprice(tree, paths, tree.upwards, len(tree.upwards))
    for row in range(len(draws)):
        moves.begin_move(tour, paths, rules)
        draw = draws[row]
        first, last, size, same, kept = _propose(corners, draft, counts[CORNERS], grid, legs, rules, draw)
        more_corners = size - 1 - (last - first)
        if size == 0 or counts[CORNERS] + more_corners >= len(corners):
            continue
        allowance = rules.temperature * (draw[LUCK] - 1.0 * more_corners)
        hope = 8 * rules.temperature if kept else figures[COST]

        # No leg is shorter than the beeline, which often spares the search for it.
        saved = _length(legs, corners, first, last, same, kept, True)
        for exact in (False, True):
            longer = _length(legs, draft, 0, size - 1, 1, kept, exact) - saved
            if moves.length_price(figures, rules, longer) > allowance + hope:
                break
        else:
            paths.counts[WORK] += _sweep(tour, legs, corners, first, last, same, kept, -1)
            paths.counts[WORK] += _sweep(tour, legs, draft, 0, size - 1, 1, kept, 1)
            if moves.accepts(tour, paths, tree, rules, draw, longer, allowance):
                moves.apply_move(corners, draft, counts[CORNERS], (first, last, size, False))
                counts[CORNERS] += more_corners


@inner
def _propose(corners: Ints, draft: Ints, count: int, grid: Grid, legs: Legs, rules: Rules, draw: Floats) -> Move:
    first, kind = int(draw[PLACE] * count), draw[KIND]
    room, a, b = count - first, corners[first], corners[first + 1]
    nudge = complex(2 * draw[X] - 1, 2 * draw[Y] - 1) * (rules.stride * 4 * math.exp(-4 * draw[SIZE]))
    span, size, dice = 1, 3, int(draw[SIZE] * 9973)
    draft[0] = a
    if kind < 0.02 and not rules.docked and count < 4:  # start afresh elsewhere
        draft[0] = draft[1] = _turn_near(grid, legs, a, nudge, draw[PICK])
        return 0, count, 2, 0, 0
    if kind < 0.08 and rules.length_per_rp > 0:  # change nothing but the choice of RPs
        size = 2
    elif kind < 0.24:
        return _reorder(corners, draft, first, room, draw) if room > 2 else _NONE
    elif kind < 0.34 or room < 2:  # go by way of a place near the leg
        on_leg = _on_leg(legs, a, b, draw[OPENING])
        draft[1] = on_leg if dice % 4 == 0 else _turn_near(grid, legs, on_leg, nudge, draw[PICK])
    elif kind < 0.44:  # the same, but keep to the leg as far as that, or from there on, or both
        on_leg = _on_leg(legs, a, b, draw[OPENING])
        draft[1] = draft[2] = draft[3] = on_leg
        draft[1 if dice % 3 == 0 else 2], size = _turn_near(grid, legs, on_leg, nudge, draw[PICK]), 4 + dice % 3 // 2
    elif kind < 0.60:  # go by way of one place instead of one or several
        span = min(2 if dice % 3 else 3 + dice // 3 % 4, room)
        draft[1] = _turn_near(grid, legs, corners[first + span // 2], nudge, draw[PICK])
    elif kind < 0.74:  # drop corners
        span, size = min(2 + int(math.pow(draw[PICK], 3.0) * 6), room), 2
    elif kind < 0.84:  # turn back sooner
        share = 1 - draw[PICK] * draw[PICK] * draw[PICK]
        span, draft[1] = 2, _on_leg(legs, a if dice % 2 else corners[first + 2], b, share)
    else:
        span, draft[1] = 2, _wander(legs, b, 1 + int(draw[PICK] * draw[PICK] * 8), dice)
    draft[size - 1] = corners[first + span]
    return first, first + span, size, 0, 0


@inner
def _reorder(corners: Ints, draft: Ints, first: int, room: int, draw: Floats) -> Move:
    """Reverse a run of corners, or all of it but the last, or take its first corner to its end."""
    span = 3 + int(draw[PICK] * draw[PICK] * (room - 2))
    last, way = first + span, int(draw[X] * 4)
    draft[span] = corners[last]
    if way < 2:
        for step in range(1, span):
            draft[step] = corners[last - step]
        return first, last, span + 1, first + 1, span - 2
    if way == 2:
        for step in range(1, span - 1):
            draft[step] = corners[first + step + 1]
        draft[span - 1] = corners[first + 1]
        return first, last, span + 1, first + 2, span - 3
    for step in range(1, span - 1):
        draft[step] = corners[last - 1 - step]
    draft[span - 1] = corners[last - 1]
    return first, last, span + 1, first + 1, span - 3


@inner
def _turn_near(grid: Grid, legs: Legs, point: int, nudge: complex, pick: float) -> int:
    place = complex(legs.points[point, 0], legs.points[point, 1]) - grid.origin + nudge
    turn: int = grid.numbers[moves.pick_entry(grid, place, pick)]
    return turn


@inner
def _on_leg(legs: Legs, start: int, end: int, share: float) -> int:
    """A point so far along the leg. It is never the end, unless that is the start too."""
    slot = find_leg(legs, start, end)
    low, high = legs.slots[slot, POINTS_FROM], legs.slots[slot, MOTES_FROM] - 1
    steps = min(int(share * (high - low)), max(high - low - 1, 0))
    point: int = legs.pool[low + steps if start > end else high - steps]
    return point


@inner
def _wander(legs: Legs, point: int, steps: int, dice: int) -> int:
    """Where some steps lead that turn back only at a dead end."""
    came_from = -1
    for _ in range(steps):
        start, ways = legs.starts[point], legs.starts[point + 1] - legs.starts[point]
        dice = (dice * 1_103_515_245 + 12_345) & 0x7FFFFFFF
        way = (dice >> 8) % ways
        if legs.neighbours[start + way] == came_from:
            way = (way + 1) % ways
        came_from, point = point, legs.neighbours[start + way]
    return point


@inner
def _length(legs: Legs, corners: Ints, first: int, last: int, same: int, kept: int, exact: bool) -> float:
    length = 0.0
    for step in range(first, last - kept):
        corner = step if step < same else step + kept
        one, other = corners[corner], corners[corner + 1]
        length += legs.lengths[find_leg(legs, one, other)] if exact else beeline(legs.points, one, other)
    return length


@inner
def _sweep(tour: Tour, legs: Legs, corners: Ints, first: int, last: int, same: int, kept: int, more: int) -> int:
    """Count one leg more, or one fewer, for each mote in contact with each leg that changes. Return the work."""
    work = 0
    for step in range(first, last - kept):
        corner = step if step < same else step + kept
        slot = find_leg(legs, corners[corner], corners[corner + 1])
        for entry in range(legs.slots[slot, MOTES_FROM], legs.slots[slot, MOTES_UNTIL]):
            moves.count_leg(tour, legs.pool[entry], more)
            work += 4
    return work
