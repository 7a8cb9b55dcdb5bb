"""The shortest way between two points of a network, and the motes in contact with it. Compiled.

A table of all pairs would not fit for a network logged by a GPS. So a leg is found by A* when it is first asked for,
and kept until its slot or the pool is needed for another.
"""

import math
from typing import NamedTuple

import numpy as np

from basestation.planning.compiled import in_place, inner
from basestation.planning.network.paths.segments import Segments
from basestation.planning.plan import Floats, Ints

_USED, _SEARCHES, WORK = range(3)
_KEY, POINTS_FROM, MOTES_FROM, MOTES_UNTIL = range(4)


class Legs(NamedTuple):
    points: Floats
    starts: Ints
    neighbours: Ints
    steps: Floats
    contact_starts: Ints
    contacts: Ints
    """The motes in contact with each point, in compressed rows."""
    slots: Ints
    """For each leg that is kept: its key, and where its points and then its motes are in the pool."""
    lengths: Floats
    pool: Ints
    distances: Floats
    before: Ints
    reached_in: Ints
    """The number of the last search that reached each point."""
    met_in: Ints
    heap: Ints
    heap_keys: Floats
    counts: Ints


def legs_of(network: Segments, contact_starts: Ints, contacts: Ints, mote_count: int) -> Legs:
    count, matrix = len(network.points), network.matrix
    slot_count = 1 << min(2 * count.bit_length(), 18)
    return Legs(
        np.ascontiguousarray(network.points),
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.int64),
        matrix.data,
        contact_starts,
        contacts,
        slots=np.full((slot_count, 4), -1),
        lengths=np.zeros(slot_count),
        pool=np.empty(32 * slot_count + 4 * (count + mote_count), dtype=np.int64),
        distances=np.zeros(count),
        before=np.zeros(count, dtype=np.int64),
        reached_in=np.zeros(count, dtype=np.int64),
        met_in=np.zeros(mote_count, dtype=np.int64),
        heap=np.zeros(matrix.nnz + 2, dtype=np.int64),
        heap_keys=np.zeros(matrix.nnz + 2),
        counts=np.zeros(3, dtype=np.int64),
    )


@in_place
def find_leg(legs: Legs, one: int, other: int) -> int:
    """The leg's slot, which holds until the next call. Its points run from the higher number to the lower."""
    low, high = (one, other) if one < other else (other, one)
    key, slot = low * len(legs.points) + high, (low * 40_503 + high * 9_973 + (low * high >> 3)) & (len(legs.slots) - 1)
    legs.counts[WORK] += 8
    if legs.slots[slot, _KEY] != key:
        if legs.counts[_USED] + len(legs.points) + len(legs.met_in) > len(legs.pool):
            legs.counts[_USED] = 0
            for stale in range(len(legs.slots)):
                legs.slots[stale, _KEY] = -1
        _search(legs, low, high)
        _keep(legs, slot, low, high)
        legs.slots[slot, _KEY] = key
    return slot


@inner
def beeline(points: Floats, one: int, other: int) -> float:
    dx, dy = points[one, 0] - points[other, 0], points[one, 1] - points[other, 1]
    return math.sqrt(dx * dx + dy * dy)


@inner
def _search(legs: Legs, start: int, goal: int) -> None:
    """A point that is done has the search's number negated."""
    legs.counts[_SEARCHES] += 1
    search, size, point = legs.counts[_SEARCHES], 0, start
    legs.distances[start] = 0.0
    while point != goal:
        if legs.reached_in[point] != -search:
            legs.reached_in[point] = -search
            legs.counts[WORK] += 16
            for step in range(legs.starts[point], legs.starts[point + 1]):
                other, distance = legs.neighbours[step], legs.distances[point] + legs.steps[step]
                state = legs.reached_in[other]
                if state != -search and (state != search or distance < legs.distances[other]):
                    legs.reached_in[other], legs.distances[other], legs.before[other] = search, distance, point
                    size += 1
                    _push(legs.heap, legs.heap_keys, size, other, distance + beeline(legs.points, other, goal))
        point = _pop(legs.heap, legs.heap_keys, size)
        size -= 1


@inner
def _keep(legs: Legs, slot: int, start: int, goal: int) -> None:
    used, point = legs.counts[_USED], goal
    legs.lengths[slot], legs.slots[slot, POINTS_FROM], legs.before[start] = legs.distances[goal], used, -1
    while point >= 0:
        legs.pool[used], point = point, legs.before[point]
        used += 1
    legs.slots[slot, MOTES_FROM] = used
    for entry in range(legs.slots[slot, POINTS_FROM], legs.slots[slot, MOTES_FROM]):
        point = legs.pool[entry]
        legs.counts[WORK] += 3 + legs.contact_starts[point + 1] - legs.contact_starts[point]
        for contact in range(legs.contact_starts[point], legs.contact_starts[point + 1]):
            mote = legs.contacts[contact]
            if legs.met_in[mote] != legs.counts[_SEARCHES]:
                legs.met_in[mote], legs.pool[used] = legs.counts[_SEARCHES], mote
                used += 1
    legs.slots[slot, MOTES_UNTIL] = legs.counts[_USED] = used


@inner
def _push(heap: Ints, keys: Floats, place: int, point: int, key: float) -> None:
    while place > 1 and keys[place >> 1] > key:
        heap[place], keys[place] = heap[place >> 1], keys[place >> 1]
        place >>= 1
    heap[place], keys[place] = point, key


@inner
def _pop(heap: Ints, keys: Floats, size: int) -> int:
    least: int = heap[1]
    place = 1
    while 2 * place < size:
        child = 2 * place + (2 * place + 1 < size and keys[2 * place + 1] < keys[2 * place])
        if keys[child] >= keys[size]:
            break
        heap[place], keys[place], place = heap[child], keys[child], child
    heap[place], keys[place] = heap[size], keys[size]
    return least
