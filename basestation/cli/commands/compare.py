"""waymote compare: plans side by side, by algorithm or by the time that a tour may take."""

from pathlib import Path
from typing import Annotated, Literal

import typer

_ALGORITHM = "Only this one. Repeat it for more. Default: all, or in a sweep the site's own."
_DEADLINE = "Sweep the deadline: 15min,30min,1h."
_TOUR_TIME = "Sweep the time for one tour, and keep the deadline."


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site folder. Nothing in it is changed.")],
    algorithm: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_ALGORITHM)] = None,
    deadline: Annotated[list[str] | None, typer.Option(metavar="TIMES", help=_DEADLINE)] = None,
    tour_time: Annotated[list[str] | None, typer.Option(metavar="TIMES", help=_TOUR_TIME)] = None,
    objective: Annotated[Literal["total", "lifetime"] | None, typer.Option(help="Default: the site's own.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="For each search.")] = None,
) -> None:
    """Show what each algorithm achieves on a site, or what a longer tour buys."""
    from basestation.cli.comparison import Choices, print_comparison

    print_comparison(site, Choices(algorithm or [], deadline or [], tour_time or [], objective, time_limit))
