"""waymote status: what needs attention."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from basestation.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(status)


def status(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site folder, or a rehearsal's.")],
    as_json: Annotated[bool, typer.Option("--json", help="Every finding and every mote, for scripts.")] = False,
) -> None:
    """Say what needs attention, and why data is missing. Times are in the site's time zone, and UTC in JSON."""
    from basestation.reporting.health.situation import Situation
    from basestation.reporting.health.status import Status
    from basestation.reporting.status_text import status_text
    from basestation.site.folder import Site
    from basestation.store.calibrated_views import current_calibration
    from basestation.store.database import reading

    opened = Site.open(site)
    try:
        notes = current_calibration(opened).notes
    except InputError as error:
        notes = (f"Warning: {error}",)
    for note in notes:
        print(note, file=sys.stderr)
    with reading(opened.database_path) as database:
        judged = Status.of(Situation.of(opened, database))
        print(json.dumps(judged.to_json(), indent=1) if as_json else status_text(judged))
