"""The options that say what a base station is connected to."""

from pathlib import Path
from typing import Annotated

import typer

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="A site that has a plan.")]
PortOption = Annotated[str, typer.Option("--port", metavar="PORT", help="The radio's serial port.")]
GpsOption = Annotated[
    str | None,
    typer.Option("--gps", metavar="SOURCE", help="gpsd (the default), gpsd's HOST:PORT, an NMEA serial port, or none."),
]
TrustClockOption = Annotated[
    bool, typer.Option("--trust-clock", help="You have checked this computer's clock: give motes its time.")
]
AutopilotOption = Annotated[
    str | None,
    typer.Option(
        "--autopilot",
        metavar="CONNECTION",
        help="ArduPilot or PX4, for time, position and ending holds early: /dev/ttyAMA0,921600 or udpin:HOST:PORT.",
    ),
]
