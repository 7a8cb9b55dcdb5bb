"""waymote rehearse: run a site's own plan, with the real firmware and collector, on emulated hardware."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from basestation.cli import reading


def register(app: typer.Typer) -> None:
    app.command()(rehearse)


def rehearse(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site that has a plan.")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="RUN", help="The folder for the results. It is a site too.")
    ],
    epochs: Annotated[int, typer.Option(metavar="N", help="How many sampling periods.")] = 48,
    runtime: Annotated[
        Literal["micropython", "cpython", "rp2040"] | None,
        typer.Option(
            help="Real MicroPython processes (the default, where it is installed), quicker objects, "
            "or your --image on emulated chips, for a few motes."
        ),
    ] = None,
    image: Annotated[
        Path | None, typer.Option(metavar="FILE.uf2", help="The Pico's MicroPython image, for the rp2040 runtime.")
    ] = None,
    readings: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[MOTE=]FILE",
            help="What the sensors measure: a trace, or one logger's file for one mote. Repeatable. Default: made up.",
        ),
    ] = None,
    faults: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="none, field, harsh, or a scenario file in TOML.")
    ] = "none",
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed replays the same run.")] = 1,
    capture: Annotated[bool, typer.Option("--capture", help="Keep every frame, for `waymote sniff RUN`.")] = False,
    probes: Annotated[
        bool, typer.Option("--probes", help="Run the built-in drivers on emulated probes and pulse counters.")
    ] = False,
    column: reading.ColumnOption = None,
    encoding: reading.EncodingOption = None,
    decimal: reading.DecimalOption = None,
    layer: reading.LayerOption = None,
    date_order: reading.DateOrderOption = None,
) -> None:
    """Run the site's plan, with the real firmware and collector, on emulated hardware."""
    from basestation.site.folder import Site
    from basestation.site.staleness import staleness_notes
    from hil import console, rehearsal
    from hil.capture import capturing
    from hil.scenario import faults_named

    opened, scenario = Site.open(site), faults_named(faults)
    reading.print_notes(staleness_notes(opened))
    options = reading.read_options(None, column, layer, encoding, decimal, date_order=date_order)
    trace = console.load_trace(opened, readings, epochs, options) if readings else None
    with console.progress_bar() as progress, capturing() as tap:
        outcome = rehearsal.rehearse(
            opened,
            output,
            epochs,
            runtime=runtime or ("rp2040" if image else console.default_runtime()),
            image=image,
            trace=trace,
            probes=probes,
            faults=scenario,
            seed=seed,
            progress=progress,
            prepare=tap if capture else lambda rig: None,
        )
    console.print_outcome(outcome)
    print(f"The results are in {output}: try `waymote status`, `report` or `export` on it.")
    console.require_passed(outcome)
    if outcome.is_partial:
        raise typer.Exit(1)
