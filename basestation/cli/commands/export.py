"""waymote export: a site's data, for other programs."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from basestation.errors import InputError

_TABLES = "readings: raw channels. aggregates: aggregate channels. unplaced: readings that have too uncertain a time."
_FORMATS = "csv: a line per value. wide: CSV with a column per channel. jsonl: JSON Lines. influx: line protocol."
_SINCE = "From this time on: 2027-04-01, 2027-04-01T09:30 (UTC), or 7d for a week ago."
_LOCAL_TIME = "Give times, and take --since and --until, in the site's time zone."


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site folder, or a rehearsal's.")],
    table: Annotated[Literal["readings", "aggregates", "unplaced"], typer.Option(help=_TABLES)] = "readings",
    form: Annotated[Literal["csv", "wide", "jsonl", "influx"], typer.Option("--format", help=_FORMATS)] = "csv",
    since: Annotated[str | None, typer.Option(metavar="TIME", help=_SINCE)] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Up to this time, which is left out.")] = None,
    mote: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this mote. Repeat it for more.")] = None,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this channel. Repeat it for more.")
    ] = None,
    local_time: Annotated[bool, typer.Option("--local-time", help=_LOCAL_TIME)] = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Default: standard output.")
    ] = None,
) -> None:
    """Write readings or aggregates as CSV, JSON Lines or line protocol."""
    from basestation.atomic import new_file
    from basestation.reporting.destination import require_harmless
    from basestation.reporting.export import export as write_table
    from basestation.reporting.tables import Selection
    from basestation.reporting.time_bounds import parse_bounds
    from basestation.site.folder import Site

    opened = Site.open(site)
    zone = opened.settings.field.timezone if local_time else None
    if local_time and not zone:
        raise InputError(
            f'--local-time needs a line such as timezone = "Europe/Berlin" under [field] in {opened.settings_path}.'
        )
    selection = Selection(*parse_bounds(since, until, zone), tuple(mote or ()), tuple(channel or ()))
    if output is None:
        notes = write_table(opened, table, form, selection, sys.stdout.buffer, zone)
    else:
        require_harmless(output, opened)
        with new_file(output) as draft, draft.open("wb") as file:
            notes = write_table(opened, table, form, selection, file, zone)
    for note in notes:
        print(note, file=sys.stderr)
