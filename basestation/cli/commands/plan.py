"""waymote plan: choose the tour, the rendezvous points and the routes."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from basestation.cli import reading
from basestation.errors import InputError

_ALGORITHMS = (
    "best (default). Network: rd-vt, rd-ft, greedy, static. "
    "Geometric: rd-vt, rd-smt, rd-mst, nn; on a track rd-ft, rd-ft-cp, and rd-track, a bound that ignores --max-length."
)
_EFFECTIVE = "When a site's new plan takes over: 2027-04-01T09:30 in its zone, or 2d. Default: once motes have it."
_PROVISIONAL = "For a site that is yet to be surveyed: plan on the sources alone, and pause often to find relays."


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
    algorithm: Annotated[str | None, _takes("NAME", _ALGORITHMS)] = None,
    dock: Annotated[str | None, _takes("X,Y", "Where the tour starts; LAT,LON if the motes have those.")] = None,
    track: Annotated[Path | None, _takes("FILE", "A road, path or cable that the tour cannot leave.")] = None,
    paths: Annotated[Path | None, _takes("FILE", "A network of paths that the tour cannot leave.")] = None,
    radio_range: Annotated[float | None, _takes("M", "The longest link between motes.", "--range")] = None,
    contact_range: Annotated[float | None, _takes("M", "How near the tour must pass. Default: 0.")] = None,
    traffic: Annotated[
        Literal["aggregate", "raw"] | None, typer.Option(help="Whether readings merge on the way. Default: aggregate.")
    ] = None,
    links: Annotated[Path | None, _takes("FILE", "Measured delivery rates between motes.")] = None,
    no_go: Annotated[Path | None, _takes("FILE", "Areas that the tour must stay out of.")] = None,
    boundary: Annotated[Path | None, _takes("FILE", "The area that the tour must stay inside.")] = None,
    clearance: Annotated[float | None, _takes("M", "How far the tour keeps from those two. Default: 0.")] = None,
    objective: Annotated[
        Literal["total", "lifetime"] | None,
        typer.Option(help="Fewest transmissions in all (default), or the longest time until a battery runs out."),
    ] = None,
    time_limit: Annotated[float | None, _takes("SECONDS", "Search for this long, not for a fixed effort.")] = None,
    seed: Annotated[int | None, _takes("N", "With no time limit, one seed gives one plan.")] = None,
    plot: Annotated[Path | None, _takes("FILE", "Also draw the plan, as .svg or .png.")] = None,
    effective: Annotated[str | None, _takes("TIME", _EFFECTIVE)] = None,
    provisional: Annotated[bool, typer.Option("--provisional", help=_PROVISIONAL)] = False,
    crs: reading.CrsOption = None,
    column: reading.ColumnOption = None,
    layer: reading.LayerOption = None,
    encoding: reading.EncodingOption = None,
    decimal: reading.DecimalOption = None,
    skip_incomplete: reading.SkipIncompleteOption = None,
) -> None:
    """Choose the tour, the rendezvous points and the routes.

    A site's plan also has slots, a timetable and a forecast, and its settings come from site.toml.
    For a bare field, planning is geometry only, and the flags describe it.
    """
    if target.is_dir() or target.name == "site.toml":
        from basestation.cli.site_plan import SiteFlags, plan_folder

        for_a_field = {
            "-o": output,
            "--max-length": max_length,
            "--model geometric": model if model == "geometric" else None,
            "--dock": dock,
            "--track": track,
            "--paths": paths,
            "--clearance": clearance,
            "--range": radio_range,
            "--contact-range": contact_range,
            "--traffic": traffic,
            "--links": links,
            "--no-go": no_go,
            "--boundary": boundary,
            "--crs": crs,
            "--column": column,
            "--layer": layer,
            "--encoding": encoding,
            "--decimal": decimal,
            "--skip-incomplete": skip_incomplete,
        }
        if given := ", ".join(flag for flag, value in for_a_field.items() if value is not None):
            raise InputError(
                f"{target} is a folder, and a site's plan follows its site.toml and goes to its plan.json. "
                f"Leave out {given}, or give a file of motes."
            )
        plan_folder(target, SiteFlags(algorithm, objective, seed, time_limit, effective, provisional, plot))
        return
    if effective is not None or provisional:
        raise InputError(f"{target} is not a site's folder, which --effective and --provisional are for.")

    from basestation.cli.field_plan import FieldFlags, Outputs, plan_field

    network = radio_range, contact_range, traffic, links, no_go, boundary, objective, paths, clearance
    flags = FieldFlags(max_length, model, dock, track, *network)
    options = reading.read_options(crs, column, layer, encoding, decimal, skip_incomplete)
    plan_field(target, Outputs(output, plot), flags, options, algorithm or "best", seed or 0, time_limit)
