"""Problems for the tests and benchmarks."""

import numpy as np

from basestation.planning.network import AGGREGATE, RAW, Area, Deliveries, Drain, NetworkProblem, Traffic
from basestation.planning.proximity import short_edges, spanning_edges


def box(left, bottom, right, top):
    return Area(np.array([[left, bottom], [right, bottom], [right, top], [left, top]]))


def row(count, spacing=10.0):
    return np.column_stack([np.arange(count) * spacing, np.zeros(count)])


def lattice(side, spacing=10.0):
    return np.indices((side, side)).reshape(2, -1).T * spacing


def random_paths(random, junctions, side, segments):
    """Straight paths between near junctions: a spanning tree, and random others that close loops."""
    points = random.uniform(0, side, (junctions, 2))
    tree = spanning_edges(points).tolist()
    others = [edge for edge in random.permutation(short_edges(points)).tolist() if edge not in tree]
    return tuple(points[edge] for edge in (tree + others)[:segments])


def random_problem(seed):
    """A small field with a random mix of everything that the model knows. It may have no plan."""
    random = np.random.default_rng(seed)
    count = int(random.integers(5, 45))
    positions = random.uniform(0, 100, (count, 2))
    sources, dead = random.random(count) < random.choice([0.4, 1]), random.random(count) < random.choice([0, 0.1])
    sources[0], dead[0] = True, False

    def sometimes(value, otherwise=None, chance=0.3):
        return value if random.random() < chance else otherwise

    pairs = np.argwhere(np.hypot(*(positions[:, None] - positions).T) < 45)
    pairs = pairs[random.random(len(pairs)) < 0.9]
    loop = np.array([[10.0, 10], [90, 15], [85, 90], [15, 80], [10, 10]])
    return NetworkProblem(
        positions,
        max_length=random.uniform(40, 450),
        radio_range=random.uniform(22, 45),
        contact_range=sometimes(0.0, random.uniform(3, 20), 0.1),
        sources=sources,
        traffic=[AGGREGATE, RAW, Traffic(1.5, 0.25)][random.integers(3)],
        groups=sometimes(random.integers(4, size=count)),
        deliveries=sometimes(Deliveries(*pairs.T, random.uniform(0.4, 1, len(pairs)))),
        dock=sometimes((10.0, 10.0), chance=0.6),
        track=sometimes(sometimes(loop, loop[:-1], 0.5)),
        no_go=sometimes((box(30, 20, 50, 70), box(45, 60, 95, 68)), ()),
        boundary=sometimes((Area(np.array([[5, 5], [100, 0], [100, 100], [50, 80], [0, 100]])),), ()),
        dead=dead,
        previous_parents=sometimes(random.integers(-2, count, count), chance=0.2),
        max_sources_per_rp=sometimes(int(random.integers(3, 12))),
        max_sources_forwarded=sometimes(int(random.integers(2, 8))),
        length_per_rp=sometimes(random.uniform(1, 20), 0.0),
        length_per_source=sometimes(random.uniform(0, 1), 0.0),
        objective=sometimes("lifetime", "total"),
        drain=Drain(*random.uniform(0, 3, 6)),
    )
