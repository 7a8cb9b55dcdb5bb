"""What the report draws of the network, as JSON. Its size grows with the motes, not with the length of time."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from datetime import timedelta, tzinfo
from itertools import groupby
from typing import Any

from basestation.reporting.health.arrival import Arrival
from basestation.reporting.health.duty import Tally
from basestation.reporting.health.motes import Mote
from basestation.reporting.health.situation import DAY
from basestation.reporting.health.status import Status
from basestation.reporting.plan_map import rings_of
from basestation.reporting.series import Series
from basestation.site.deployment import Deployment
from basestation.site.layout import Layout
from basestation.wording import moment

_MOST_OUTLINE_POINTS = 5000
_BINS_TO_THE_DEADLINE = 12


def map_data(status: Status, layout: Layout) -> dict[str, Any]:
    plans = status.situation.plans
    plan = status.situation.in_force if plans else None
    return {
        "tour": _outline(plan.tour if plan else ()),
        "stops": [_rounded(stop.position, 1) for stop in plan.stops] if plan else [],
        "contactRange": plan.timetable.contact_range if plan else 0,
        "noGo": list(map(_outline, rings_of(layout.no_go))),
        "boundary": list(map(_outline, rings_of(layout.boundary))),
        "track": _outline(layout.track.points.tolist() if layout.track else ()),
        "paths": [_outline(line.tolist()) for line in layout.paths.joined] if layout.paths else [],
    }


def mote_data(status: Status, mote: Mote, tallies: Sequence[Tally], series: Series) -> dict[str, Any]:
    """`coverage` holds runs of columns: how many, and in each the samples expected and missing, and values absent."""
    number, plans = mote.plan.number, status.situation.plans
    values = series.values[number].tolist() if number < len(series.values) else [0] * len(tallies)
    cells = ((each.expected, each.missing, max(each.slots - got, 0)) for each, got in zip(tallies, values, strict=True))
    groups = next((plan.groups for plan in reversed(plans) if number in plan.by_number), ())
    return status.describe(mote) | {
        "at": mote.plan.position and _rounded(mote.plan.position, 1),
        "group": groups[mote.plan.group] if groups and mote.plan.group is not None else None,
        "coverage": [[len(list(run)), *cell] for cell, run in groupby(cells)],
    }


def zone_data(zone: tzinfo | None, times: range) -> list[tuple[int, int]]:
    """The zone's offset from UTC in seconds, from the start of `times` and from each change in them."""

    def offset(time: int) -> int:
        return int((moment(time, zone).utcoffset() or timedelta()).total_seconds())

    changes = [(times.start, offset(times.start))]
    for day in times[::DAY] if zone else ():
        if (after := offset(day + DAY)) != changes[-1][1]:
            changes.append(
                (day + bisect_left(range(day, day + DAY), True, key=lambda time: offset(time) == after), after)
            )
    return changes


def arrival_data(arrival: Arrival, plan: Deployment) -> dict[str, Any]:
    """The bins have an edge at the deadline plus one period, so that each is wholly on time or wholly late."""
    allowed = plan.timetable.every_s + plan.period_s
    step = allowed / _BINS_TO_THE_DEADLINE
    bins = min(max(math.ceil(arrival.delays[-1] / step), _BINS_TO_THE_DEADLINE + 2), 3 * _BINS_TO_THE_DEADLINE)
    edges = [allowed * edge / _BINS_TO_THE_DEADLINE for edge in range(1, bins)]
    return {"step": step, "allowed": allowed, "longest": arrival.delays[-1], "counts": arrival.histogram(edges)}


def _rounded(numbers: Sequence[float], decimals: int) -> list[float | None]:
    return [None if math.isnan(number) else round(number, decimals) for number in numbers]


def _outline(points: Sequence[Sequence[float]]) -> list[list[float | None]]:
    """A track recorded by GPS has far more points than a screen can show."""
    step = max(len(points) // _MOST_OUTLINE_POINTS, 1)
    return [_rounded(point, 1) for point in (*points[:-1:step], *points[-1:])]
