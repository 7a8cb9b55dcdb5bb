"""waymote status: what needs attention."""

import json
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(status)


def status(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site folder, or a rehearsal's.")],
    as_json: Annotated[bool, typer.Option("--json", help="Every finding and every mote, for scripts.")] = False,
) -> None:
    """Say what needs attention, and why data is missing. Times are UTC."""
    from basestation.reporting.health.situation import Situation
    from basestation.reporting.health.status import Status
    from basestation.reporting.status_text import status_text
    from basestation.site.folder import Site
    from basestation.store.database import reading

    opened = Site.open(site)
    with reading(opened.database_path) as database:
        judged = Status.of(Situation.of(opened, database))
        print(json.dumps(judged.to_json(), indent=1) if as_json else status_text(judged))
