"""Where along its tour the base station halts, and which RPs upload there."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from basestation.errors import InputError
from basestation.planning.network.contact import Passes, norms, passes
from basestation.planning.network.problem import SLACK, NetworkProblem
from basestation.planning.plan import RP, Floats, Ints, Plan
from basestation.planning.polyline import stations


@dataclass(frozen=True)
class Stop:
    position: tuple[float, float]
    distance: float
    """Metres along the tour from its start."""
    leg: int
    """The stop lies between `tour[leg]` and `tour[leg + 1]`."""
    rps: tuple[int, ...]
    """The motes that upload here. Each is within contact range, and each RP has exactly one stop."""


def stops(problem: NetworkProblem, plan: Plan) -> list[Stop]:
    """Few stops, in tour order, each placed so that the farthest of its RPs is as near as the tour allows.

    They are the fewest possible if the tour meets each RP once. Otherwise that is set cover, and they are the
    better of two greedy answers.
    """
    rps = np.flatnonzero(plan.parents == RP)
    points = problem.positions[rps]
    met = passes(KDTree(points), plan.tour, problem.contact_range + SLACK)
    if len(np.unique(met.motes)) < len(rps):
        raise InputError("The tour does not come within contact range of every rendezvous point. Plan again.")
    heard = _heard_at(np.unique(met.leave), met, len(rps))
    chosen = min((_needed(heard, places) for places in (_by_sweep(heard), _by_size(heard))), key=len)
    along = stations(plan.tour)
    serving = np.argmax(heard[chosen].toarray(), axis=0)
    # The first round centres each stop on its RPs; the second does so again once each RP has picked its nearest stop.
    for _ in range(2):
        parties = [np.flatnonzero(serving == stop) for stop in np.unique(serving)]
        distances = np.array([_most_central(points, party, met, plan.tour, along) for party in parties])
        places = _places(plan.tour, along, distances)
        serving = np.asarray(KDTree(places).query(points)[1])
    legs = np.searchsorted(along[:-1], distances, side="right") - 1
    found = [
        Stop((float(x), float(y)), float(distance), int(leg), tuple(rps[party].tolist()))
        for (x, y), distance, leg, party in zip(places, distances, legs, parties, strict=True)
    ]
    return sorted(found, key=lambda stop: stop.distance)


def _heard_at(distances: Floats, met: Passes, rp_count: int) -> "csr_array[np.bool_, tuple[int, int]]":
    """Which RPs are in contact at each distance along the tour, leaving out places that are no better than the last."""
    first = np.searchsorted(distances, met.enter)
    useful = distances[np.unique(first)]
    first, last = np.searchsorted(useful, met.enter), np.searchsorted(useful, met.leave, side="right")
    rows = np.concatenate([np.arange(a, b) for a, b in zip(first, last, strict=True)])
    marks = np.ones(len(rows), dtype=np.bool_)
    return csr_array((marks, (rows, np.repeat(met.motes, last - first))), shape=(len(useful), rp_count))


def _row(heard: "csr_array[np.bool_, tuple[int, int]]", place: int) -> Ints:
    return heard.indices[heard.indptr[place] : heard.indptr[place + 1]].astype(np.int64)


def _by_sweep(heard: "csr_array[np.bool_, tuple[int, int]]") -> list[int]:
    """Halt only at the last chance to serve some RP."""
    last_chance = np.zeros(heard.shape[1], dtype=np.int64)
    places, rps = heard.nonzero()
    np.maximum.at(last_chance, rps, places)
    served, chosen = np.zeros(heard.shape[1], dtype=np.bool_), []
    for rp in np.argsort(last_chance, kind="stable"):
        if not served[rp]:
            chosen.append(int(last_chance[rp]))
            served[_row(heard, chosen[-1])] = True
    return chosen


def _by_size(heard: "csr_array[np.bool_, tuple[int, int]]") -> list[int]:
    """Halt wherever the most RPs are still waiting."""
    waiting, chosen = np.ones(heard.shape[1]), []
    counts = heard.astype(np.float64)
    while waiting.any():
        chosen.append(int(np.asarray(counts @ waiting).argmax()))
        waiting[_row(heard, chosen[-1])] = 0
    return chosen


def _needed(heard: "csr_array[np.bool_, tuple[int, int]]", places: list[int]) -> list[int]:
    chances, needed = np.asarray(heard[places].sum(axis=0)), []
    for place in reversed(places):
        if (chances[_row(heard, place)] > 1).all():
            chances[_row(heard, place)] -= 1
        else:
            needed.append(place)
    return needed


def _most_central(points: Floats, party: Ints, met: Passes, tour: Floats, along: Floats) -> float:
    """The distance along the tour at which the farthest of a party of RPs is nearest."""
    legs = np.flatnonzero(np.bincount(met.legs[np.isin(met.motes, party)]) == len(party))
    low, high = along[legs], along[legs + 1]
    # On one leg the farthest distance is convex, so each round can keep just the neighbourhood of its best sample.
    for _ in range(12):
        samples = np.linspace(low, high, 17, axis=1)
        farthest = norms(_places(tour, along, samples)[:, :, None] - points[party]).max(axis=2)
        best, step = samples[np.arange(len(legs)), farthest.argmin(axis=1)], (high - low) / 16
        low, high = np.maximum(best - step, low), np.minimum(best + step, high)
    nearest = farthest.min(axis=1)
    return float(best[np.argmax(nearest <= nearest.min() + SLACK / 100)])


def _places(tour: Floats, along: Floats, distances: Floats) -> Floats:
    return np.stack([np.interp(distances, along, tour[:, axis]) for axis in (0, 1)], axis=-1)
