"""The compiled loop that anneals a tour's corners. Points are complex numbers, measured from the grid's origin.

Length has a price, which rises while the tour is over budget and falls while it is under. So the search hovers at the
limit, trading detours that earn little for ones that earn more, and remembers the best tour that was within it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from basestation.planning.compiled import in_place, inner
from basestation.planning.network.annealing.estimate import (
    FAR,
    WORK,
    Distances,
    SharedTree,
    logged,
    remeasure,
    reprice,
    restore,
)
from basestation.planning.plan import Bools, Floats, Ints

Points = NDArray[np.complex128]
Corners = NDArray[Any]
"""Points in the open; on a network of paths, the numbers of its points."""

DRAWS_PER_MOVE = 8
DRAFT_SIZE = 8
CORNERS, BEST_CORNERS, RP_COUNT, _TOUCHED = range(4)
COST, SPENT, PRICE, BEST_EXCESS, BEST_COST, BEST_SPENT = range(6)
PLACE, KIND, SIZE, X, Y, PICK, OPENING, LUCK = range(DRAWS_PER_MOVE)
_MOVE_WORK = 150
_CUT_OFF = FAR * 1e-9
"""A change in cost this large means that some source can reach no RP."""

Move = tuple[int, int, int, bool]
"""Corners `first` to `last` give way to `size` corners of the draft; or, if it `reverses`, change their order."""


class Grid(NamedTuple):
    """Places to steer a tour to, sorted by cell, row after row: in the open, the motes that could be RPs."""

    numbers: Ints
    origin: complex
    points: Points
    cell_starts: Ints
    columns: int
    rows: int
    cell: float
    reach: float
    contact_range: float
    walls: Points
    """Shape (k, 2)."""


class Tour(NamedTuple):
    corners: Corners
    """Closed: the first corner is repeated after the last."""
    draft: Corners
    legs_in_contact: Ints
    more_legs: Ints
    touched: Ints
    is_touched: Bools
    flipped: Ints
    best_corners: Corners
    best_rps: Bools
    counts: Ints
    figures: Floats


class Rules(NamedTuple):
    budget: float
    length_per_rp: float
    fewest_rps: int
    tree_weight: float
    docked: bool
    stride: float
    """The length of a bold move."""
    temperature: float
    price_step: float
    least_price: float
    most_price: float


@in_place
def anneal_tour(tour: Tour, grid: Grid, paths: Distances, tree: SharedTree, rules: Rules, draws: Floats) -> None:
    """Try one move for each row of draws. Calls are few and shallow, since numba compiles all below one anew."""
    figures, counts = tour.figures, tour.counts
    figures[COST] += rules.tree_weight * reprice(tree, paths, tree.upwards, len(tree.upwards))
    for row in range(len(draws)):
        begin_move(tour, paths, rules)
        draw = draws[row]
        first, last, size, reverses = _propose(tour.corners, tour.draft, counts[CORNERS], grid, rules, draw)
        old_step, new_step, more_corners = (last - first - 1, 2, 0) if reverses else (1, 1, size - 1 - (last - first))

        # Length comes first, since it is cheap to price. So are corners, or heat alone would fill the tour with them.
        longer, blocked = 0.0, _blocked(grid.walls, tour.corners[first], tour.draft[0])
        for corner in range(first, last, old_step):
            longer -= _norm(tour.corners[corner + 1] - tour.corners[corner])
        for corner in range(0, size - 1, new_step):
            longer += _norm(tour.draft[corner + 1] - tour.draft[corner])
            blocked |= _blocked(grid.walls, tour.draft[corner], tour.draft[corner + 1])
        allowance = rules.temperature * (draw[LUCK] - 1.5 * more_corners)
        hope = 8 * rules.temperature if reverses else figures[COST]
        if blocked or counts[CORNERS] + more_corners >= len(tour.corners):
            continue
        if length_price(figures, rules, longer) > allowance + hope:
            continue

        # Which RPs open and close.
        for corner in range(first, last, old_step):
            paths.counts[WORK] += _sweep(tour, grid, tour.corners[corner], tour.corners[corner + 1], -1.0)
        for corner in range(0, size - 1, new_step):
            paths.counts[WORK] += _sweep(tour, grid, tour.draft[corner], tour.draft[corner + 1], 1.0)
        if accepts(tour, paths, tree, rules, draw, longer, allowance):
            apply_move(tour.corners, tour.draft, counts[CORNERS], (first, last, size, reverses))
            counts[CORNERS] += more_corners


@inner
def begin_move(tour: Tour, paths: Distances, rules: Rules) -> None:
    figures = tour.figures
    _remember_if_best(tour, paths.is_rp, rules)
    price = figures[PRICE] * (rules.price_step if figures[SPENT] > rules.budget else 1 / rules.price_step)
    figures[PRICE] = price if rules.least_price < price < rules.most_price else figures[PRICE]
    paths.counts[WORK] += _MOVE_WORK


@inner
def accepts(
    tour: Tour, paths: Distances, tree: SharedTree, rules: Rules, draw: Floats, longer: float, allowance: float
) -> bool:
    """Price a move whose legs have been swept. If it is worth making, book all but its corners; else undo it."""
    figures, counts = tour.figures, tour.counts
    flips, more_rps = _choose_flips(tour, paths.is_rp, rules.length_per_rp > 0, draw)
    longer += rules.length_per_rp * more_rps
    lacking = _shortfall(rules, counts[RP_COUNT] + more_rps) - _shortfall(rules, counts[RP_COUNT])
    allowance -= length_price(figures, rules, longer + 2 * rules.length_per_rp * lacking)
    if flips * flips * (draw[LUCK] * 997 % 1) > (4 + rules.temperature) * (4 + rules.temperature):
        flips, allowance = 0, -1.0  # a move that flips many is slow to price and seldom pays, so most are skipped
    dearer = remeasure(paths, tour.flipped, flips)
    repriced = logged(paths) if rules.tree_weight > 0 and dearer < _CUT_OFF else 0
    dearer += rules.tree_weight * reprice(tree, paths, paths.log, repriced)
    accepted = dearer <= allowance and dearer < _CUT_OFF
    _end_sweeps(tour, accepted)
    if accepted:
        figures[COST] += dearer
        figures[SPENT] += longer
        counts[RP_COUNT] += more_rps
    else:
        restore(paths)
        reprice(tree, paths, paths.log, repriced)
    return accepted


@inner
def _propose(corners: Points, draft: Points, count: int, grid: Grid, rules: Rules, draw: Floats) -> Move:
    first, kind = int(draw[PLACE] * count), draw[KIND]
    room, smallness = count - first, math.exp(-6 * draw[SIZE])
    nudge = complex(2 * draw[X] - 1, 2 * draw[Y] - 1) * (rules.stride * smallness)
    a, b = corners[first], corners[first + 1]
    c = corners[first + 2 if room > 1 else count]
    span, size = 2, 3
    draft[0] = a
    if kind < 0.03 and not rules.docked and count < DRAFT_SIZE:  # carry a small tour elsewhere
        shift = nudge if kind < 0.015 else grid.points[pick_entry(grid, b + nudge * 4, draw[PICK])] - b
        for corner in range(count + 1):
            draft[corner] = corners[corner] + shift
        return 0, count, count + 1, False
    if kind < 0.06 and room > 2:  # 2-opt
        last = first + 3 + int(draw[PICK] * draw[PICK] * (room - 2))
        draft[1], draft[2], draft[3] = corners[last - 1], b, corners[last]
        return first, last, 4, True
    if kind < 0.08 and rules.length_per_rp > 0:  # change nothing but the choice of RPs
        span, size = 1, 2
    elif kind < 0.32 or room < 2:  # go by way of a mote, instead of no corner, one, or several
        span = 1 + int(draw[SIZE] * 97) % 2 if kind < 0.29 else 3 + int(draw[SIZE] * 97) % 4
        span = span if span < room else room
        near = (b if span > 1 else a + (b - a) * draw[OPENING]) + nudge * (2 / math.sqrt(smallness))
        mote = grid.points[pick_entry(grid, near, draw[PICK])]
        draft[1] = _touch_point(grid.contact_range, mote, a, corners[first + span])
    elif kind < 0.42:  # drop corners
        span, size = 2 + int(math.pow(draw[PICK], 4.0) * (5 if room > 6 else room - 1)), 2
    elif kind < 0.46:  # cut a corner
        draft[1], draft[2], size = (
            b + (a - b) * (draw[X] * math.sqrt(smallness)),
            b + (c - b) * (draw[Y] * math.sqrt(smallness)),
            4,
        )
    elif kind < 0.50 and room > 2:  # merge two corners
        draft[1], span = (b + c) * 0.5 + nudge, 3
    elif kind < 0.58 and room > 2:  # move a leg
        draft[1], draft[2], span, size = b + nudge, c + nudge * (1.0 if draw[PICK] < 0.6 else -1.0), 3, 4
    elif kind < 0.80:  # slide a corner along one of its legs, which keeps that leg's contacts
        draft[1] = b + ((a if draw[PICK] < 0.5 else c) - b) * ((1.6 * draw[X] - 0.6) * smallness)
    else:
        draft[1] = b + nudge
    draft[size - 1] = corners[first + span]
    return first, first + span, size, False


@inner
def _choose_flips(tour: Tour, is_rp: Bools, choosy: bool, draw: Floats) -> tuple[int, int]:
    """List the motes that open or close as RPs. If RPs cost length, a mote in contact need not be one."""
    flips, more_rps, touched = 0, 0, tour.counts[_TOUCHED]
    toggling = choosy and (draw[KIND] < 0.08 or draw[OPENING] > 0.8)
    one, other = int(draw[X] * 997) % (touched + 1), int(draw[Y] * 997) % (2 * touched + 1)
    for entry in range(touched):
        mote = tour.touched[entry]
        wanted = tour.legs_in_contact[mote] + tour.more_legs[mote] > 0
        if wanted and choosy:
            fresh = tour.legs_in_contact[mote] == 0 and (draw[OPENING] < 0.4 or (entry + one) % 3 == 0)
            wanted = (is_rp[mote] or fresh) != (toggling and (entry - one) * (entry - other) == 0)
        if wanted != is_rp[mote]:
            tour.flipped[flips] = mote
            flips += 1
            more_rps += 1 if wanted else -1
    return flips, more_rps


@inner
def _end_sweeps(tour: Tour, accepted: bool) -> None:
    for entry in range(tour.counts[_TOUCHED]):
        mote = tour.touched[entry]
        if accepted:
            tour.legs_in_contact[mote] += tour.more_legs[mote]
        tour.more_legs[mote], tour.is_touched[mote] = 0, False
    tour.counts[_TOUCHED] = 0


@inner
def apply_move(corners: Corners, draft: Corners, count: int, move: Move) -> None:
    first, last, size, reverses = move
    if reverses:
        for step in range(1, (last - first + 1) // 2):
            corners[first + step], corners[last - step] = corners[last - step], corners[first + step]
        return
    shift = size - 1 - (last - first)
    for step in range(count - last if shift else 0):
        corner = count - step if shift > 0 else last + 1 + step
        corners[corner + shift] = corners[corner]
    for corner in range(size):
        corners[first + corner] = draft[corner]


@inner
def _remember_if_best(tour: Tour, is_rp: Bools, rules: Rules) -> None:
    figures = tour.figures
    excess = figures[SPENT] - rules.budget if figures[SPENT] > rules.budget else 0.0
    excess += rules.length_per_rp * _shortfall(rules, tour.counts[RP_COUNT])
    gain = figures[BEST_EXCESS] - excess
    if gain == 0:
        gain = figures[BEST_COST] - figures[COST]
        if -1e-3 < gain < 1e-3:
            gain = figures[BEST_SPENT] - figures[SPENT]
    if gain > 0:
        figures[BEST_EXCESS], figures[BEST_COST], figures[BEST_SPENT] = excess, figures[COST], figures[SPENT]
        tour.counts[BEST_CORNERS] = tour.counts[CORNERS]
        for corner in range(tour.counts[CORNERS] + 1):
            tour.best_corners[corner] = tour.corners[corner]
        for mote in range(len(is_rp) if rules.length_per_rp > 0 else 0):
            tour.best_rps[mote] = is_rp[mote]


@inner
def _shortfall(rules: Rules, rp_count: int) -> int:
    return rules.fewest_rps - rp_count if rp_count < rules.fewest_rps else 0


@inner
def length_price(figures: Floats, rules: Rules, longer: float) -> float:
    """The price of length, and more for straying far from the budget, so that the search stays near it."""
    before = figures[SPENT] - rules.budget
    after = before + longer
    strain = (after * after if after > 0 else 0.0) - (before * before if before > 0 else 0.0)
    price: float = figures[PRICE] * (longer + strain / (4 * rules.stride))
    return price


@inner
def _sweep(tour: Tour, grid: Grid, a: complex, b: complex, sign: float) -> int:
    """Count one leg more, or one fewer, for each mote in contact with the leg from a to b. Return the work."""
    if a.imag > b.imag or (a.imag == b.imag and a.real > b.real):  # meet the same motes in either direction
        a, b = b, a
    dx, dy, work = b.real - a.real, b.imag - a.imag, 0
    inverse, slope = 1 / (dx * dx + dy * dy + 1e-300), dx / (dy + 1e-12)
    for row in range(
        _cell(a.imag - grid.reach, grid.cell, grid.rows), _cell(b.imag + grid.reach, grid.cell, grid.rows) + 1
    ):
        low, high = row * grid.cell - grid.reach - a.imag, (row + 1) * grid.cell + grid.reach - a.imag
        left, right = a.real + slope * low if low > 0 else a.real, a.real + slope * high if high < dy else b.real
        if left > right:
            left, right = right, left
        start = grid.cell_starts[row * grid.columns + _cell(left - grid.reach, grid.cell, grid.columns)]
        end = grid.cell_starts[row * grid.columns + _cell(right + grid.reach, grid.cell, grid.columns) + 1]
        work += 15 + 4 * (end - start)
        for entry in range(start, end):
            x, y = grid.points[entry].real - a.real, grid.points[entry].imag - a.imag
            share = (x * dx + y * dy) * inverse
            share = 0.0 if share < 0 else 1.0 if share > 1 else share
            x, y = x - share * dx, y - share * dy
            if x * x + y * y <= grid.reach * grid.reach:
                count_leg(tour, grid.numbers[entry], int(sign))
    return work


@inner
def count_leg(tour: Tour, mote: int, more: int) -> None:
    tour.more_legs[mote] += more
    if not tour.is_touched[mote]:
        tour.is_touched[mote] = True
        tour.touched[tour.counts[_TOUCHED]] = mote
        tour.counts[_TOUCHED] += 1


@inner
def _cell(offset: float, size: float, cells: int) -> int:
    place = offset / size
    return 0 if place < 0 else cells - 1 if place >= cells else int(place)


@inner
def pick_entry(grid: Grid, near: complex, pick: float) -> int:
    """An entry in or beside the cell of a point. Where there is none, and now and then anyway, any entry."""
    cell = _cell(near.imag, grid.cell, grid.rows) * grid.columns + _cell(near.real, grid.cell, grid.columns)
    start, end = grid.cell_starts[cell - 1 if cell > 0 else 0], grid.cell_starts[cell + 2]
    if start == end or pick * 1000 % 1 < 0.03:
        start, end = 0, len(grid.points)
    entry: int = start + int(pick * (end - start))
    return entry


@inner
def _touch_point(contact_range: float, mote: complex, a: complex, b: complex) -> complex:
    towards = (a - mote) * (1 / (_norm(a - mote) + 1e-12)) + (b - mote) * (1 / (_norm(b - mote) + 1e-12))
    return mote + towards * (contact_range / (_norm(towards) + 1e-12))


@inner
def _blocked(walls: Points, a: complex, b: complex) -> bool:
    for wall in range(len(walls)):
        c, d = walls[wall, 0], walls[wall, 1]
        if _turn(a, b, c) * _turn(a, b, d) <= 0 and _turn(c, d, a) * _turn(c, d, b) < 0:
            return True
    return False


@inner
def _turn(a: complex, b: complex, c: complex) -> float:
    return (b.real - a.real) * (c.imag - a.imag) - (b.imag - a.imag) * (c.real - a.real)


@inner
def _norm(vector: complex) -> float:
    return math.sqrt(vector.real * vector.real + vector.imag * vector.imag)
