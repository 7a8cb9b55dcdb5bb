"""waymote mission: the tour and its stops, for a phone, a map or an autopilot."""

from pathlib import Path
from typing import Annotated, Literal

import typer

_FORMAT = "gpx: a phone. kml, geojson: a map. plan: QGroundControl. waypoints: QGC WPL 110. Default: by FILE's ending."
_UPLOAD = "Send the mission and fence to an autopilot, and read them back: /dev/ttyACM0 or udpin:HOST:PORT."
_SHORT_WAITS = "Do not wait while motes are busy with each other. Their data may then come a tour later."


def register(app: typer.Typer) -> None:
    app.command()(mission)


def mission(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site folder that has a plan.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Without it, print the timetable of stops.")
    ] = None,
    form: Annotated[
        Literal["gpx", "kml", "geojson", "plan", "waypoints"] | None, typer.Option("--format", help=_FORMAT)
    ] = None,
    short_waits: Annotated[bool, typer.Option("--short-waits", help=_SHORT_WAITS)] = False,
    upload: Annotated[str | None, typer.Option(metavar="CONNECTION", help=_UPLOAD)] = None,
) -> None:
    """Write the tour, with its stops and waits, for a phone, a map or an autopilot."""
    from basestation.cli.site_mission import give_mission

    give_mission(site, output, form, short_waits=short_waits, upload=upload)
