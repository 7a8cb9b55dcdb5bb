"""waymote service install: have the collector start at every boot."""

from pathlib import Path
from typing import Annotated

import typer

from basestation.cli.connection_options import AutopilotOption, GpsOption, PortOption, SiteArgument


def register(app: typer.Typer) -> None:
    service = typer.Typer(no_args_is_help=True, help="Run the collector under systemd.", rich_markup_mode=None)
    service.command()(install)
    app.add_typer(service, name="service")


def install(
    site: SiteArgument,
    port: PortOption,
    gps: GpsOption = None,
    autopilot: AutopilotOption = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Write the two files here, not under /etc.")
    ] = None,
) -> None:
    """Write the systemd unit that runs `waymote collect` from boot, and the udev rule for its port."""
    from basestation.collection.service import Connections
    from basestation.provisioning.service_files import RULES, UNITS, install_service
    from basestation.site.folder import Site

    installed = install_service(Site.open(site), Connections(port, gps, autopilot=autopilot), output)
    unit, rule = installed.paths
    print(f"Wrote {unit} and {rule}, for the radio at {installed.device.stable_path}.")
    if not Path(port).exists():
        typer.echo(f"Note: {port} is not there, so the rule can match it by name only. Plug it in first.", err=True)
    for other in installed.unheard:
        advice = f"If that is the GPS receiver, run this again with --gps {other.stable_path}"
        typer.echo(f"Note: gpsd is not given {other.kernel_name}. {advice}", err=True)
    print(f"Copy them to /{UNITS} and /{RULES}. Then run:" if output else "Now run:")
    print("  sudo udevadm control --reload && sudo udevadm trigger")
    print(f"  sudo systemctl daemon-reload && sudo systemctl enable --now {installed.name}")
    print(f"  journalctl -fu {installed.name}")
