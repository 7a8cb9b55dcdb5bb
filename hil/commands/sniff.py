"""waymote sniff: what is being said on the air."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(sniff)


def sniff(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site, or a rehearsal made with --capture.")],
    port: Annotated[
        str | None, typer.Option("--port", metavar="PORT", help="Listen to a spare radio, until Ctrl-C.")
    ] = None,
    mote: Annotated[str | None, typer.Option(metavar="ID", help="Only the frames from and to this mote.")] = None,
) -> None:
    """Decode frames, from a radio or from a rehearsal's capture."""
    from basestation.errors import InputError
    from basestation.site.folder import Site
    from hil import capture
    from hil.checks.sniffer import Sniffer

    def say_ready() -> None:
        print(f"Listening on {port}. Ctrl-C ends it.", file=sys.stderr, flush=True)

    opened = Site.open(site)
    sniffer = Sniffer(opened)
    wanted = {number for number, name in sniffer.names.items() if name == mote}
    if mote is not None and not wanted:
        raise InputError(f"--mote: the plan has no mote {mote}.")
    with suppress(KeyboardInterrupt):
        for unix_ms, data in capture.live_frames(opened, port, say_ready) if port else capture.captured_frames(opened):
            heard = sniffer.hear(data, unix_ms)
            if not wanted or (heard and wanted & {heard.frame.sender, heard.frame.receiver}):
                print(sniffer.line(data, unix_ms, heard), flush=bool(port))
