"""What the report's scripts draw, as JSON. Its size is bounded by the number of motes, not by the length of time."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from basestation.reporting.columns import Columns
from basestation.reporting.health.arrival import Arrival
from basestation.reporting.health.duty import Tally
from basestation.reporting.health.motes import Mote
from basestation.reporting.health.status import Status
from basestation.reporting.plan_map import rings_of
from basestation.reporting.series import ChannelSeries, Figures, Series
from basestation.site.deployment import Deployment
from basestation.site.layout import Layout

_MOST_POINTS = 500_000  # in all the motes' own lines together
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


def channel_data(series: Series, motes: Sequence[Mote], columns: Columns) -> list[dict[str, Any]]:
    raw = [channel for channel in series.channels.values() if channel.counts.any()]
    merge = max(math.ceil(len(raw) * len(motes) * len(columns) / _MOST_POINTS), 1)
    return [
        {
            "name": name,
            "decimals": channel.decimals,
            "whole": _band(channel.whole, channel.decimals),
            "groups": [[group, _band(figures, channel.decimals)] for group, figures in sorted(channel.groups.items())],
            "merge": merge,
            "lines": [_own_line(channel, mote.plan.number, merge) for mote in motes],
        }
        for name, channel in series.channels.items()
    ]


def arrival_data(arrival: Arrival, plan: Deployment) -> dict[str, Any]:
    """The bins have an edge at the deadline plus one period, so that each is wholly on time or wholly late."""
    allowed = plan.timetable.every_s + plan.period_s
    step = allowed / _BINS_TO_THE_DEADLINE
    bins = min(max(math.ceil(arrival.delays[-1] / step), _BINS_TO_THE_DEADLINE + 2), 3 * _BINS_TO_THE_DEADLINE)
    edges = [allowed * edge / _BINS_TO_THE_DEADLINE for edge in range(1, bins)]
    return {"step": step, "allowed": allowed, "longest": arrival.delays[-1], "counts": arrival.histogram(edges)}


def _band(figures: Figures, decimals: int) -> dict[str, Any]:
    return {
        "count": figures.count.astype(int).tolist(),
        "mean": _rounded(_means(figures.sum, figures.count), decimals + 1),
        "min": _rounded(figures.min.tolist(), decimals),
        "max": _rounded(figures.max.tolist(), decimals),
    }


def _own_line(channel: ChannelSeries, mote: int, merge: int) -> list[float | None] | None:
    """A mote's mean in every `merge` columns."""
    if mote >= len(channel.counts) or not channel.counts[mote].any():
        return None
    starts = np.arange(0, channel.counts.shape[1], merge)
    sums, counts = (np.add.reduceat(each[mote], starts) for each in (channel.sums, channel.counts))
    return _rounded(_means(sums, counts), channel.decimals)


def _means(sums: NDArray[Any], counts: NDArray[Any]) -> list[float]:
    return list((sums / np.where(counts, counts, np.nan)).tolist())


def _rounded(numbers: Sequence[float], decimals: int) -> list[float | None]:
    return [None if math.isnan(number) else round(number, decimals) for number in numbers]


def _outline(points: Sequence[Sequence[float]]) -> list[list[float | None]]:
    """A track recorded by GPS has far more points than a screen can show."""
    step = max(len(points) // _MOST_OUTLINE_POINTS, 1)
    return [_rounded(point, 1) for point in (*points[:-1:step], *points[-1:])]
