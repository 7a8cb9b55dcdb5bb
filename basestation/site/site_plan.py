"""Planning a site: from its settings and motes to the next generation, and to the files that hold it."""

import time
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from basestation.hardware.boards import BLOCK_BYTES, board_for
from basestation.hardware.radios import radio_for
from basestation.planning.field_work.operation import Operation, fit
from basestation.planning.field_work.routine import Power, Routine, Tours
from basestation.planning.network import Traffic
from basestation.planning.plan import RP, Plan
from basestation.planning.search import Search
from basestation.site.deployment import (
    ChannelPlan,
    Deployment,
    MotePlan,
    StopPlan,
    Timetable,
    all_deployments,
    generation_path,
)
from basestation.site.folder import Site
from basestation.site.plan_file import write_plan
from basestation.site.problems import naming_motes, network_problem
from protocol.timing import Timing

_ANCHOR_S = 1_704_067_200  # midnight UTC on a Monday


@dataclass(frozen=True, eq=False)
class SitePlan:
    deployment: Deployment
    plan: Plan
    forecast: dict[str, Any]


def plan_site(
    site: Site,
    search: Search | None = None,
    algorithm: str | None = None,
    *,
    now: float | None = None,
    effective: float | None = None,
) -> SitePlan:
    """The site's next generation. It writes nothing. Times are Unix seconds."""
    settings, field = site.settings, site.field
    blank = _blank(site, time.time() if now is None else now, effective)
    routine = _routine(site, blank)
    problem = replace(
        network_problem(field, site.layout, 0, settings.radio.range, settings.tour.contact_range),
        traffic=Traffic(float(bool(routine.aggregate_decimals)), float(bool(routine.raw_decimals))),
        dead=np.isin(field.ids, settings.planning.dead),
    )
    with naming_motes(field):
        found = fit(
            problem, routine, algorithm or settings.planning.algorithm, search or Search(settings.planning.seed)
        )
    deployment = _deployed(site, blank, routine, found)
    forecast = {"tour_seconds": deployment.timetable.tour_s, "transmissions_per_epoch": found.transmissions}
    return SitePlan(deployment, found.plan, forecast)


def save_plan(site: Site, site_plan: SitePlan) -> None:
    site.enrol()
    site.plans_path.mkdir(exist_ok=True)
    extra = {
        "frame": site.field.frame.to_json(),
        "forecast": site_plan.forecast,
        "deployment": site_plan.deployment.to_json(),
    }
    for path in (generation_path(site, site_plan.deployment.generation), site.plan_path):
        write_plan(path, site_plan.plan, site.field.ids, extra)


def _blank(site: Site, now: float, effective: float | None) -> Deployment:
    settings, tour, board = site.settings, site.settings.tour, board_for(site.settings.board)
    generation, start_s, first_epoch = 1, int(now) // 86_400 * 86_400, 0
    for last in all_deployments(site)[-1:]:
        epochs = -int((last.start_s - (effective or now + 2 * tour.deadline)) // last.period_s)
        generation, start_s = last.generation + 1, last.start_s + epochs * last.period_s
        first_epoch = last.first_epoch + epochs
    channels = tuple(
        ChannelPlan(
            each.name,
            each.decimals,
            each.traffic == "aggregate",
            each.sensor or "",
            {k: f"{Decimal(repr(v)):f}" if isinstance(v, float) else v for k, v in each.options.items()},
        )
        for each in settings.channels
    )
    groups = sorted({group or "all" for group, is_source in zip(site.field.groups, site.field.is_source) if is_source})
    first_s = int(tour.start.timestamp()) if tour.start else _ANCHOR_S
    timetable = Timetable(first_s, int(tour.deadline), 0, tour.speed, tour.contact_range)
    return Deployment(
        *(generation, start_s, first_epoch, settings.sampling.period, 0, 0, board.drift_ppm, board.wander_ppm),
        *(channels, tuple(groups), (), (), (), timetable, site.field.frame.crs),
    )


def _routine(site: Site, blank: Deployment) -> Routine:
    settings, tour, table = site.settings, site.settings.tour, blank.timetable
    radio, board = radio_for(settings.radio), board_for(settings.board)
    numbers = site.roster().including(site.field.ids, site.field.is_source).numbers
    return Routine(
        Timing(radio.profile),
        blank.period_s,
        blank.start_s,
        Tours(
            *(table.first_s, table.every_s, tour.tour_time or tour.deadline, tour.margin, tour.speed),
            lambda tour_s: replace(table, tour_s=tour_s).spread_s,
        ),
        blank.report_s,
        tuple(channel.decimals for channel in blank.channels if not channel.aggregate),
        tuple(channel.decimals for channel in blank.channels if channel.aggregate),
        np.array([numbers[mote] for mote in site.field.ids]),
        board.drift_ppm,
        board.wander_ppm,
        (board.flash_blocks - 55) * BLOCK_BYTES,
        Power(settings.board.battery, board.awake_ma, board.sleep_ma, radio.send_ma, radio.listen_ma, radio.sleep_ma),
    )


def _deployed(site: Site, blank: Deployment, routine: Routine, found: Operation) -> Deployment:
    field, numbers, slots, visits = site.field, routine.numbers.tolist(), found.schedule, found.visits
    motes = tuple(
        MotePlan(
            numbers[mote],
            field.ids[mote],
            tuple(field.positions[mote].tolist()) if field.has_position[mote] else None,
            blank.groups.index(field.groups[mote] or "all") if field.is_source[mote] else None,
            numbers[parent] if parent >= 0 else 0 if parent == RP else None,
            int(slots.starts_ms[mote]),
            int(slots.lengths_ms[mote]),
            tuple(numbers[other] for other in found.backups[mote]),
        )
        for mote, parent in enumerate(found.plan.parents.tolist())
        if field.ids[mote] not in site.settings.planning.dead
    )
    stops = tuple(
        StopPlan(stop.position, stop.distance, tuple(numbers[rp] for rp in stop.rps), round(arrive, 1), round(wait, 1))
        for stop, arrive, wait in zip(
            found.stops, visits.arrivals.mean(axis=0).tolist(), visits.waits.mean(axis=0).tolist(), strict=True
        )
    )
    return replace(
        blank,
        busy_ms=slots.busy_ms,
        guard_ms=routine.guard_ms,
        motes=motes,
        tour=tuple((x, y) for x, y in found.plan.tour.tolist()),
        stops=stops,
        timetable=replace(blank.timetable, tour_s=round(float(visits.durations.mean()), 1)),
    )
