"""The algorithms that section 6 of the paper compares RD-VT and RD-FT with."""

import math

import numpy as np
from scipy.spatial import KDTree

from basestation.planning import polyline
from basestation.planning.geometric.fixed_track import FixedTrack
from basestation.planning.geometric.forest import Design, Forest, spanning_tree
from basestation.planning.geometric.problem import GeometricProblem, PaperSettings
from basestation.planning.geometric.steiner import steiner_tree
from basestation.planning.geometric.variable_track import Terminals, Traversal
from basestation.planning.plan import RP


def rd_smt(problem: GeometricProblem, settings: PaperSettings, seed: int) -> Design:
    """Walk half the limit along the Steiner tree in preorder, and back."""
    terminals = Terminals.of(problem, settings, seed)
    return _walk(Traversal(steiner_tree(*terminals), len(terminals.points)), problem.max_length)


def rd_mst(problem: GeometricProblem, settings: PaperSettings, seed: int) -> Design:
    """The same on the minimum spanning tree."""
    terminals = Terminals.of(problem, settings, seed)
    return _walk(Traversal(spanning_tree(*terminals), len(terminals.points)), problem.max_length)


def _walk(traversal: Traversal, limit: float) -> Design:
    subtree = traversal.subtree(limit / 2)
    return Design(traversal.walk(subtree), subtree.rest)


def nearest_neighbour(problem: GeometricProblem, settings: PaperSettings, seed: int) -> Design:
    """Go on to the nearest source while there is length left to get home. The others link to the nearest stop."""
    points, root = Terminals.of(problem, settings, seed)
    stops, travelled = [root], 0.0
    unvisited = points.copy()
    while len(stops) < len(points):
        unvisited[stops[-1]] = math.inf
        offsets = unvisited - points[stops[-1]]
        nearest = int(np.einsum("ij,ij->i", offsets, offsets).argmin())
        travelled += math.hypot(*offsets[nearest])
        if travelled + math.dist(points[nearest], points[root]) > problem.max_length:
            break
        stops.append(nearest)
    parents = np.array(stops)[KDTree(points[stops]).query(points)[1]]
    parents[stops] = RP
    return Design(polyline.closed(points[stops]), Forest(points, parents))


def rd_ft_cp(problem: GeometricProblem, settings: PaperSettings, seed: int) -> Design:
    """RD-FT with only the sources' closest points as starts."""
    fixed = FixedTrack(problem)
    return fixed.design(fixed.cheapest(fixed.closest_points()))


def rd_track(problem: GeometricProblem, settings: PaperSettings, seed: int) -> Design:
    """The spanning trees to the whole track, however long a tour that takes."""
    fixed = FixedTrack(problem, limit=math.inf)
    return fixed.design(fixed.cheapest(np.zeros(1)))
