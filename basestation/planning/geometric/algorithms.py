"""The geometric planners by name, and the one call that runs any of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from scipy.spatial import KDTree

from basestation.errors import InputError
from basestation.planning.geometric import baselines
from basestation.planning.geometric.best_fixed import best_fixed
from basestation.planning.geometric.best_variable import best_variable
from basestation.planning.geometric.fixed_track import rd_ft
from basestation.planning.geometric.forest import Design, Forest
from basestation.planning.geometric.problem import GeometricProblem, PaperSettings
from basestation.planning.geometric.variable_track import rd_vt
from basestation.planning.plan import RP, Ints, Plan
from basestation.planning.search import Search


@dataclass(frozen=True)
class Algorithm:
    """What a planner does, and which problems it takes."""

    summary: str
    needs_track: bool | None
    """True if it needs a track, False if it cannot keep to one, None if it plans either way."""
    ignores_max_length: bool = False
    """If so its result is only a bound, and the tour may be too long to use."""


ALGORITHMS: Mapping[str, Algorithm] = MappingProxyType(
    {
        "best": Algorithm("searches tour and trees together; never worse than rd-vt or rd-ft", None),
        "rd-vt": Algorithm("the paper's algorithm for a free tour", False),
        "rd-smt": Algorithm("a preorder walk on the Steiner tree", False),
        "rd-mst": Algorithm("a preorder walk on the minimum spanning tree", False),
        "nn": Algorithm("always on to the nearest source", False),
        "rd-ft": Algorithm("the paper's algorithm for a fixed track", True),
        "rd-ft-cp": Algorithm("rd-ft, starting only at the track's closest points to the sources", True),
        "rd-track": Algorithm("a bound for rd-ft that uses the whole track and ignores the length limit", True, True),
    }
)

_FROM_PAPER: Mapping[str, Callable[[GeometricProblem, PaperSettings, int], Design]] = {
    "rd-vt": rd_vt,
    "rd-smt": baselines.rd_smt,
    "rd-mst": baselines.rd_mst,
    "nn": baselines.nearest_neighbour,
    "rd-ft": rd_ft,
    "rd-ft-cp": baselines.rd_ft_cp,
    "rd-track": baselines.rd_track,
}


def solve(
    problem: GeometricProblem,
    algorithm: str = "best",
    search: Search | None = None,
    settings: PaperSettings | None = None,
) -> Plan:
    """Plan a tour and its trees. The plan's first nodes are the sources, in order; junctions follow.

    Only `best` searches, so only it heeds a time limit, reports progress, and answers Ctrl-C with its best so far.
    """
    search, settings = search or Search(), settings or PaperSettings()
    _require_fit(problem, algorithm)
    _, firsts, spots = np.unique(problem.sources, axis=0, return_index=True, return_inverse=True)
    # Near sources get near numbers, which suits the processor's cache and makes the order given irrelevant.
    distinct = firsts[KDTree(problem.sources[firsts]).indices]
    reduced = GeometricProblem(problem.sources[distinct], problem.max_length, problem.dock, problem.track)
    if algorithm != "best":
        design = _FROM_PAPER[algorithm](reduced, settings, search.seed)
    elif problem.track is None:
        design = best_variable(reduced, settings, search)
    else:
        design = best_fixed(reduced, settings, search)
    forest = _with_coincident(design.forest.tidied(len(distinct)), distinct, firsts[spots.ravel()])
    return Plan("geometric", algorithm, design.tour, forest.positions, forest.parents, forest.length)


def _require_fit(problem: GeometricProblem, name: str) -> None:
    has_track = problem.track is not None
    fitting = [other for other, algorithm in ALGORITHMS.items() if algorithm.needs_track in (None, has_track)]
    if name in fitting:
        return
    choices = ", ".join(fitting)
    if name not in ALGORITHMS:
        raise InputError(f"The geometric model has no algorithm {name!r}. Choose one of {choices}.")
    if has_track:
        raise InputError(f"{name} cannot keep to a track. Leave the track out, or choose one of {choices}.")
    raise InputError(f"{name} needs a track. Give one, or choose one of {choices}.")


def _with_coincident(forest: Forest, distinct: Ints, first_at_spot: Ints) -> Forest:
    """Put back the sources that share a spot with an earlier one: each joins it, or is an RP beside it."""
    count = len(first_at_spot)
    numbers = np.concatenate([distinct, count + np.arange(len(forest.parents) - len(distinct))])
    positions = np.empty((count + len(numbers) - len(distinct), 2))
    parents = np.full(len(positions), RP)
    positions[numbers] = forest.positions
    parents[numbers] = np.where(forest.parents == RP, RP, numbers[forest.parents])
    repeats = np.setdiff1d(np.arange(count), distinct)
    positions[repeats] = positions[first_at_spot[repeats]]
    parents[repeats] = np.where(parents[first_at_spot[repeats]] == RP, RP, first_at_spot[repeats])
    return Forest(positions, parents)
