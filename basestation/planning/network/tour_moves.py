"""The compiled loop that anneals a tour's corners. Points are complex numbers, measured from the grid's origin.

Length has a price, which rises while the tour is over budget and falls while it is under. So the search hovers at the
limit, trading detours that earn little for ones that earn more, and remembers the best tour that was within it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basestation.planning.compiled import in_place, inner
from basestation.planning.network.estimate import FAR, WORK, Distances, SharedTree, logged, remeasure, reprice, restore
from basestation.planning.plan import Bools, Floats, Ints

Points = NDArray[np.complex128]

DRAWS_PER_MOVE = 8
DRAFT_SIZE = 8
CORNERS, BEST_CORNERS, RP_COUNT, _TOUCHED = range(4)
COST, SPENT, PRICE, BEST_EXCESS, BEST_COST, BEST_SPENT = range(6)
_PLACE, _KIND, _SIZE, _X, _Y, _PICK, _OPENING, _LUCK = range(DRAWS_PER_MOVE)
_MOVE_WORK = 150


class Grid(NamedTuple):
    """The motes that could be RPs, sorted by cell, row after row."""

    motes: Ints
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
    corners: Points
    """Closed: the first corner is repeated after the last."""
    draft: Points
    legs_in_contact: Ints
    more_legs: Ints
    touched: Ints
    is_touched: Bools
    flipped: Ints
    best_corners: Points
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
    figures = tour.figures
    figures[COST] += rules.tree_weight * reprice(tree, paths, tree.upwards, len(tree.upwards))
    for move in range(len(draws)):
        _remember_if_best(tour, paths, rules)
        price = figures[PRICE] * (rules.price_step if figures[SPENT] > rules.budget else 1 / rules.price_step)
        figures[PRICE] = price if rules.least_price < price < rules.most_price else figures[PRICE]
        paths.counts[WORK] += _MOVE_WORK
        _try_move(tour, grid, paths, tree, rules, draws[move])
    _remember_if_best(tour, paths, rules)


@inner
def _try_move(tour: Tour, grid: Grid, paths: Distances, tree: SharedTree, rules: Rules, draw: Floats) -> None:
    """Replace corners `first` to `last` with the draft. A draft of four with `reverses` is the ends of a 2-opt move."""
    corners, draft, figures = tour.corners, tour.draft, tour.figures
    first, last, size, reverses = _propose(tour, grid, rules, draw)
    step = last - first - 1 if reverses else 1
    longer = 0.0
    for corner in range(first, last, step):
        longer -= _norm(corners[corner + 1] - corners[corner])
    for corner in range(0, size - 1, 2 if reverses else 1):
        longer += _norm(draft[corner + 1] - draft[corner])
        if _blocked(grid, draft[corner], draft[corner + 1]):
            return
    more_corners = 0 if reverses else size - 1 - (last - first)
    if tour.counts[CORNERS] + more_corners >= len(corners) or _blocked(grid, corners[first], draft[0]):
        return
    # Each corner has a small price too, or heat alone would fill the tour with them.
    allowance = rules.temperature * (draw[_LUCK] - 1.5 * more_corners)
    if _length_price(tour, rules, longer) - allowance > (figures[COST] if not reverses else 8 * rules.temperature):
        return
    for corner in range(first, last, step):
        _sweep(tour, grid, paths, corners[corner], corners[corner + 1], -1.0)
    for corner in range(0, size - 1, 2 if reverses else 1):
        _sweep(tour, grid, paths, draft[corner], draft[corner + 1], 1.0)
    flips, more_rps = _choose_flips(tour, paths, rules, draw)
    longer += rules.length_per_rp * more_rps
    allowance -= _length_price(tour, rules, longer)
    allowance -= (
        2
        * _length_price(tour, rules, rules.length_per_rp)
        * (_shortfall(rules, tour.counts[RP_COUNT] + more_rps) - _shortfall(rules, tour.counts[RP_COUNT]))
    )
    # A move that flips many RPs is slow to price and seldom pays, so only some of those are looked at.
    if flips * flips * (draw[_LUCK] * 997 % 1) > (4 + rules.temperature) ** 2:
        flips, allowance = 0, -1.0
    dearer = remeasure(paths, tour.flipped, flips)
    repriced = rules.tree_weight > 0 and dearer < FAR * 1e-9
    if repriced:
        dearer += rules.tree_weight * reprice(tree, paths, paths.log, logged(paths))
    accepted = dearer <= allowance and dearer < FAR * 1e-9
    for entry in range(tour.counts[_TOUCHED]):
        mote = tour.touched[entry]
        if accepted:
            tour.legs_in_contact[mote] += tour.more_legs[mote]
        tour.more_legs[mote], tour.is_touched[mote] = 0, False
    tour.counts[_TOUCHED] = 0
    if accepted:
        figures[COST] += dearer
        figures[SPENT] += longer
        tour.counts[RP_COUNT] += more_rps
        _apply(tour, first, last, size, reverses)
    else:
        restore(paths)
        if repriced:
            reprice(tree, paths, paths.log, logged(paths))


@inner
def _propose(tour: Tour, grid: Grid, rules: Rules, draw: Floats) -> tuple[int, int, int, bool]:
    corners, draft, count = tour.corners, tour.draft, tour.counts[CORNERS]
    first, kind = int(draw[_PLACE] * count), draw[_KIND]
    room, smallness = count - first, math.exp(-6 * draw[_SIZE])
    nudge = complex(2 * draw[_X] - 1, 2 * draw[_Y] - 1) * (rules.stride * smallness)
    a, b = corners[first], corners[first + 1]
    c = corners[first + 2 if room > 1 else count]
    span, size = 2, 3
    draft[0] = a
    if kind < 0.03 and not rules.docked and count < DRAFT_SIZE:  # carry a small tour elsewhere
        shift = nudge if kind < 0.015 else _pick_mote(grid, b + nudge * 4, draw[_PICK]) - b
        for corner in range(count + 1):
            draft[corner] = corners[corner] + shift
        return 0, count, count + 1, False
    if kind < 0.06 and room > 2:  # 2-opt
        last = first + 3 + int(draw[_PICK] ** 2 * (room - 2))
        draft[1], draft[2], draft[3] = corners[last - 1], b, corners[last]
        return first, last, 4, True
    if kind < 0.08 and rules.length_per_rp > 0:  # change nothing but the choice of RPs
        span, size = 1, 2
    elif kind < 0.32 or room < 2:  # go by way of a mote, instead of no corner, one, or several
        span = 1 + int(draw[_SIZE] * 97) % 2 if kind < 0.29 else 3 + int(draw[_SIZE] * 97) % 4
        span = span if span < room else room
        near = (b if span > 1 else a + (b - a) * draw[_OPENING]) + nudge * (2 / math.sqrt(smallness))
        draft[1] = _touch_point(grid, _pick_mote(grid, near, draw[_PICK]), a, corners[first + span])
    elif kind < 0.42:  # drop corners
        span, size = 2 + int(draw[_PICK] ** 4 * (5 if room > 6 else room - 1)), 2
    elif kind < 0.46:  # cut a corner
        draft[1], draft[2], size = (
            b + (a - b) * (draw[_X] * smallness**0.5),
            b + (c - b) * (draw[_Y] * smallness**0.5),
            4,
        )
    elif kind < 0.50 and room > 2:  # merge two corners
        draft[1], span = (b + c) * 0.5 + nudge, 3
    elif kind < 0.58 and room > 2:  # move a leg
        draft[1], draft[2], span, size = b + nudge, c + nudge * (1.0 if draw[_PICK] < 0.6 else -1.0), 3, 4
    elif kind < 0.80:  # slide a corner along one of its legs, which keeps that leg's contacts
        draft[1] = b + ((a if draw[_PICK] < 0.5 else c) - b) * ((1.6 * draw[_X] - 0.6) * smallness)
    else:
        draft[1] = b + nudge
    draft[size - 1] = corners[first + span]
    return first, first + span, size, False


@inner
def _choose_flips(tour: Tour, paths: Distances, rules: Rules, draw: Floats) -> tuple[int, int]:
    """List the motes that open or close as RPs. If RPs cost length, a mote in contact need not be one."""
    flips, more_rps, touched = 0, 0, tour.counts[_TOUCHED]
    choosy = rules.length_per_rp > 0
    toggling = choosy and (draw[_KIND] < 0.08 or draw[_OPENING] > 0.8)
    one, other = int(draw[_X] * 997) % (touched + 1), int(draw[_Y] * 997) % (2 * touched + 1)
    for entry in range(touched):
        mote = tour.touched[entry]
        wanted = tour.legs_in_contact[mote] + tour.more_legs[mote] > 0
        if wanted and choosy:
            fresh = tour.legs_in_contact[mote] == 0 and (draw[_OPENING] < 0.4 or (entry + one) % 3 == 0)
            wanted = (paths.is_rp[mote] or fresh) != (toggling and (entry - one) * (entry - other) == 0)
        if wanted != paths.is_rp[mote]:
            tour.flipped[flips] = mote
            flips += 1
            more_rps += 1 if wanted else -1
    return flips, more_rps


@inner
def _apply(tour: Tour, first: int, last: int, size: int, reverses: bool) -> None:
    corners, count = tour.corners, tour.counts[CORNERS]
    if reverses:
        for step in range(1, (last - first + 1) // 2):
            corners[first + step], corners[last - step] = corners[last - step], corners[first + step]
        return
    shift = size - 1 - (last - first)
    for step in range(count - last if shift else 0):
        corner = count - step if shift > 0 else last + 1 + step
        corners[corner + shift] = corners[corner]
    for corner in range(size):
        corners[first + corner] = tour.draft[corner]
    tour.counts[CORNERS] += shift


@inner
def _remember_if_best(tour: Tour, paths: Distances, rules: Rules) -> None:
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
        for mote in range(len(paths.is_rp) if rules.length_per_rp > 0 else 0):
            tour.best_rps[mote] = paths.is_rp[mote]


@inner
def _shortfall(rules: Rules, rp_count: int) -> int:
    return rules.fewest_rps - rp_count if rp_count < rules.fewest_rps else 0


@inner
def _length_price(tour: Tour, rules: Rules, longer: float) -> float:
    """The price of length, and more for straying far from the budget, so that the search stays near it."""
    before = tour.figures[SPENT] - rules.budget
    after = before + longer
    strain = (after * after if after > 0 else 0.0) - (before * before if before > 0 else 0.0)
    price: float = tour.figures[PRICE] * (longer + strain / (4 * rules.stride))
    return price


@inner
def _sweep(tour: Tour, grid: Grid, paths: Distances, a: complex, b: complex, sign: float) -> None:
    """Count one leg more, or one fewer, for each mote in contact with the leg from a to b."""
    if (a.imag, a.real) > (b.imag, b.real):  # a leg must meet the same motes whichever way it is travelled
        a, b = b, a
    dx, dy = b.real - a.real, b.imag - a.imag
    inverse, slope = 1 / (dx * dx + dy * dy + 1e-300), dx / (dy + 1e-12)
    for row in range(_cell(a.imag - grid.reach, grid, grid.rows), _cell(b.imag + grid.reach, grid, grid.rows) + 1):
        low, high = row * grid.cell - grid.reach - a.imag, (row + 1) * grid.cell + grid.reach - a.imag
        left, right = a.real + slope * low if low > 0 else a.real, a.real + slope * high if high < dy else b.real
        if left > right:
            left, right = right, left
        start = grid.cell_starts[row * grid.columns + _cell(left - grid.reach, grid, grid.columns)]
        end = grid.cell_starts[row * grid.columns + _cell(right + grid.reach, grid, grid.columns) + 1]
        paths.counts[WORK] += 15 + 4 * (end - start)
        for entry in range(start, end):
            x, y = grid.points[entry].real - a.real, grid.points[entry].imag - a.imag
            share = (x * dx + y * dy) * inverse
            share = 0.0 if share < 0 else 1.0 if share > 1 else share
            x, y = x - share * dx, y - share * dy
            if x * x + y * y <= grid.reach * grid.reach:
                mote = grid.motes[entry]
                tour.more_legs[mote] += int(sign)
                if not tour.is_touched[mote]:
                    tour.is_touched[mote] = True
                    tour.touched[tour.counts[_TOUCHED]] = mote
                    tour.counts[_TOUCHED] += 1


@inner
def _cell(offset: float, grid: Grid, cells: int) -> int:
    place = offset / grid.cell
    return 0 if place < 0 else cells - 1 if place >= cells else int(place)


@inner
def _pick_mote(grid: Grid, near: complex, pick: float) -> complex:
    """A mote in or beside the cell of a point. Where there is none, and now and then anyway, any mote."""
    cell = _cell(near.imag, grid, grid.rows) * grid.columns + _cell(near.real, grid, grid.columns)
    start, end = grid.cell_starts[cell - 1 if cell > 0 else 0], grid.cell_starts[cell + 2]
    if start == end or pick * 1000 % 1 < 0.03:
        start, end = 0, len(grid.points)
    point: complex = grid.points[start + int(pick * (end - start))]
    return point


@inner
def _touch_point(grid: Grid, mote: complex, a: complex, b: complex) -> complex:
    towards = (a - mote) * (1 / (_norm(a - mote) + 1e-12)) + (b - mote) * (1 / (_norm(b - mote) + 1e-12))
    return mote + towards * (grid.contact_range / (_norm(towards) + 1e-12))


@inner
def _blocked(grid: Grid, a: complex, b: complex) -> bool:
    for wall in range(len(grid.walls)):
        c, d = grid.walls[wall, 0], grid.walls[wall, 1]
        if _turn(a, b, c) * _turn(a, b, d) <= 0 and _turn(c, d, a) * _turn(c, d, b) < 0:
            return True
    return False


@inner
def _turn(a: complex, b: complex, c: complex) -> float:
    return (b.real - a.real) * (c.imag - a.imag) - (b.imag - a.imag) * (c.real - a.real)


@inner
def _norm(vector: complex) -> float:
    return math.sqrt(vector.real * vector.real + vector.imag * vector.imag)
