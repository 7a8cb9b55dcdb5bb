"""What the routes to a set of RPs will cost, kept up to date as RPs open and close. Compiled, for the tour search.

Raw traffic costs each source's distance to the nearest RP, which is exact. Aggregate traffic is priced by dynamic
programming over one fixed tree of the sources, in which any mote may also leave by its shortest path to an RP.
Both are mended only where they change.
"""

from typing import NamedTuple

from basestation.planning.compiled import inner
from basestation.planning.plan import Bools, Floats, Ints

FAR = 1e18
"""The distance of a mote that can reach no RP."""
_LOGGED, _HEAD, _TAIL, WORK = range(4)


class Distances(NamedTuple):
    starts: Ints
    neighbours: Ints
    link_costs: Floats
    weights: Floats
    """What a unit of each mote's distance costs."""
    is_rp: Bools
    distances: Floats
    parents: Ints
    log: Ints
    """The motes that the last change touched."""
    is_logged: Bools
    old_distances: Floats
    old_parents: Ints
    queue: Ints
    """A ring whose size is a power of two."""
    is_queued: Bools
    counts: Ints


class SharedTree(NamedTuple):
    """Costs are relative to a subtree's cost if data could leave its top for nothing, so most changes stay local."""

    upwards: Ints
    """The tree's motes, children first."""
    parents: Ints
    first_child: Ints
    next_sibling: Ints
    uplink_costs: Floats
    """0 for a mote that is not in the tree, and `FAR` for a root."""
    is_source: Bools
    exit_costs: Floats
    """The extra cost of a way out from the subtree's top that stays in the subtree."""
    alone_costs: Floats
    """The extra cost of doing without the uplink."""


@inner
def remeasure(paths: Distances, flipped: Ints, count: int) -> float:
    """Open or close the first `count` of the flipped motes as RPs, and return the change in weighted distance."""
    for entry in range(paths.counts[_LOGGED]):
        paths.is_logged[paths.log[entry]] = False
    paths.counts[_LOGGED] = 0
    for entry in range(count):
        mote = flipped[entry]
        _touch(paths, mote)
        paths.is_rp[mote] = not paths.is_rp[mote]
        if paths.is_rp[mote]:
            paths.distances[mote], paths.parents[mote] = 0.0, -1
    _orphan(paths)
    for entry in range(paths.counts[_LOGGED]):
        mote = paths.log[entry]
        if paths.distances[mote] == FAR:
            for link in range(paths.starts[mote], paths.starts[mote + 1]):
                distance = paths.distances[paths.neighbours[link]] + paths.link_costs[link]
                if distance < paths.distances[mote]:
                    paths.distances[mote], paths.parents[mote] = distance, paths.neighbours[link]
            _touch(paths, mote)
        elif paths.is_rp[mote]:
            _touch(paths, mote)
    while paths.counts[_HEAD] < paths.counts[_TAIL]:
        mote = _next(paths)
        for link in range(paths.starts[mote], paths.starts[mote + 1]):
            other, distance = paths.neighbours[link], paths.distances[mote] + paths.link_costs[link]
            if distance < paths.distances[other]:
                _touch(paths, other)
                paths.distances[other], paths.parents[other] = distance, mote
    change = 0.0
    for entry in range(paths.counts[_LOGGED]):
        mote = paths.log[entry]
        change += paths.weights[mote] * (paths.distances[mote] - paths.old_distances[mote])
    return change


@inner
def restore(paths: Distances) -> None:
    """Undo the last `remeasure`."""
    for entry in range(paths.counts[_LOGGED]):
        mote = paths.log[entry]
        paths.distances[mote], paths.parents[mote] = paths.old_distances[mote], paths.old_parents[mote]
        paths.is_rp[mote] = paths.distances[mote] == 0


@inner
def _orphan(paths: Distances) -> None:
    """Put `FAR` from any RP each queued mote that has no other way as short as its old one, and so on downwards."""
    while paths.counts[_HEAD] < paths.counts[_TAIL]:
        mote = _next(paths)
        if paths.is_rp[mote]:
            continue
        paths.parents[mote] = -1
        for link in range(paths.starts[mote], paths.starts[mote + 1] if paths.distances[mote] > 0 else 0):
            if paths.distances[paths.neighbours[link]] + paths.link_costs[link] <= paths.distances[mote]:
                paths.parents[mote] = paths.neighbours[link]
                break
        if paths.parents[mote] < 0:
            paths.distances[mote] = FAR
            for link in range(paths.starts[mote], paths.starts[mote + 1]):
                if paths.parents[paths.neighbours[link]] == mote:
                    _touch(paths, paths.neighbours[link])


@inner
def _touch(paths: Distances, mote: int) -> None:
    """Log a mote that is about to change, and queue it."""
    if not paths.is_logged[mote]:
        paths.is_logged[mote] = True
        paths.old_distances[mote], paths.old_parents[mote] = paths.distances[mote], paths.parents[mote]
        paths.log[paths.counts[_LOGGED]] = mote
        paths.counts[_LOGGED] += 1
    if not paths.is_queued[mote]:
        paths.is_queued[mote] = True
        paths.queue[paths.counts[_TAIL] & (len(paths.queue) - 1)] = mote
        paths.counts[_TAIL] += 1


@inner
def _next(paths: Distances) -> int:
    mote: int = paths.queue[paths.counts[_HEAD] & (len(paths.queue) - 1)]
    paths.counts[_HEAD] += 1
    paths.is_queued[mote] = False
    paths.counts[WORK] += 12 + paths.starts[mote + 1] - paths.starts[mote]
    return mote


@inner
def reprice(tree: SharedTree, paths: Distances, motes: Ints, count: int) -> float:
    """Mend the tree above the first `count` of the motes, and return the change in its cost."""
    change = 0.0
    for entry in range(count):
        mote = motes[entry]
        while mote >= 0 and tree.uplink_costs[mote] > 0:
            exit_cost, apart_cost, child = paths.distances[mote], 0.0, tree.first_child[mote]
            while child >= 0:
                paid = _lesser(tree.alone_costs[child], tree.uplink_costs[child])
                exit_cost = _lesser(exit_cost, tree.exit_costs[child] + tree.uplink_costs[child] - paid)
                apart_cost += tree.alone_costs[child] - paid
                child = tree.next_sibling[child]
                paths.counts[WORK] += 3
            paths.counts[WORK] += 6
            alone_cost = exit_cost if tree.is_source[mote] else _lesser(exit_cost, apart_cost)
            if exit_cost == tree.exit_costs[mote] and alone_cost == tree.alone_costs[mote]:
                break
            uplink_cost = tree.uplink_costs[mote]
            change += _lesser(alone_cost, uplink_cost) - _lesser(tree.alone_costs[mote], uplink_cost)
            tree.exit_costs[mote], tree.alone_costs[mote] = exit_cost, alone_cost
            mote = tree.parents[mote]
    return change


@inner
def logged(paths: Distances) -> int:
    count: int = paths.counts[_LOGGED]
    return count


@inner
def _lesser(one: float, other: float) -> float:
    return one if one < other else other
