"""waymote collect: be the base station."""

from typing import Annotated

import typer

from basestation.cli.connection_options import AutopilotOption, GpsOption, PortOption, SiteArgument, TrustClockOption


def register(app: typer.Typer) -> None:
    app.command()(collect)


_ACCEPT = "Where the motes' clocks disagree with this computer's, they are wrong: file their readings again."


def collect(
    site: SiteArgument,
    port: PortOption,
    gps: GpsOption = None,
    trust_clock: TrustClockOption = False,
    accept_clock: Annotated[bool, typer.Option("--accept-clock", help=_ACCEPT)] = False,
    autopilot: AutopilotOption = None,
) -> None:
    """Collect from every mote that comes in range, until Ctrl-C or SIGTERM."""
    from basestation.collection.service import Connections, open_service
    from basestation.site.folder import Site

    with open_service(Site.open(site), Connections(port, gps, trust_clock, accept_clock, autopilot)) as service:
        service.run()
