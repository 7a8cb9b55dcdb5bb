"""`best` for a free tour."""

import numpy as np
from scipy.spatial import KDTree

from basestation.planning import polyline
from basestation.planning.budget import Budget
from basestation.planning.geometric import linkage as links
from basestation.planning.geometric.annealing import RANDOM_MODULUS, Conditions, anneal
from basestation.planning.geometric.forest import Design, Forest
from basestation.planning.geometric.linkage import DOCK, Linkage
from basestation.planning.geometric.loops import Loops
from basestation.planning.geometric.problem import GeometricProblem, PaperSettings
from basestation.planning.geometric.relaxation import LEAST_PRICE, settle
from basestation.planning.geometric.steiner import steiner_tree
from basestation.planning.geometric.variable_track import Terminals, Traversal, rd_vt_rounds
from basestation.planning.plan import RP, Floats
from basestation.planning.proximity import neighbour_lists
from basestation.planning.search import Search
from basestation.planning.tsp import shortest_tour

K = dict(
    effort=4e6,
    moves=1500,
    hot=0.15,
    cold=0.01,
    stiff=2.0,
    stiff2=2.0,
    gain=0.3,
    steps=40,
    c={},
    elite=0.5,
    rehot=0.08,
    log=False,
)
_MOST_PRICE = 8.0


def best_variable(problem: GeometricProblem, settings: PaperSettings, search: Search) -> Design:
    budget = Budget(search, K["effort"])
    terminals = Terminals.of(problem, settings, search.seed)
    tree = steiner_tree(*terminals)
    best = rd_vt_rounds(Traversal(tree, len(terminals.points)), problem.max_length, settings.sigma)[-1]
    rng = np.random.default_rng(search.seed)
    n, limit = len(problem.sources), problem.max_length
    spacing = tree.length / n
    neighbours = neighbour_lists(problem.sources)
    loops = Loops(tree, n, None if problem.dock is None else n, limit, rng)
    pool = []
    while budget.spent < 1:
        hot = K["hot"]
        if budget.spent > 1 - K["elite"] and pool:
            pool.sort(key=lambda l: l.state.tree_length)
            linkage = links.copy(pool[int(rng.random() ** 2 * min(len(pool), 4))])
            hot = K["rehot"]
        else:
            linkage = loops.draw()
        state = linkage.state
        state.random = int(rng.integers(1, RANDOM_MODULUS))
        moves = K["moves"] * n // K["steps"]
        for temperature, stiff in zip(
            np.geomspace(hot, K["cold"], K["steps"]), np.geomspace(K["stiff"], K["stiff2"], K["steps"])
        ):
            settle(linkage, 6 * n, 1e-2 * spacing)
            mean = anneal(
                linkage, neighbours, Conditions(temperature * spacing, spacing, limit, stiff / limit, **K["c"]), moves
            )
            state.price = min(
                max(state.price + K["gain"] * min(max(2 * stiff * (mean / limit - 1), -0.2), 0.2), LEAST_PRICE), 2.0
            )
        price, length = state.price, state.tour_length
        linkage = fitted(linkage, limit, spacing)
        pool.append(linkage)
        if K["log"]:
            print(
                f"  {hot} price {price:.3f} len {length / limit:.3f} -> {linkage.state.price:.3f} {linkage.state.tree_length:.1f}"
            )
        if linkage.state.tree_length < best.cost:
            best = links.to_design(linkage)
        budget.spend(K["moves"] * n, best.cost)
    return best


def fitted(linkage: Linkage, limit: float, spacing: float) -> Linkage:
    """A copy with the same connections, placed so that the trees are shortest for a tour within the limit."""
    linkage = links.copy(linkage)
    state = linkage.state
    low, high, step = LEAST_PRICE, _MOST_PRICE, 0.02
    over: tuple[float, Floats] | None = None
    under: tuple[float, Floats] | None = None
    for _ in range(14):
        settle(linkage, 30 * len(linkage.nodes), 1e-4 * spacing)
        if state.tour_length > limit:
            low, over = state.price, (state.tour_length, links.positions(linkage))
            state.price = min(low + step, (low + high) / 2)
        else:
            high, under = state.price, (state.tour_length, links.positions(linkage))
            state.price = max(high - step, (low + high) / 2)
        step *= 2
    if over is not None:
        if under is None:
            nodes, points = links.columns(linkage), over[1].copy()
            stops = nodes["on_tour"] == 1
            docks = nodes["kind"] == DOCK
            points[stops] = points[docks if docks.any() else stops].mean(axis=0)
            under = 0.0, points
        share = (limit - under[0]) / (over[0] - under[0])
        links.place(linkage, under[1] + share * (over[1] - under[1]))
    return linkage
