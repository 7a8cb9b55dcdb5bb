"""Plans made from another with as few changes as will do. They take no search, and apply only to a free tour."""

import numpy as np
from scipy.spatial import KDTree

from basestation.planning.network import mote_loads
from basestation.planning.network.contact import norms
from basestation.planning.network.forests import familiar_paths
from basestation.planning.network.loads import without_idle_relays
from basestation.planning.network.scene import Scene
from basestation.planning.plan import RP, Floats, Ints, Plan

_ALMOST_FREE = 1 - 1e-6


def kept_up(scene: Scene, tour: Floats, parents: Ints) -> Plan | None:
    """The tour on today's ground, and each route that still leads to it. None if it misses a whole cluster."""
    problem = scene.problem
    tour = scene.tour_via(scene.from_dock(scene.ground.nearest(tour[:-1])))
    met = scene.in_contact(tour)
    rps = met & (parents == RP)
    rps |= met & np.isin(scene.links.clusters, scene.missed_clusters(rps))
    if len(scene.missed_clusters(rps)):
        return None
    parents = without_idle_relays(problem, familiar_paths(scene, rps, parents, _ALMOST_FREE))
    cost = float(mote_loads(problem, scene.links, parents).sent.sum())
    return Plan("network", "best", tour, problem.positions, parents, cost)


def cut_short(scene: Scene, plan: Plan, metres: float) -> Plan | None:
    """Without the corners that save the most length for the fewest sources, until so much is saved."""
    tour, rps = plan.tour, np.flatnonzero(plan.parents == RP)
    if len(tour) < 3:
        return None
    legs = norms(np.diff(tour, axis=0))
    savings = legs[:-1] + legs[1:] - norms(tour[2:] - tour[:-2])
    nearest = np.asarray(KDTree(tour[1:-1]).query(plan.positions[rps])[1])
    served = np.bincount(nearest, mote_loads(scene.problem, scene.links, plan.parents).sources[rps], len(savings))
    kept = np.ones(len(tour), dtype=np.bool_)
    for corner in np.argsort(-savings / (served + 1), kind="stable") + 1:
        if metres > 0 and kept[corner - 1] and kept[corner + 1]:
            kept[corner], metres = False, metres - savings[corner - 1]
    return kept_up(scene, tour[kept], plan.parents)
