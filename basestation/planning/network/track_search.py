"""`best` on a fixed track: try the windows of it, coarsely at first and then closely around the best."""

import numpy as np

from basestation.planning import polyline
from basestation.planning.network.baselines import TRAVEL_SHARES
from basestation.planning.network.candidate import Candidate
from basestation.planning.network.shortlist import Shortlist
from basestation.planning.network.windows import Line, Window, reaching_window, usable_lines, windows_of
from basestation.planning.plan import RP, Floats, Ints

_COARSE = 24
_FINALISTS = 6


def search_track(shortlist: Shortlist) -> None:
    scene, problem = shortlist.scene, shortlist.scene.problem
    lines = usable_lines(scene)
    shortest = reaching_window(scene, lines).length
    longest = max(problem.budget - problem.length_per_rp * len(scene.clusters), shortest)
    longest = min(longest, max(line.track.length * (1 if line.track.is_closed else 2) for line in lines))
    shares = (*TRAVEL_SHARES, 0.0) if problem.length_per_rp else TRAVEL_SHARES[:1]
    if problem.previous_parents is not None:
        _offer_shortest_to(shortlist, lines, problem.previous_parents)
    found: list[Candidate] = []
    for done, share in enumerate(shares, 1):
        windows = windows_of(lines, shortest + share * (longest - shortest) + 1e-7)
        reaching = [window for window in windows if not len(scene.missed_clusters(window.met()))]
        found = sorted(found + _try_windows(shortlist, reaching, until=0.6 * done / len(shares)))[:_FINALISTS]
    for candidate in found:
        if shortlist.budget.spent < 0.85:
            shortlist.offer(candidate.tour)
    shortlist.polish(rounds=2)
    # The window may run on past the last RP. Cutting that off loses nothing, and may pay for another RP.
    best = shortlist.best
    if (tour := _offer_shortest_to(shortlist, lines, best.parents_in_use)) is not None:
        shortlist.add(Candidate.of(scene, tour, best.parents_in_use))


def _try_windows(shortlist: Shortlist, windows: list[Window], until: float) -> list[Candidate]:
    tried: dict[int, Candidate] = {}
    waiting = set(range(len(windows)))
    coarse = np.unique(np.linspace(0, len(windows) - 1, min(_COARSE, len(windows))).astype(int)).tolist()
    while waiting and shortlist.budget.spent < until:
        leader = min(tried, key=tried.__getitem__, default=0)
        place = coarse.pop() if coarse else min(waiting, key=lambda other: abs(other - leader))
        waiting.remove(place)
        if (candidate := shortlist.offer(windows[place].tour(), anneal=False)) is not None:
            tried[place] = candidate
    return list(tried.values())


def _offer_shortest_to(shortlist: Shortlist, lines: list[Line], parents: Ints) -> Floats | None:
    """Offer the shortest tour that passes the RPs of these routes, and return it if it is within the budget."""
    scene = shortlist.scene
    rps = np.flatnonzero((parents == RP) & scene.useful)
    windows = [window for line in lines if (window := line.shortest_window(np.arange(len(parents)), rps))]
    if not windows:
        return None
    tour = min(windows, key=lambda window: window.length).tour()
    shortlist.offer(tour)
    return tour if scene.rps_affordable(polyline.length(tour)) >= len(rps) else None
