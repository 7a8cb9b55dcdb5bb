"""waymote doctor: is this base station fit to go out?"""

import typer

from basestation.cli.connection_options import AutopilotOption, GpsOption, PortOption, SiteArgument


def register(app: typer.Typer) -> None:
    app.command()(doctor)


def doctor(site: SiteArgument, port: PortOption, gps: GpsOption = None, autopilot: AutopilotOption = None) -> None:
    """Check the port, radio, GPS, clock and disk, and say how to mend each."""
    import logging

    from basestation.collection.service import Connections
    from basestation.errors import WaymoteError
    from basestation.provisioning.doctor import examine
    from basestation.site.folder import Site
    from basestation.wording import printable

    logging.disable()
    failed = []
    for finding in examine(Site.open(site), Connections(port, gps, autopilot=autopilot)):
        print(printable(f"{finding.level:8}{finding.subject:13}{finding.text}"), flush=True)
        if finding.remedy:
            print(printable(f"{'':21}{finding.remedy}"))
        failed += [finding.subject] * (finding.level == "failed")
    if failed:
        raise WaymoteError(f"Mend these before setting out: {', '.join(failed)}.")
