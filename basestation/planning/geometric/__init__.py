"""The paper's model: RPs lie on the tour, junctions may be anywhere, and the cost is the trees' total length."""

from basestation.planning.geometric.algorithms import ALGORITHMS, Algorithm, solve
from basestation.planning.geometric.problem import GeometricProblem, PaperSettings

__all__ = ["ALGORITHMS", "Algorithm", "GeometricProblem", "PaperSettings", "solve"]
