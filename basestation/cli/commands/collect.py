"""waymote collect: be the base station."""

import typer

from basestation.cli.hookup import GpsOption, PortOption, SiteArgument, TrustClockOption


def register(app: typer.Typer) -> None:
    app.command()(collect)


def collect(site: SiteArgument, port: PortOption, gps: GpsOption = None, trust_clock: TrustClockOption = False) -> None:
    """Collect from every mote that comes in range, until Ctrl-C or SIGTERM."""
    from basestation.collection.service import Hookup, open_service
    from basestation.site.folder import Site

    with open_service(Site.open(site), Hookup(port, gps, trust_clock)) as service:
        service.run()
