"""Checks a network plan against its problem by brute force, sharing no code with the planner."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import shapely

from basestation.planning.plan import RP, UNUSED

ROUNDING = 1e-4


class Checked(NamedTuple):
    cost: float
    peak_drain: float


def check(problem, plan):
    parents = plan.parents.tolist()
    sources = [m for m in range(len(parents)) if problem.sources[m] and not problem.dead[m]]
    below = defaultdict(list)
    for source in sources:
        mote = source
        while mote != RP:
            assert mote != UNUSED and not problem.dead[mote] and source not in below[mote]
            below[mote].append(source)
            mote = parents[mote]
    assert set(below) == {mote for mote, parent in enumerate(parents) if parent != UNUSED}
    _check_tour(problem, plan.tour.tolist(), [mote for mote in below if parents[mote] == RP], len(sources))
    rates, cost, drains = problem.drain, 0.0, dict.fromkeys(below, problem.drain.base)
    for mote, carried in below.items():
        groups = {problem.groups[source] for source in carried}
        load = problem.traffic.aggregate_weight * len(groups) + problem.traffic.raw_weight * len(carried)
        cap = problem.max_sources_per_rp if parents[mote] == RP else problem.max_sources_forwarded
        assert cap is None or len(carried) <= cap
        if parents[mote] == RP:
            drains[mote] += rates.per_rp + rates.per_load_uploaded * load
            continue
        sent = load * _transmissions(problem, mote, parents[mote])
        cost += sent
        drains[mote] += rates.per_load_sent * sent
        drains[parents[mote]] += rates.per_child + rates.per_load_received * sent
    assert math.isclose(cost, plan.cost, abs_tol=1e-9)
    return Checked(cost, max(drains.values()))


def _shape(points):
    return shapely.LineString(points) if len({tuple(point) for point in points}) > 1 else shapely.Point(points[0])


def _check_tour(problem, tour, rps, source_count):
    line = _shape(tour)
    assert len(tour) >= 2 and tour[0] == tour[-1]
    uploads = problem.length_per_rp * len(rps) + problem.length_per_source * source_count
    assert line.length + uploads <= problem.max_length + ROUNDING
    assert problem.dock is None or math.dist(tour[0], problem.dock) <= ROUNDING
    for rp in rps:
        assert line.distance(shapely.Point(problem.positions[rp])) <= problem.contact_range + ROUNDING
    for area in problem.no_go:
        assert not line.intersects(shapely.Polygon(area.outline, area.holes).buffer(-0.002))
    if problem.boundary:
        site = shapely.union_all([shapely.Polygon(area.outline, area.holes) for area in problem.boundary])
        assert site.buffer(0.002).covers(line)
    if problem.clearance:
        away = line if problem.dock is None else line.difference(_shape([problem.dock]).buffer(3 * problem.clearance))
        edges = [shapely.Polygon(area.outline, area.holes) for area in problem.no_go]
        edges += [site.boundary] if problem.boundary else []
        assert away.is_empty or all(away.distance(edge) >= problem.clearance - 0.002 for edge in edges)
    if lines := [problem.track] if problem.track is not None else problem.paths:
        rails = shapely.union_all([_shape(each.tolist()).buffer(0.001) for each in lines])
        shapely.prepare(rails)
        assert all(rails.covers(_shape(leg)) for leg in pairwise(tour))


def _transmissions(problem, mote, parent):
    if (measured := problem.deliveries) is not None and {mote, parent} <= {*measured.senders, *measured.receivers}:
        rates = dict(zip(zip(measured.senders, measured.receivers, strict=True), measured.rates, strict=True))
        there = rates.get((mote, parent), rates.get((parent, mote), 0))
        both = there * rates.get((parent, mote), there)
        assert both >= measured.worst
        return 1 / both
    assert math.dist(problem.positions[mote], problem.positions[parent]) <= problem.radio_range + ROUNDING
    return 1
