"""waymote demo: the whole job on a made-up field, with no hardware."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the results go.")] = Path(
        "waymote-demo"
    ),
) -> None:
    """Plan a made-up vineyard, run its motes in the rig, and collect every reading."""
    from basestation.cli.progress import watched_search
    from basestation.site_planning.succession import depth_of
    from hil import console
    from hil.demo import run_demo

    runtime = console.default_runtime()
    with console.progress_bar() as progress, watched_search() as search:
        result = run_demo(output, runtime, search, progress)
    deployment = result.planned.deployment
    sources = sum(mote.group is not None for mote in deployment.motes)
    print(
        f"Planned a {result.planned.plan.tour_length:,.0f} m tour for {sources} sources and "
        f"{len(deployment.motes) - sources} relays: {len(deployment.children[0])} rendezvous points, "
        f"and trees up to {depth_of(deployment)} hops deep."
    )
    console.print_outcome(result.outcome)
    print(f"\nData:   {output / 'readings.csv'} and {output / 'aggregates.csv'}")
    print(f"Map:    {output / 'plan.svg'}")
    print(f"Report: {output / 'report.html'}  (open it in a browser)")
    console.require_passed(result.outcome)
