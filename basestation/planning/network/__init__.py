"""The network model: real motes, real links, and a tour that only has to pass close enough."""

from basestation.planning.network.algorithms import ALGORITHMS, algorithms_for, solve
from basestation.planning.network.diagnosis import CutOffError, Gap, NoPlanError, OverloadError
from basestation.planning.network.links import LinkGraph, link_graph
from basestation.planning.network.loads import Loads, mote_loads
from basestation.planning.network.problem import AGGREGATE, RAW, Area, Deliveries, Drain, NetworkProblem, Traffic
from basestation.planning.network.stops import Stop, stops

__all__ = [
    "AGGREGATE",
    "ALGORITHMS",
    "RAW",
    "Area",
    "CutOffError",
    "Deliveries",
    "Drain",
    "Gap",
    "LinkGraph",
    "Loads",
    "NetworkProblem",
    "NoPlanError",
    "OverloadError",
    "Stop",
    "Traffic",
    "algorithms_for",
    "link_graph",
    "mote_loads",
    "solve",
    "stops",
]
