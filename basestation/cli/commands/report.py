"""waymote report: a site as one HTML file."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from basestation.cli.reading import read_options

_SINCE = "Chart from this time on: 2027-04-01, 2027-04-01T09:30 (the site's time), or 7d for a week ago."
_PICTURE = "An aerial picture to put behind the map: a GeoTIFF, a KMZ overlay, or an image with a world file."
_CRS = "The picture's coordinate system, if it does not state one."


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site folder, or a rehearsal's.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="REPORT.html", help="Default: report.html in the site.")
    ] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help=_SINCE)] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Chart up to this time.")] = None,
    picture: Annotated[Path | None, typer.Option(metavar="FILE", help=_PICTURE)] = None,
    crs: Annotated[str | None, typer.Option("--crs", metavar="CRS", help=_CRS)] = None,
) -> None:
    """Write one HTML file that works offline: the readings on a map and in charts, health and gaps."""
    from basestation.reporting.report import Picture, write_report
    from basestation.reporting.time_bounds import parse_bounds
    from basestation.site.folder import Site

    opened = Site.open(site)
    path = output or opened.path / "report.html"
    aerial = Picture(picture, read_options(crs).crs) if picture else None
    headline = write_report(opened, path, *parse_bounds(since, until, opened.settings.field.timezone), aerial)
    # A report that is sent to standard output must be the only thing there.
    print(f"Wrote {path}: {headline}. Open it in a browser.", file=sys.stderr if path.parent == Path("/dev") else None)
