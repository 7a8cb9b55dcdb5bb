"""`waymote plan SITE`: the next generation of a site's plan, and what to expect of it."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from statistics import median_low

from basestation.cli.progress import watched_search
from basestation.cli.reading import print_notes
from basestation.errors import InputError
from basestation.hardware.boards import CHIP_PPM, board_for
from basestation.hardware.radios import radio_for
from basestation.provisioning.register import Register
from basestation.provisioning.sensors import check_channels
from basestation.quantities import DURATION
from basestation.readers.mote_ids import some
from basestation.reporting.destination import require_harmless
from basestation.reporting.plan_map import require_map_path, write_map
from basestation.site.deployment import Deployment
from basestation.site.folder import Site
from basestation.site_planning.battery_advice import beside_the_start, parked_days, where_it_goes
from basestation.site_planning.equipment import live_boards
from basestation.site_planning.refusals import lasting
from basestation.site_planning.sensing import column_warnings
from basestation.site_planning.site_plan import SitePlan, plan_site, save_plan
from basestation.site_planning.succession import depth_of
from basestation.store.calibrated_views import current_calibration
from basestation.wording import counted, full_time, iso_time, printable
from protocol.timing import ON_TIME_PERCENT

_LAST_YEAR = 2199  # of the database's calendar


@dataclass(frozen=True)
class SiteFlags:
    """None where site.toml decides."""

    algorithm: str | None = None
    objective: str | None = None
    seed: int | None = None
    time_limit: float | None = None
    effective: str | None = None
    provisional: bool = False
    plot: Path | None = None


def plan_folder(path: Path, flags: SiteFlags) -> None:
    site, now = with_objective(Site.open(path), flags.objective), time.time()
    effective = None if flags.effective is None else _moment(flags.effective, now, site.settings.field.timezone)
    if flags.plot:
        require_map_path(flags.plot)
        require_harmless(flags.plot, site)
    print_notes(column_warnings(site, site.field))
    check_channels(site)  # a plan reaches motes over the radio, so this is the only check that it may get
    print_notes((*site.field.notes, *site.layout.notes, *current_calibration(site).notes))
    with watched_search(site.settings.planning.seed if flags.seed is None else flags.seed, flags.time_limit) as search:
        planned = plan_site(site, search, flags.algorithm, now=now, effective=effective, provisional=flags.provisional)
    Register(site).require_able(site, planned.deployment)
    if flags.plot:
        stops = [stop.position for stop in planned.deployment.stops]
        title = f"Plan {planned.deployment.generation}"
        write_map(flags.plot, planned.plan, site.field.ids, site.field.is_source, site.layout, stops, title)
    save_plan(site, planned)
    print_notes((*_clock_warnings(site, planned.deployment), *_start_warnings(site)))
    for line in (*_summary(site, planned, now), f"Wrote {site.plan_path}{f' and {flags.plot}' if flags.plot else ''}."):
        print(printable(line))


def with_objective(site: Site, objective: str | None) -> Site:
    planning = replace(site.settings.planning, objective=objective or site.settings.planning.objective)
    return replace(site, settings=replace(site.settings, planning=planning))


def when_tours_start(deployment: Deployment, now: float, zone: tzinfo | None) -> str:
    table = deployment.timetable
    _, next_s = table.starts_around(math.ceil(max(now, deployment.start_s)) - 1)
    kept = " Tours keep their local hour when the clocks change." if deployment.told_shifts else ""
    return f"a tour starts every {lasting(table.every_s)}, next at {full_time(next_s, zone)}.{kept}"


def _moment(text: str, now: float, zone: tzinfo | None) -> float:
    try:
        given = datetime.fromisoformat(text.strip())
        moment = (given if given.tzinfo else given.replace(tzinfo=zone or UTC)).timestamp()
    except (ValueError, OverflowError):
        try:
            moment = now + DURATION.parse(text)
        except InputError:
            raise InputError(
                f"--effective: {text!r} is not a time. Write it like 2027-04-01T09:30 ({zone or 'UTC'}), "
                "or 2d for in two days."
            ) from None
    if not 0 <= moment < datetime(_LAST_YEAR, 1, 1, tzinfo=UTC).timestamp():
        raise InputError(f"--effective: {text} is not between the years 1970 and {_LAST_YEAR}.")
    return moment


def _summary(site: Site, planned: SitePlan, now: float) -> Iterator[str]:
    deployment, forecast, table = planned.deployment, planned.forecast, planned.deployment.timetable
    zone = site.settings.field.timezone
    routed = [mote for mote in deployment.motes if mote.parent is not None]
    sources, rps = sum(mote.group is not None for mote in routed), len(deployment.children.get(0, ()))
    relays = f" and {counted(len(routed) - sources, 'relay')}" if len(routed) > sources else ""
    hops = f", over at most {counted(depth, 'hop')}" if (depth := depth_of(deployment)) else ""
    yield (
        f"Plan {deployment.generation} ({planned.plan.algorithm}): {counted(sources, 'source')}{relays} "
        f"to {counted(rps, 'rendezvous point')}{hops}."
    )
    yield (
        f"Tour:     {forecast.tour_metres:,.0f} m with {counted(len(deployment.stops), 'stop')}. It takes "
        f"{lasting(table.tour_s)} of the {lasting(site.settings.tour.tour_time or table.every_s)} allowed"
        f"{', with every hold in full' * table.is_timed}."
    )
    yield f"Visits:   {when_tours_start(deployment, now, zone)}"
    if deployment.switches_off:
        slots = f", in which motes take {lasting(deployment.busy_ms / 1000)} to pass readings on" if depth else ""
        yield f"Rounds:   one every {lasting(deployment.round_period_s)}{slots}. Motes switch off when idle."
    else:
        yield (
            f"Slots:    {forecast.transmissions_per_epoch:,.0f} transmissions between motes, in the first "
            f"{lasting(deployment.busy_ms / 1000)} of each {lasting(deployment.period_s)} period."
        )
    yield from _hardware(site, planned)
    if unrouted := [mote.id for mote in deployment.motes if mote.parent is None and mote.group is not None]:
        yield f"No route: {some(unrouted)}. A survey may find relays for {'it' if len(unrouted) == 1 else 'them'}."
    if planned.is_unchanged:
        yield f"Nothing has changed, so this is still plan {deployment.generation}."
        if deployment.start_s > now:
            yield f"It takes effect at {iso_time(deployment.start_s, zone)}. To bring that forward, give --effective."
    elif planned.previous:
        yield f"It takes effect at epoch {deployment.first_epoch}, {iso_time(deployment.start_s, zone)}."
        if planned.previous.start_s >= deployment.start_s:
            was = iso_time(planned.previous.start_s, zone)
            yield f"It supersedes plan {planned.previous.generation}, which was to take effect at {was}."
        yield _changes(planned.previous, deployment)


def _batteries(site: Site, planned: SitePlan) -> Iterator[str]:
    forecast = planned.forecast
    if not forecast.battery_days:
        yield "Battery:  no mote runs on one alone."
        return
    days, first = forecast.first_death
    typical = median_low(forecast.battery_days.values())
    yield f"Battery:  {first} runs out first, after {days:,.0f} days. The median mote lasts {typical:,.0f} days."
    yield f"          {where_it_goes(site, forecast)}"
    if supplied := [mote.id for mote in planned.deployment.motes if mote.id not in forecast.battery_days]:
        yield f"          On mains or solar power, and left out of this: {some(supplied)}."
    if not forecast.tour_metres and planned.plan.algorithm == "best":
        yield "          Moving the base station would not make the batteries last longer, so it can stay in one place."
    elif parked := parked_days(site, forecast):
        yield f"          A parked base station would do as well ({parked:,.0f} days): try --algorithm static."
    if (near := beside_the_start(planned.deployment)) and (planned.deployment.switches_off or not forecast.tour_metres):
        yield f"          The forecast for {some(near)} needs the base station to stay on where tours start."
        yield "          If you will take it away, set dock to a place beyond every mote's contact range."


def _hardware(site: Site, planned: SitePlan) -> Iterator[str]:
    forecast = planned.forecast
    yield from _batteries(site, planned)
    days, first = min((days, mote) for mote, days in forecast.flash_days.items())
    yield f"Flash:    with no visit, {first}'s memory would fill first, after {days:,.{0 if days >= 10 else 1}f} days."
    if (permille := radio_for(site.settings.radio).profile.duty_permille) < 1000:
        share, busiest = max((share, mote) for mote, share in forecast.airtime.items())
        yield (
            f"Airtime:  at most {share:.2%} of an hour for a mote ({busiest}) and "
            f"{forecast.base_airtime:.2%} for the base station. The law allows {permille / 10:g}%."
        )


def _start_warnings(site: Site) -> list[str]:
    tour = site.settings.tour
    if tour.start or tour.vehicle == "rover":
        return []
    return [
        f"No start is set, so tours are timed from midnight {site.settings.field.timezone or 'UTC'} on a Monday, and "
        f"motes expect the base station then. Set start under [tour] in {site.settings_path}, and plan again."
    ]


def _clock_warnings(site: Site, deployment: Deployment) -> list[str]:
    drift_ppm, model = max(
        (CHIP_PPM[board.clock][0] if board.switches_off else board_for(board).drift_ppm, board.model)
        for board in live_boards(site).values()
    )
    drift_s = deployment.timetable.every_s * drift_ppm / 1e6
    if drift_s <= ON_TIME_PERCENT / 100 * deployment.period_s:
        return []
    return [
        f"The {model} board's clock may not last the deadline. It can drift by "
        f"{lasting(drift_s)} between two visits, which is too much to tell periods of {lasting(deployment.period_s)} "
        "apart. Readings are then dated afterwards, and some may be kept apart as unplaced. "
        f"A period of {lasting(math.ceil(drift_s * 100 / ON_TIME_PERCENT / 60) * 60)}, a shorter deadline or a board "
        "with a better clock avoids it."
    ]


def _changes(before: Deployment, after: Deployment) -> str:
    both = [mote for mote in after.motes if mote.number in before.by_number]
    moved = sum(mote.parent != before.by_number[mote.number].parent for mote in both)
    return (
        f"{len(both) - moved:,} of {counted(len(both), 'mote')} keep the route that plan {before.generation} gave them."
    )
