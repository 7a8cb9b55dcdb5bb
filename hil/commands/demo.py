"""waymote demo: the whole job on a made-up field, with no hardware."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from basestation.site_planning.site_plan import SitePlan


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the results go.")] = Path(
        "waymote-demo"
    ),
) -> None:
    """Try the whole job on a made-up vineyard, with no hardware."""
    from basestation.cli.progress import watched_search
    from hil import console
    from hil.demo import run_demo

    with console.progress_bar() as progress, watched_search() as search:
        result = run_demo(output, search, progress)
    print(_introduction(result.planned), end="\n\n")
    console.print_outcome(result.outcome)
    print(f"\nData:   {output / 'readings.csv'} and {output / 'aggregates.csv'}")
    print(f"Map:    {output / 'plan.svg'}")
    print(f"Report: {output / 'report.html'}  (open it in a browser)")
    console.require_passed(result.outcome)


def _introduction(planned: "SitePlan") -> str:
    """For someone who has read nothing else, so it explains the words that the rehearsal's outcome uses."""
    from basestation.site_planning.succession import depth_of

    deployment = planned.deployment
    sources = sum(mote.group is not None for mote in deployment.motes)
    return (
        f"The vineyard has {len(deployment.motes)} motes, which are small boards with a radio.\n"
        f"{sources} of them read their sensors once in each {deployment.period_s // 3600}-hour period, or epoch.\n"
        f"Motes pass the readings on, up to {depth_of(deployment)} times, "
        f"to {len(deployment.children[0])} rendezvous points (RPs).\n"
        f"Those motes keep them until a rover comes by on its {planned.plan.tour_length:,.0f} m tour each day.\n"
        f"In between, motes are off: the first battery would last {planned.forecast.first_death[0] / 365:.1f} years."
    )
