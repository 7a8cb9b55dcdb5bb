"""waymote plan: choose the tour, the rendezvous points and the routes."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from basestation.cli import reading

_ALGORITHMS = (
    "best (default). Network: rd-vt, rd-ft, greedy, static. "
    "Geometric: rd-vt, rd-smt, rd-mst, nn; on a track rd-ft, rd-ft-cp, and rd-track, a bound that ignores --max-length."
)


def register(app: typer.Typer) -> None:
    app.command()(plan)


def _takes(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def plan(
    target: Annotated[Path, typer.Argument(metavar="SITE|FIELD", help="A site folder, or a file of motes.")],
    output: Annotated[Path | None, _takes("PLAN.json", "Where to write a field's plan.", "-o", "--output")] = None,
    max_length: Annotated[float | None, _takes("M", "The longest tour of a field. It may be 0.")] = None,
    model: Annotated[
        Literal["network", "geometric"] | None,
        typer.Option(
            help="Real motes and links, or the paper's model. Default: network if --range or --links is given."
        ),
    ] = None,
    algorithm: Annotated[str, _takes("NAME", _ALGORITHMS)] = "best",
    dock: Annotated[str | None, _takes("X,Y", "Where the tour starts; LAT,LON if the motes have those.")] = None,
    track: Annotated[Path | None, _takes("FILE", "A road, path or cable that the tour cannot leave.")] = None,
    radio_range: Annotated[float | None, _takes("M", "The longest link between motes.", "--range")] = None,
    contact_range: Annotated[float | None, _takes("M", "How near the tour must pass. Default: 0.")] = None,
    traffic: Annotated[
        Literal["aggregate", "raw"] | None, typer.Option(help="Whether readings merge on the way. Default: aggregate.")
    ] = None,
    links: Annotated[Path | None, _takes("FILE", "Measured delivery rates between motes.")] = None,
    no_go: Annotated[Path | None, _takes("FILE", "Areas that the tour must stay out of.")] = None,
    boundary: Annotated[Path | None, _takes("FILE", "The area that the tour must stay inside.")] = None,
    objective: Annotated[
        Literal["total", "lifetime"] | None,
        typer.Option(help="Fewest transmissions in all (default), or least work for the busiest mote."),
    ] = None,
    time_limit: Annotated[float | None, _takes("SECONDS", "Search for this long, not for a fixed effort.")] = None,
    seed: Annotated[int, _takes("N", "With no time limit, one seed gives one plan. Default: 0.")] = 0,
    crs: reading.CrsOption = None,
    column: reading.ColumnOption = None,
    layer: reading.LayerOption = None,
    encoding: reading.EncodingOption = None,
    decimal: reading.DecimalOption = None,
) -> None:
    """Choose the tour, the rendezvous points and the routes. For a field that is geometry only."""
    if target.is_dir():
        from basestation.cli.site_plan import plan_site_folder

        plan_site_folder(target, algorithm, seed, time_limit)
        return

    from basestation.cli.field_plan import FieldFlags, plan_field

    flags = FieldFlags(
        max_length, model, dock, track, radio_range, contact_range, traffic, links, no_go, boundary, objective
    )
    options = reading.read_options(crs, column, layer, encoding, decimal)
    plan_field(target, output, flags, options, algorithm, seed, time_limit)
