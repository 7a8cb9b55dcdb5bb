"""`waymote mission`: a site's newest tour as a file for its vehicle, or as a timetable."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

from basestation.atomic import write_file
from basestation.autopilot.mission import Mission
from basestation.autopilot.safety import check_safety, fence_of
from basestation.autopilot.site_mission import mission_of, moving_time_s, served_at, shortened, stored_holds, with_holds
from basestation.cli.reading import print_notes
from basestation.cli.site_plan import when_tours_start
from basestation.errors import InputError
from basestation.readers.frame import Frame
from basestation.reporting.destination import require_harmless
from basestation.reporting.missions import WRITERS
from basestation.site.deployment import Deployment, current_deployment
from basestation.site.folder import Site
from basestation.site.staleness import staleness_notes
from basestation.site_planning.refusals import lasting
from basestation.wording import counted, full_time, printable

_FOR_AUTOPILOTS = ".plan", ".waypoints"
_NEAR_THE_EDGE = 0.98
_OTHER_ENDINGS = {".json": ".geojson", ".txt": ".waypoints", ".wpl": ".waypoints"}


def give_mission(
    path: Path, output: Path | None, form: str | None, *, short_waits: bool, upload: str | None = None
) -> None:
    if upload is not None and (output or form):
        raise InputError("Give either --upload, or -o and --format for a file.")
    site = Site.open(path)
    deployment = current_deployment(site)
    print_notes(staleness_notes(site))
    if deployment.start_s > time.time() and deployment.generation > 1:
        print(
            f"Note: this is plan {deployment.generation}. Keep to the tour before it until "
            f"{full_time(deployment.start_s, site.settings.field.timezone)}, when it takes effect.",
            file=sys.stderr,
        )
    if upload is not None:
        _upload(site, deployment, upload, short_waits)
        return
    if output is None and form is None:
        print(*map(printable, _timetable(deployment, site.settings.field.timezone)), sep="\n")
        return
    ending = _ending(output, form)
    mission, total_s = _checked_mission(site, deployment, short_waits, is_flown=ending in _FOR_AUTOPILOTS)
    if ending == ".plan" and not mission.fence:
        _note("The site has no boundary or no-go areas, so this file's empty fence will clear the vehicle's own.")
    if ending == ".waypoints" and mission.fence:
        _note("This format holds no fence. A .plan file has one.")
    text = WRITERS[ending](mission)
    if output is None:
        sys.stdout.write(text)
    else:
        require_harmless(output, site)
        write_file(output, text)
        print(
            f"Wrote {output}: {counted(len(mission.stops), 'stop')}, {lasting(total_s)} with every wait in full.",
            file=sys.stdout if output.is_file() and output.parent != Path("/dev") else sys.stderr,
        )


def _upload(site: Site, deployment: Deployment, connection: str, short: bool) -> None:
    from basestation.autopilot.connection import connection_to
    from basestation.autopilot.link import UPLOADER, Link
    from basestation.autopilot.upload import upload_mission, waiting_on

    with closing(connection_to(connection)) as wire:
        mission, total_s = _checked_mission(site, deployment, short, is_flown=True)
        link = Link(wire, UPLOADER)
        upload_mission(link, mission, waiting_on(link))
    print(
        f"{link.firmware} has plan {deployment.generation}'s mission, and it reads back the same: "
        f"{counted(len(mission.stops), 'stop')}, {lasting(total_s)} with every wait in full."
    )
    if not mission.fence:
        print("The site has no boundary or no-go areas, so the vehicle's own fence was left alone.")
    else:
        enable = " ArduPilot heeds it only if FENCE_ENABLE is set." * link.is_ardupilot
        print(f"So does its fence of {counted(len(mission.fence), 'polygon')}.{enable}")
        if not any(fence.is_inclusion for fence in mission.fence):
            _note("That has replaced any outer polygon that the vehicle had. To have one, give the site a boundary.")


def _checked_mission(site: Site, deployment: Deployment, short: bool, *, is_flown: bool) -> tuple[Mission, float]:
    """The mission, and the seconds that it takes with every hold run in full."""
    wanted = stored_holds(site, deployment, short=short)
    mission = mission_of(site, deployment, wanted)
    moving_s, allowed_s = moving_time_s(deployment), site.settings.tour.tour_time or deployment.timetable.every_s
    if is_flown:
        print_notes(check_safety(site, deployment))
        mission = replace(mission, fence=fence_of(site, deployment))
        if not deployment.timetable.is_timed and _has_stop_at_edge(deployment):
            _note(
                "A stop is at the very edge of contact range, where a vehicle that halts a little short hears nothing. "
                'Set waits = "timed" in site.toml and plan again, to allow for an autopilot.'
            )
        if site.settings.tour.dock is None:
            place = "{:.6f},{:.6f}".format(*mission.path[0])
            _note(f"The site has no dock. Start the vehicle at {place}: it goes there in a straight line.")
    if moving_s + sum(wanted) > allowed_s:
        mission = with_holds(mission, shortened(wanted, deployment, allowed_s - moving_s))
        if is_flown or site.settings.tour.vehicle != "person":  # a walker moves on when the collector says so
            print(
                f"Warning: with waits that are always long enough, the tour would take "
                f"{lasting(moving_s + sum(wanted))}, and the site allows {lasting(allowed_s)}. They have been "
                "shortened, so an autopilot may leave some readings for a later tour. To plan for full waits, set "
                'waits = "timed" in site.toml and plan again.',
                file=sys.stderr,
            )
    return mission, moving_s + sum(stop.wait_seconds for stop in mission.stops)


def _has_stop_at_edge(deployment: Deployment) -> bool:
    edge = _NEAR_THE_EDGE * deployment.timetable.contact_range
    places = ((stop.position, deployment.by_number[rp].position) for rp, stop in deployment.stop_of.items())
    return any(mote and math.dist(stop, mote) > edge for stop, mote in places)


def _note(text: str) -> None:
    print_notes([text])


def _ending(output: Path | None, form: str | None) -> str:
    ending = f".{form}" if form or not output else output.suffix.lower()
    if (ending := _OTHER_ENDINGS.get(ending, ending)) not in WRITERS:
        raise InputError(f"The name {output} gives no format. End it in {', '.join(WRITERS)}, or give --format.")
    return ending


def _timetable(deployment: Deployment, zone: tzinfo | None) -> Iterator[str]:
    table, frame = deployment.timetable, Frame(deployment.crs)
    yield f"Plan {deployment.generation}: {when_tours_start(deployment, time.time(), zone)}"
    yield f"Stop      Arrive        Wait  {'Lat,lon' if frame.georeferenced else 'X,y':24}  Collects from"
    for number, stop in enumerate(deployment.stops, 1):
        (first, second), digits = (frame.to_lat_lon(stop.position), 6) if frame.georeferenced else (stop.position, 1)
        times, place = (
            f"{lasting(stop.arrive_s):>10}  {lasting(stop.wait_s):>10}",
            f"{first:.{digits}f},{second:.{digits}f}",
        )
        yield f"{number:4}  {times}  {place:24}  {served_at(deployment, stop)}"
    yield f"Back  {lasting(table.tour_s):>10}"
