"""One call for both models."""

from basestation.planning import geometric, network
from basestation.planning.plan import Plan
from basestation.planning.search import Search


def solve(
    problem: geometric.GeometricProblem | network.NetworkProblem, algorithm: str = "best", search: Search | None = None
) -> Plan:
    """Plan a tour and the routes that lead to it, in the model that the problem belongs to."""
    if isinstance(problem, network.NetworkProblem):
        return network.solve(problem, algorithm, search)
    return geometric.solve(problem, algorithm, search)
