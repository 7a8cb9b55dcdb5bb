"""Short closed tours through points: 3-opt on neighbour lists, restarted by small double-bridge kicks."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from basestation.planning.compiled import AVAILABLE, in_place, inner
from basestation.planning.plan import Floats, Ints
from basestation.planning.proximity import neighbour_lists, spanning_edges

_KICK_SPAN = 30
_MOST_FLIPS = 4096
_LEAST_GAIN = 1e-13
_WAITING, _FLIPS = 0, 1


class _Tour(NamedTuple):
    points: Floats
    neighbours: Ints
    order: Ints
    place: Ints
    """Where each point is in `order`."""
    waiting: Ints
    """A stack of the points whose edges have changed."""
    is_waiting: Ints
    flips: Ints
    """The reversals since the last kick, as first and last place, so that they can be undone."""
    counts: Ints
    """How much of `waiting` and of `flips` is in use."""


def shortest_tour(points: ArrayLike, start: ArrayLike | None = None, kicks: int | None = None, seed: int = 0) -> Ints:
    """An order in which to visit the points, beginning with point 0.

    The tour is never longer than the order `start`. More `kicks` buy a shorter one; 0 gives a quick local optimum.
    Without numba only one kick in twenty is made.
    """
    places = np.array(points, dtype=np.float64, order="C").reshape(-1, 2)
    count = len(places)
    if count <= 3:
        return np.arange(count)
    # In the unit square, rounding can never pass for a gain and set the search going round in circles.
    places = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1.0)
    order = _around_spanning_tree(places) if start is None else np.array(start, dtype=np.int64)
    if not np.array_equal(np.sort(order), np.arange(count)):
        raise ValueError("start must name every point once")
    kicks = min(10 * count, 20_000, 50_000_000 // count) if kicks is None else kicks
    kicks = kicks if AVAILABLE else kicks // 20
    tour = _Tour(
        places,
        neighbour_lists(places),
        order,
        place=np.argsort(order),
        waiting=order.copy(),
        is_waiting=np.ones(count, np.int64),
        flips=np.zeros((_MOST_FLIPS, 2), np.int64),
        counts=np.array([count, 0]),
    )
    span = min(_KICK_SPAN, (count - 1) // 3)
    _search(tour, np.random.default_rng(seed).integers([0, 1, 1, 1], [count, span + 1, span + 1, span + 1], (kicks, 4)))
    return np.roll(order, -tour.place[0])


def _around_spanning_tree(points: Floats) -> Ints:
    edges = spanning_edges(points).astype(np.int32)
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(points),) * 2)
    return depth_first_order(graph.tocsr(), 0, directed=False)[0].astype(np.int64)


@in_place
def _search(tour: _Tour, kicks: Ints) -> None:
    """Each row of `kicks` is a place in the order, and the sizes of the three runs after it that change places."""
    for kick in range(-1, len(kicks)):
        tour.counts[_FLIPS] = 0
        gain = math.inf if kick < 0 else _double_bridge(tour, kicks, kick)
        while tour.counts[_WAITING] > 0:
            tour.counts[_WAITING] -= 1
            point = tour.waiting[tour.counts[_WAITING]]
            tour.is_waiting[point] = 0
            if kick < 0 or tour.counts[_FLIPS] < _MOST_FLIPS - 6:
                for way in (1, -1):
                    gain += _three_opt(tour, point, way)
        if gain < 0:
            for flip in range(tour.counts[_FLIPS] - 1, -1, -1):
                _reverse(tour, tour.flips[flip, 0], tour.flips[flip, 1])


@inner
def _double_bridge(tour: _Tour, kicks: Ints, kick: int) -> float:
    """Turn a | b..c | d..e | f..g | h into a | f..g | d..e | b..c | h, and return the gain."""
    count, first = len(tour.order), kicks[kick, 0]
    second = first + kicks[kick, 1]
    third = second + kicks[kick, 2]
    fourth = third + kicks[kick, 3]
    a, b = tour.order[first], tour.order[(first + 1) % count]
    c, d = tour.order[second % count], tour.order[(second + 1) % count]
    e, f = tour.order[third % count], tour.order[(third + 1) % count]
    g, h = tour.order[fourth % count], tour.order[(fourth + 1) % count]
    gain = 0.0
    for ends in ((a, b, g, h), (a, g, f, e), (g, e, d, c), (e, c, b, h)):
        gain += _exchange(tour, ends)
    return gain


@inner
def _three_opt(tour: _Tour, a: int, way: int) -> float:
    """Make the first gainful move that drops a-b, c-d and perhaps e-f, for b-c, d-e and an edge back to a."""
    b = _step(tour, a, way)
    for rank in range(tour.neighbours.shape[1]):
        c = tour.neighbours[b, rank]
        if c < 0 or _gap(tour, b, c) >= _gap(tour, a, b):
            break
        if c == _step(tour, b, way):
            continue
        for side in (-way, way):
            d = _step(tour, c, side)
            gain = _gap(tour, a, b) - _gap(tour, b, c) + _gap(tour, c, d)
            if side != way and gain - _gap(tour, d, a) > _LEAST_GAIN:
                return _exchange(tour, (a, b, d, c))
            gain = _third_edge(tour, (a, b, c, d), way, gain)
            if gain != 0:
                return gain
    return 0.0


@inner
def _third_edge(tour: _Tour, ends: tuple[int, int, int, int], way: int, gain: float) -> float:
    a, b, c, d = ends
    count = len(tour.order)
    splits_off_loop = d == _step(tour, c, way)
    for rank in range(tour.neighbours.shape[1]):
        e = tour.neighbours[d, rank]
        if e < 0 or _gap(tour, d, e) >= gain:
            break
        if e == _step(tour, d, way) or e == _step(tour, d, -way):
            continue
        inside = (tour.place[e] - tour.place[b]) * way % count <= (tour.place[c] - tour.place[b]) * way % count
        for side in (way, -way):
            f = _step(tour, e, side)
            if f == a or gain - _gap(tour, d, e) + _gap(tour, e, f) - _gap(tour, f, a) <= _LEAST_GAIN:
                continue
            if not splits_off_loop and inside == (side == way):
                return _exchange(tour, (a, b, d, c)) + _exchange(tour, (a, d, f, e))
            if splits_off_loop and inside and side == way:
                return _exchange(tour, (a, b, c, d)) + _exchange(tour, (a, c, f, e)) + _exchange(tour, (c, e, b, d))
            if splits_off_loop and inside:
                return _exchange(tour, (a, b, f, e)) + _exchange(tour, (b, e, c, d))
    return 0.0


@inner
def _exchange(tour: _Tour, ends: tuple[int, int, int, int]) -> float:
    """Replace a-b and c-d, which point the same way round, with a-c and b-d. Return the gain."""
    a, b, c, d = ends
    count = len(tour.order)
    forward = tour.order[(tour.place[a] + 1) % count] == b
    first, last = (tour.place[b], tour.place[c]) if forward else (tour.place[c], tour.place[b])
    if 2 * ((last - first) % count) > count:
        first, last = (last + 1) % count, (first - 1) % count
    if a == d or b == c:
        return 0.0
    _reverse(tour, first, last)
    flip = tour.counts[_FLIPS] % _MOST_FLIPS
    tour.flips[flip, 0], tour.flips[flip, 1] = first, last
    tour.counts[_FLIPS] += 1
    for point in ends:
        if not tour.is_waiting[point]:
            tour.is_waiting[point] = 1
            tour.waiting[tour.counts[_WAITING]] = point
            tour.counts[_WAITING] += 1
    return _gap(tour, a, b) + _gap(tour, c, d) - _gap(tour, a, c) - _gap(tour, b, d)


@inner
def _reverse(tour: _Tour, first: int, last: int) -> None:
    count = len(tour.order)
    for _ in range(((last - first) % count + 1) // 2):
        one, other = tour.order[first], tour.order[last]
        tour.order[first], tour.order[last] = other, one
        tour.place[other], tour.place[one] = first, last
        first = first + 1 if first + 1 < count else 0
        last = last - 1 if last > 0 else count - 1


@inner
def _step(tour: _Tour, point: int, way: int) -> int:
    place = tour.place[point] + way
    following: int = tour.order[place if place < len(tour.order) else 0]
    return following


@inner
def _gap(tour: _Tour, one: int, other: int) -> float:
    dx, dy = tour.points[one, 0] - tour.points[other, 0], tour.points[one, 1] - tour.points[other, 1]
    return math.sqrt(dx * dx + dy * dy)
