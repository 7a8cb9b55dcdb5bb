"""waymote rig: serve the emulated field on the wall clock."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from basestation.cli.connection_options import SiteArgument


def register(app: typer.Typer) -> None:
    app.command()(rig)


def rig(
    site: SiteArgument,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="RUN", help="Serve a copy with keys of its own, and leave SITE alone."),
    ] = None,
    attach: Annotated[
        list[str] | None,
        typer.Option(metavar="MOTE=PORT", help="A real board, with its radio UART on PORT, takes this mote's place."),
    ] = None,
    ahead: Annotated[
        str, typer.Option(metavar="DURATION", help="The motes have been on for this long, so they have readings.")
    ] = "0s",
    runtime: Annotated[
        Literal["micropython", "cpython"] | None, typer.Option(help="What the emulated motes run on, as in rehearse.")
    ] = None,
) -> None:
    """Serve the emulated field in real time, for `waymote collect` and for real boards."""
    from hil.served.console import serve_until_stopped

    serve_until_stopped(site, output, attach or [], ahead, runtime)
