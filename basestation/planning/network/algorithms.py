"""The network planners by name, and the one call that runs any of them."""

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType

import numpy as np

from basestation.errors import InputError
from basestation.planning.geometric import Algorithm
from basestation.planning.network import baselines
from basestation.planning.network.best import best_plan
from basestation.planning.network.candidate import Candidate, caps
from basestation.planning.network.diagnosis import OverloadError
from basestation.planning.network.problem import NetworkProblem
from basestation.planning.network.reach import reaching_tour
from basestation.planning.network.routing import settled
from basestation.planning.network.scene import Scene
from basestation.planning.network.windows import reaching_window, usable_lines
from basestation.planning.plan import RP, Plan
from basestation.planning.search import Search

ALGORITHMS: Mapping[str, Algorithm] = MappingProxyType(
    {
        "best": Algorithm("searches tour and routes together; never worse than the others", None),
        "rd-vt": Algorithm("the paper's plan for a free tour, moved onto real motes", False),
        "rd-ft": Algorithm("the paper's plan for a fixed track, moved onto real motes", True),
        "greedy": Algorithm("a reconstruction of weighted rendezvous planning", None),
        "static": Algorithm("the base station stays at the dock", None),
    }
)


def algorithms_for(problem: NetworkProblem) -> list[str]:
    return [
        name for name, algorithm in ALGORITHMS.items() if algorithm.needs_track in (None, problem.track is not None)
    ]


def solve(
    problem: NetworkProblem, algorithm: str = "best", search: Search | None = None, *, effort: float = 1.0
) -> Plan:
    """Plan a tour and routes over real motes, or raise `NoPlanError`.

    Only `best` searches, so only it heeds the seed and time limit, reports progress, and answers Ctrl-C with its best
    plan so far. `effort` scales the time limit, or with none the work.
    """
    if algorithm not in (choices := algorithms_for(problem)):
        fault = f"The network model has no algorithm {algorithm!r}."
        if algorithm in ALGORITHMS:
            fault = f"{algorithm} {'needs a track' if problem.track is None else 'cannot keep to a track'}."
        raise InputError(f"{fault} Choose one of {', '.join(choices)}.")
    scene = Scene(problem)
    others = _baselines(scene)
    found = (
        best_plan(scene, list(others.values()), search or Search(), effort)
        if algorithm == "best"
        else settled(scene, others[algorithm]())
    )
    if found.excess.any():
        raise _overload(problem, found)
    return Plan("network", algorithm, found.tour, problem.positions, found.parents_in_use, found.cost)


def _baselines(scene: Scene) -> dict[str, Callable[[], Candidate]]:
    """Quickest first. Finding the shortest tour that they all fall back on also shows that some plan exists."""
    if scene.problem.track is None:
        tour = reaching_tour(scene)
        planners = {"static": baselines.static, "greedy": baselines.greedy, "rd-vt": baselines.rd_vt}
        return {name: partial(planner, scene, tour) for name, planner in planners.items()}
    window = reaching_window(scene, usable_lines(scene))
    return {
        "static": partial(baselines.static, scene, window.tour()),
        "greedy": partial(baselines.greedy_on_track, scene, window),
        "rd-ft": partial(baselines.rd_ft, scene, window),
    }


def _overload(problem: NetworkProblem, found: Candidate) -> OverloadError:
    sources, is_rp = found.loads.sources, found.parents == RP
    held, forwarded = int(sources[is_rp].max()), int(sources[~is_rp].max(initial=0))
    most_held, most_forwarded = caps(problem)
    return OverloadError(
        tuple(np.flatnonzero(found.excess).tolist()),
        most_held if held > most_held else None,
        most_forwarded if forwarded > most_forwarded else None,
        held,
        forwarded,
    )
