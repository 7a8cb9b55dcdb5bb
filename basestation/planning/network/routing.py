"""Routes for a given tour: built directly where that is enough, and annealed where it is not."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from basestation.planning import compiled, polyline
from basestation.planning.network.annealing.route_moves import (
    DRAWS_PER_MOVE,
    LONGEST_TURN,
    Prices,
    Routes,
    anneal_routes,
)
from basestation.planning.network.candidate import PRICE_OF_CHANGE, Candidate, caps
from basestation.planning.network.forests import familiar_paths, shortest_paths, steiner_forest, thinned
from basestation.planning.network.loads import group_numbers, hop_counts, subtree_sums
from basestation.planning.network.problem import Drain
from basestation.planning.network.scene import Scene
from basestation.planning.plan import RP, UNUSED, Bools, Floats, Ints

ROUNDS = 24
_COLD_ROUNDS = 4
_MOST_WORK = 8e8 if compiled.AVAILABLE else 4e6


def quick_routes(scene: Scene, tour: Floats, rps: Bools | None = None) -> Candidate | None:
    """The best of the direct constructions; None if the tour is too long or misses a cluster."""
    problem, met = scene.problem, scene.in_contact(tour)
    most = scene.rps_affordable(polyline.length(tour))
    if most < len(scene.clusters) or len(scene.missed_clusters(met)):
        return None
    if rps is None or most >= met.sum() or len(scene.missed_clusters(rps & met)):
        rps = met
    rps = thinned(scene, rps & met, most)
    forests = [shortest_paths(scene, rps).parents]
    if problem.traffic.aggregate_weight:
        forests.append(steiner_forest(scene, rps))
    if not problem.drain.is_even:  # of equal paths, the one whose motes can best afford it
        burdens = np.asarray(problem.drain.weights)[scene.links.owners]
        forests.append(shortest_paths(scene, rps, scene.links.transmissions * (1 + 1e-6 * burdens)).parents)
    if (previous := problem.previous_parents) is not None:
        forests += [familiar_paths(scene, rps, previous, discount) for discount in (1e-6, 1 - 1e-6)]
        kept = met & (previous == RP)
        if kept.sum() <= most and not len(scene.missed_clusters(kept)):
            forests.append(familiar_paths(scene, kept, previous, 1 - 1e-6))
    return min(Candidate.of(scene, tour, parents) for parents in forests)


def settled(scene: Scene, candidate: Candidate) -> Candidate:
    """Anneal the routes if the problem asks something that no direct construction heeds."""
    problem = scene.problem
    if candidate.excess.any() or problem.objective == "lifetime" or problem.previous_parents is not None:
        return min(annealed_routes(scene, candidate, np.random.default_rng(0), moves_per_mote=200))
    return candidate


def route_work(scene: Scene, start: Candidate, moves_per_mote: float) -> float:
    """The work of one annealing, in the units of `Shortlist`."""
    return min(moves_per_mote * max(int(scene.useful.sum()), 50) * _work_per_move(start), _MOST_WORK)


def _work_per_move(start: Candidate) -> float:
    """A move walks up two paths, and at each mote counts the groups that it carries."""
    used = start.loads.sources > 0
    return float(50 + 25 * (1 + start.loads.hops[used].mean()) * (0.8 + 0.2 * start.loads.groups[used].mean()))


def annealed_routes(
    scene: Scene, start: Candidate, random: np.random.Generator, moves_per_mote: float
) -> Iterator[Candidate]:
    """The best candidate so far, after each of `ROUNDS` rounds. The last few go downhill from the best."""
    best, routes = start, _routes(scene, start)
    motes = np.flatnonzero(scene.useful)
    moves = 1 + int(route_work(scene, start, moves_per_mote) / _work_per_move(start) / ROUNDS)
    hot_rounds = ROUNDS - _COLD_ROUNDS
    for done in range(ROUNDS):
        if done == hot_rounds:
            routes = _routes(scene, best)
        draws = random.random((moves, DRAWS_PER_MOVE))
        draws[:, -1] = random.standard_exponential(moves)
        prices = _prices(scene, best, min(done / hot_rounds, 1))
        routes.base_drain[:] = _base_under(scene.problem.drain, prices.ceiling)
        anneal_routes(routes, prices, random.choice(motes, moves), draws)
        best = min(best, Candidate.of(scene, start.tour, routes.parents.copy()))
        yield best


def _base_under(drain: Drain, ceiling: float) -> Floats:
    """The annealer has one ceiling. With this base a mote reaches it just when its weighted drain would."""
    return np.asarray(drain.base + (ceiling - ceiling / np.maximum(drain.weights, 1e-9)))


def _prices(scene: Scene, best: Candidate, progress: float) -> Prices:
    problem, traffic, drain = scene.problem, scene.problem.traffic, scene.problem.drain
    load = traffic.aggregate_weight + traffic.raw_weight
    unit = drain.per_child + load * max(drain.per_load_received + drain.per_load_sent, drain.per_load_uploaded) or 1.0
    headroom = max(best.peak_drain - float(np.min(drain.base * drain.weights)), unit)
    cold, lifetime = progress == 1, problem.objective == "lifetime"
    # Aim a little under the best peak so far; once cold, only hold it while the total comes down.
    ceiling = best.peak_drain + (1e-9 * unit if cold else -max(0.02 * unit, 0.25 * headroom * (1 - progress) ** 2))
    replanning = problem.previous_parents is not None
    change = PRICE_OF_CHANGE * max(best.cost, load) / len(scene.sources) if replanning else 0.0
    coefficients = (
        *(traffic.aggregate_weight, traffic.raw_weight),
        *(drain.per_child, drain.per_load_received, drain.per_load_sent, drain.per_rp, drain.per_load_uploaded),
        *(*caps(problem), scene.rps_affordable(polyline.length(best.tour)), unit),
    )
    strained = lifetime or best.excess.any()
    return Prices._make(
        map(
            float,
            (
                *coefficients,
                0 if cold else load * (0.6 if strained else 0.3) * 0.2**progress,
                load * (1e6 if cold else 2 * 30**progress),
                ceiling,
                load * lifetime * (1e4 if cold else 10**progress),
                0 if replanning else 1e-4 * load / headroom**2,
                change,
            ),
        )
    )


def _routes(scene: Scene, candidate: Candidate) -> Routes:
    problem, links, loads, parents = scene.problem, scene.links, candidate.loads, candidate.parents.copy()
    count, senders = len(problem), np.flatnonzero(parents >= 0)
    uplink_costs = np.zeros(count)
    uplink_costs[senders] = links.transmissions[links.find(senders, parents[senders])]
    members = _members(scene, parents)
    return Routes(
        links.starts,
        links.neighbours,
        links.transmissions,
        may_be_rp=scene.in_contact(candidate.tour),
        previous=np.full(count, UNUSED) if problem.previous_parents is None else problem.previous_parents.copy(),
        base_drain=np.zeros(count),
        parents=parents,
        uplink_costs=uplink_costs,
        sources=loads.sources.copy(),
        groups=loads.groups.copy(),
        members=members,
        children=np.bincount(parents[senders[loads.sources[senders] > 0]], minlength=count),
        received=np.bincount(parents[senders], loads.sent[senders], count).astype(np.float64),
        rp_count=np.array([((parents == RP) & (loads.sources > 0)).sum()]),
        present=np.zeros(members.shape[1], dtype=np.int64),
        undo=np.zeros((LONGEST_TURN + 1, 3)),
    )


def _members(scene: Scene, parents: Ints) -> NDArray[np.int32]:
    """With no aggregate traffic groups cost nothing, so none is tracked."""
    numbers = group_numbers(scene.problem)
    if not scene.problem.traffic.aggregate_weight:
        return np.zeros((len(parents), 0), dtype=np.int32)
    own = np.zeros((len(parents), numbers.max() + 1), dtype=np.int32)
    own[scene.sources, numbers[scene.sources]] = 1
    return subtree_sums(parents, hop_counts(parents), own)
