"""A site's plan as a mission. A collector needs this too, so it does without numpy and its memory."""

import json
import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from basestation.autopilot.mission import LatLon, Mission, MissionStop
from basestation.errors import InputError
from basestation.readers.frame import WGS84
from basestation.readers.mote_ids import some
from basestation.site.deployment import Deployment, StopPlan
from basestation.site.folder import Site


def mission_of(site: Site, deployment: Deployment, holds: Sequence[float]) -> Mission:
    """It has no fence yet."""
    if not deployment.crs:
        raise InputError(
            f"The plan has x,y positions, and nothing says where on Earth those are. Set crs in {site.settings_path} "
            f'(such as "EPSG:32611"), and run `waymote plan {site.path}` again.'
        )
    tour, along = site.settings.tour, _stations(deployment)
    places = on_earth(deployment.crs, (stop.position for stop in deployment.stops))
    stops = []
    for number, (stop, place, hold) in enumerate(zip(deployment.stops, places, holds, strict=True), 1):
        leg = min(bisect(along, stop.distance) - 1, len(along) - 2)
        stops.append(MissionStop(f"Stop {number}: {served_at(deployment, stop)}", place, hold, leg))
    return Mission(
        f"{site.path.resolve().name}, plan {deployment.generation}",
        on_earth(deployment.crs, deployment.tour),
        tuple(stops),
        deployment.timetable.speed,
        "copter" if tour.vehicle == "copter" else "rover",
        deployment.timetable.altitude or tour.altitude,
        autopilot="px4" if tour.autopilot == "px4" else "ardupilot",
    )


def on_earth(crs: str, points: Iterable[Sequence[float]]) -> tuple[LatLon, ...]:
    from pyproj import Transformer

    transformer = Transformer.from_crs(crs, WGS84, always_xy=True)
    return tuple((lat, lon) for lon, lat in (transformer.transform(x, y) for x, y in points))


def served_at(deployment: Deployment, stop: StopPlan) -> str:
    return some([deployment.by_number[rp].id for rp in stop.rps]) or "any mote in reach"


def stored_holds(site: Site, deployment: Deployment, *, short: bool) -> list[float]:
    """Of the site's newest plan."""
    try:
        stored = json.loads(site.plan_path.read_bytes())["forecast"]["short_holds" if short else "holds"]
        return [float(hold) for hold, _ in zip(stored, deployment.stops, strict=True)]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{site.plan_path} has no waiting times. Run `waymote plan {site.path}` again.") from None


def moving_time_s(deployment: Deployment) -> float:
    """All of a tour but its waits."""
    if deployment.timetable.is_timed:
        return deployment.timetable.tour_s - sum(stop.wait_s for stop in deployment.stops)
    return _stations(deployment)[-1] / deployment.timetable.speed


def shortened(holds: Sequence[float], deployment: Deployment, most_s: float) -> list[float]:
    """Whole seconds that add up to no more than `most_s`. What a hold has beyond its stop's usual wait goes first."""
    usual = [min(stop.wait_s, hold) for stop, hold in zip(deployment.stops, holds, strict=True)]
    if sum(usual) >= most_s:
        return [math.floor(each * max(most_s, 0) / (sum(usual) or 1)) for each in usual]
    share = (most_s - sum(usual)) / (sum(holds) - sum(usual))
    return [math.floor(least + share * (hold - least)) for least, hold in zip(usual, holds, strict=True)]


def with_holds(mission: Mission, holds: Sequence[float]) -> Mission:
    stops = (replace(stop, wait_seconds=float(hold)) for stop, hold in zip(mission.stops, holds, strict=True))
    return replace(mission, stops=tuple(stops))


def _stations(deployment: Deployment) -> list[float]:
    return list(accumulate((math.dist(a, b) for a, b in pairwise(deployment.tour)), initial=0.0))
