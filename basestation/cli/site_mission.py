"""`waymote mission`: a site's newest tour as a file for its vehicle, or as a timetable."""

import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from basestation.atomic import write_file
from basestation.cli.reading import print_notes
from basestation.cli.site_plan import when_tours_start
from basestation.errors import InputError
from basestation.planning import polyline
from basestation.readers.frame import Frame
from basestation.readers.mote_ids import some
from basestation.reporting.destination import require_harmless
from basestation.reporting.missions import WRITERS, Mission, MissionStop
from basestation.site.deployment import Deployment, StopPlan, current_deployment
from basestation.site.folder import Site
from basestation.site.plan_file import read_plan
from basestation.site.staleness import staleness_notes
from basestation.site_planning.refusals import lasting
from basestation.wording import counted, full_time, printable

_OTHER_ENDINGS = {".json": ".geojson", ".txt": ".waypoints", ".wpl": ".waypoints"}


def give_mission(path: Path, output: Path | None, form: str | None, *, short_waits: bool) -> None:
    site = Site.open(path)
    deployment = current_deployment(site)
    print_notes(staleness_notes(site))
    if deployment.start_s > time.time() and deployment.generation > 1:
        print(
            f"Note: this is plan {deployment.generation}. Keep to the tour before it until "
            f"{full_time(deployment.start_s)}, when it takes effect.",
            file=sys.stderr,
        )
    if output is None and form is None:
        print(*map(printable, _timetable(deployment)), sep="\n")
        return
    holds = _holds(site, deployment, short=short_waits)
    text = WRITERS[_ending(output, form)](_mission(site, deployment, holds))
    total_s = polyline.length(np.array(deployment.tour)) / deployment.timetable.speed + sum(holds)
    if output is None:
        sys.stdout.write(text)
    else:
        require_harmless(output, site)
        write_file(output, text)
        print(
            f"Wrote {output}: {counted(len(holds), 'stop')}, {lasting(total_s)} with every wait in full.",
            file=sys.stdout if output.is_file() and output.parent != Path("/dev") else sys.stderr,
        )
    if total_s > (allowed_s := site.settings.tour.tour_time or deployment.timetable.every_s):
        remedy = "raise the margin in site.toml and plan again"
        print(
            f"Warning: with every wait in full the tour takes {lasting(total_s)}, and the site allows "
            f"{lasting(allowed_s)}. Move on when `waymote collect` says that a stop is done, or "
            f"{remedy if short_waits else 'use --short-waits, or ' + remedy}.",
            file=sys.stderr,
        )


def _ending(output: Path | None, form: str | None) -> str:
    ending = f".{form}" if form or not output else output.suffix.lower()
    if (ending := _OTHER_ENDINGS.get(ending, ending)) not in WRITERS:
        raise InputError(f"The name {output} gives no format. End it in {', '.join(WRITERS)}, or give --format.")
    return ending


def _holds(site: Site, deployment: Deployment, *, short: bool) -> list[float]:
    try:
        stored = read_plan(site.plan_path).extra["forecast"]["short_holds" if short else "holds"]
        return [float(hold) for hold, _ in zip(stored, deployment.stops, strict=True)]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{site.plan_path} has no waiting times. Run `waymote plan {site.path}` again.") from None


def _mission(site: Site, deployment: Deployment, holds: Sequence[float]) -> Mission:
    frame, tour, along = Frame(deployment.crs), site.settings.tour, polyline.stations(np.array(deployment.tour))
    if not frame.georeferenced:
        raise InputError(
            f"The plan has x,y positions, and nothing says where on Earth those are. Set crs in {site.settings_path} "
            f'(such as "EPSG:32611"), and run `waymote plan {site.path}` again.'
        )
    stops = []
    for number, (stop, hold) in enumerate(zip(deployment.stops, holds, strict=True), 1):
        leg = min(int(np.searchsorted(along, stop.distance, side="right")) - 1, len(along) - 2)
        lat, lon = frame.to_lat_lon(stop.position).tolist()
        stops.append(MissionStop(f"Stop {number}: {_served(deployment, stop)}", (lat, lon), hold, leg))
    return Mission(
        f"{site.path.resolve().name}, plan {deployment.generation}",
        tuple((lat, lon) for lat, lon in frame.to_lat_lon(deployment.tour).tolist()),
        tuple(stops),
        deployment.timetable.speed,
        "copter" if tour.vehicle == "copter" else "rover",
        tour.altitude,
    )


def _timetable(deployment: Deployment) -> Iterator[str]:
    table, frame = deployment.timetable, Frame(deployment.crs)
    yield f"Plan {deployment.generation}: {when_tours_start(deployment, time.time())}"
    yield f"Stop      Arrive        Wait  {'Lat,lon' if frame.georeferenced else 'X,y':24}  Collects from"
    for number, stop in enumerate(deployment.stops, 1):
        (first, second), digits = (frame.to_lat_lon(stop.position), 6) if frame.georeferenced else (stop.position, 1)
        times, place = (
            f"{lasting(stop.arrive_s):>10}  {lasting(stop.wait_s):>10}",
            f"{first:.{digits}f},{second:.{digits}f}",
        )
        yield f"{number:4}  {times}  {place:24}  {_served(deployment, stop)}"
    yield f"Back  {lasting(table.tour_s):>10}"


def _served(deployment: Deployment, stop: StopPlan) -> str:
    return some([deployment.by_number[rp].id for rp in stop.rps]) or "any mote in reach"
