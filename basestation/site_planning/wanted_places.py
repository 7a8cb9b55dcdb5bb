"""Where the paper's geometric plan wants motes: the places that an area anycast asks after."""

import json
import math
from dataclasses import dataclass

import numpy as np

from basestation.planning import geometric, polyline
from basestation.planning.plan import RP
from basestation.planning.search import Search
from basestation.site.deployment import Deployment
from basestation.site.folder import Site
from basestation.site_planning.problems import geometric_problem

Point = tuple[float, float]

_PLACES_PER_RANGE = 3  # along a tree. The motes nearest to places this close together can mostly hear each other


@dataclass(frozen=True)
class WantedPlaces:
    rps: tuple[Point, ...]
    relays: tuple[Point, ...] = ()
    """Along those branches of the trees that are too long for one hop, or that end at a junction."""


def wanted_places(site: Site, deployment: Deployment, radio_range: float) -> WantedPlaces:
    """For a tour as long as the deployment's, by the algorithm that made it if the geometric model has that."""
    problem = geometric_problem(site.field, site.layout, polyline.length(np.array(deployment.tour)))
    name = json.loads(site.plan_path.read_bytes()).get("algorithm")
    fits = name in geometric.ALGORITHMS and geometric.ALGORITHMS[name].needs_track == (problem.track is not None)
    plan = geometric.solve(problem, name if fits else "best", Search(site.settings.planning.seed))
    points: list[Point] = [(x, y) for x, y in plan.positions.tolist()]
    sources, relays = len(problem.sources), list[Point]()
    for node, parent in enumerate(plan.parents.tolist()):
        if parent == RP:
            continue
        length = math.dist(points[node], points[parent])
        if length > radio_range or max(node, parent) >= sources:
            steps = max(math.ceil(_PLACES_PER_RANGE * length / radio_range), 1)
            along = np.linspace(points[node], points[parent], steps, endpoint=False).tolist()
            relays += [(x, y) for x, y in along[node < sources :]]
    return WantedPlaces(
        tuple(dict.fromkeys(points[node] for node in np.flatnonzero(plan.parents == RP))), tuple(relays)
    )
