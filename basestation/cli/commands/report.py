"""waymote report: a site as one HTML file."""

import sys
from pathlib import Path
from typing import Annotated

import typer

_SINCE = "Chart from this time on: 2027-04-01, 2027-04-01T09:30 (UTC), or 7d for a week ago."


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site folder, or a rehearsal's.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="REPORT.html", help="Default: report.html in the site.")
    ] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help=_SINCE)] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Chart up to this time.")] = None,
) -> None:
    """Write one HTML file that works offline: map, health, charts and gaps."""
    from basestation.reporting.report import write_report
    from basestation.reporting.time_bounds import parse_bounds
    from basestation.site.folder import Site

    opened = Site.open(site)
    path = output or opened.path / "report.html"
    headline = write_report(opened, path, *parse_bounds(since, until))
    # A report that is sent to standard output must be the only thing there.
    print(f"Wrote {path}: {headline}. Open it in a browser.", file=sys.stderr if path.parent == Path("/dev") else None)
