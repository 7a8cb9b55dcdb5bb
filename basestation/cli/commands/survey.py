"""waymote survey: find out who hears whom."""

from typing import Annotated

import typer

from basestation.cli.connection_options import GpsOption, PortOption, SiteArgument, TrustClockOption


def register(app: typer.Typer) -> None:
    app.command()(survey)


def survey(
    site: SiteArgument,
    port: PortOption,
    duration: Annotated[
        str | None,
        typer.Option("--duration", metavar="DURATION", help="How long motes probe. Default: from the plan."),
    ] = None,
    gather: Annotated[bool, typer.Option("--gather", help="Start no survey: fetch the last one's results.")] = False,
    anycast: Annotated[
        bool, typer.Option("--anycast", help="From the dock, with no tour: find relays that know their positions.")
    ] = False,
    gps: GpsOption = None,
    trust_clock: TrustClockOption = False,
) -> None:
    """Measure the links between motes and find unmapped relays, in two tours or from the dock, for the next plan."""
    from basestation.cli.survey import run_survey
    from basestation.collection.service import Connections
    from basestation.site.folder import Site

    run_survey(Site.open(site), Connections(port, gps, trust_clock), duration, gather, anycast)
