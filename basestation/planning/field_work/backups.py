"""The neighbours that a mote turns to when its parent is gone."""

import numpy as np

from basestation.planning.network import LinkGraph, NetworkProblem
from basestation.planning.network.loads import hop_counts, roots_of
from basestation.planning.plan import RP, UNUSED, Ints

MAX_BACKUPS = 3


def choose_backups(problem: NetworkProblem, links: LinkGraph, parents: Ints) -> list[list[int]]:
    hops, roots = hop_counts(parents), roots_of(parents)
    backups: list[list[int]] = [[] for _ in parents]
    for mote in np.flatnonzero((parents != RP) & ~problem.dead).tolist():
        ranked = sorted(
            (parents[other] == UNUSED, roots[other] == roots[mote], tries + hops[other], other)
            for other, tries in links.of(mote).items()
            if other != parents[mote]
        )
        backups[mote] = [other for *_, other in ranked[:MAX_BACKUPS]]
    return backups
