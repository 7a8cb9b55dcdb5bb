"""Where the base station goes and how readings get there. Arrays in, a plan out.

    plan = solve(NetworkProblem(positions, max_length=1200, radio_range=150, contact_range=30))

Each name is imported on first use, so that reading a stored plan does not load scipy or numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from basestation.planning.geometric import GeometricProblem
    from basestation.planning.models import solve
    from basestation.planning.network import NetworkProblem
    from basestation.planning.plan import Plan
    from basestation.planning.search import Search

__all__ = ["GeometricProblem", "NetworkProblem", "Plan", "Search", "solve"]

_HOMES = {
    "GeometricProblem": "geometric",
    "NetworkProblem": "network",
    "Plan": "plan",
    "Search": "search",
    "solve": "models",
}

if not TYPE_CHECKING:  # a type checker would take this to mean that every name exists

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
