"""`waymote plan FIELD`: geometry only, from a file of motes to a plan file."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from basestation.cli.progress import watched_search
from basestation.cli.reading import print_notes
from basestation.errors import InputError
from basestation.planning import geometric, network
from basestation.planning.network.problem import Objective
from basestation.planning.plan import RP, Plan
from basestation.readers.field import Field, read_field
from basestation.readers.links import read_links
from basestation.readers.paths import read_paths
from basestation.readers.read_options import ReadOptions
from basestation.readers.shapes import place_dock, read_areas, read_no_go, read_track
from basestation.reporting.plan_map import require_map_path, write_map
from basestation.site.layout import Layout
from basestation.site.plan_file import write_plan
from basestation.site_planning.problems import geometric_problem, naming_motes, network_problem

_NETWORK_ONLY = ("range", "contact_range", "traffic", "links", "no_go", "boundary", "objective", "paths", "clearance")


@dataclass(frozen=True)
class FieldFlags:
    """The flags that describe the problem, each under its own name. None if it was not given."""

    max_length: float | None
    model: str | None
    dock: str | None
    track: Path | None
    range: float | None
    contact_range: float | None
    traffic: str | None
    links: Path | None
    no_go: Path | None
    boundary: Path | None
    objective: Objective | None
    paths: Path | None
    clearance: float | None


@dataclass(frozen=True)
class Outputs:
    plan: Path | None
    plot: Path | None


def plan_field(
    path: Path,
    outputs: Outputs,
    flags: FieldFlags,
    options: ReadOptions,
    algorithm: str,
    seed: int,
    time_limit: float | None,
) -> None:
    field, output = read_field(path, options), outputs.plan
    if flags.max_length is None or output is None:
        raise InputError(f"{path} is a field, not a site, so give --max-length M and -o PLAN.json.")
    inputs = [path, flags.track, flags.paths, flags.links, flags.no_go, flags.boundary]
    _require_room_for(output, inputs)
    if outputs.plot:
        require_map_path(outputs.plot)
        _require_room_for(outputs.plot, inputs)
        if outputs.plot.resolve() == output.resolve():
            raise InputError(f"The plan and its map cannot both be {output}. Give --plot another name.")
    is_network = _model(flags) == "network"
    layout = _layout(field, flags, options)
    print_notes((*field.notes, *layout.notes))
    with watched_search(seed, time_limit) as search, naming_motes(field):
        if is_network:
            problem = network_problem(field, layout, flags.max_length, flags.range, flags.contact_range or 0.0)
            traffic = network.RAW if flags.traffic == "raw" else network.AGGREGATE
            plan = network.solve(
                replace(problem, traffic=traffic, objective=flags.objective or "total"), algorithm, search
            )
        else:
            plan = geometric.solve(geometric_problem(field, layout, flags.max_length), algorithm, search)
    ids = [mote for mote, is_source in zip(field.ids, field.is_source, strict=True) if is_source or is_network]
    is_bound = not is_network and geometric.ALGORITHMS[algorithm].ignores_max_length
    extra = {"max_length": flags.max_length, "frame": field.frame.to_json()}
    if outputs.plot:
        write_map(outputs.plot, plan, ids, field.is_source if is_network else [True] * len(ids), layout)
    write_plan(output, plan, ids, extra | ({"ignores_max_length": True} if is_bound else {}), reserved=field.ids)
    # A plan that is sent to standard output must be the only thing there.
    print(
        _summary(plan, field, flags.max_length, is_bound, output), file=sys.stdout if _is_file(output) else sys.stderr
    )


def _model(flags: FieldFlags) -> str:
    has_radio = flags.range is not None or flags.links is not None
    model = flags.model or ("network" if has_radio else "geometric")
    if model == "network" and not has_radio:
        raise InputError("The network model needs --range M, the longest link between two motes, or --links FILE.")
    given = [name for name in _NETWORK_ONLY if getattr(flags, name) is not None]
    # The paper's model has aggregate traffic and least total cost, so asking for those is no mistake.
    given = ["--" + name.replace("_", "-") for name in given if getattr(flags, name) not in ("aggregate", "total")]
    if model == "geometric" and given:
        raise InputError(
            f"The geometric model cannot heed {', '.join(given)}. "
            f"Leave {'it' if len(given) == 1 else 'them'} out, or use --model network with --range M."
        )
    return model


def _layout(field: Field, flags: FieldFlags, options: ReadOptions) -> Layout:
    return Layout(
        dock=None if flags.dock is None else place_dock(flags.dock, field),
        track=read_track(flags.track, field, options) if flags.track else None,
        no_go=read_no_go(flags.no_go, field, options) if flags.no_go else None,
        boundary=read_areas(flags.boundary, field, options) if flags.boundary else None,
        links=read_links(flags.links, field.ids, options) if flags.links else None,
        paths=read_paths(flags.paths, field, options) if flags.paths else None,
        clearance=flags.clearance or 0.0,
    ).docked(field)


def _require_room_for(output: Path, inputs: list[Path | None]) -> None:
    """Refuse before a long search, not after it."""
    if output.is_dir():
        raise InputError(f"{output} is a folder. Give -o the name of a file to write.")
    if not output.parent.is_dir():
        raise InputError(f"Cannot write {output}: the folder {output.parent} does not exist.")
    if output.is_file() and any(given and given.is_file() and output.samefile(given) for given in inputs):
        raise InputError(f"The plan would overwrite {output}, which it is made from. Give -o another name.")


def _is_file(output: Path) -> bool:
    return output.is_file() and output.parent != Path("/dev")


def _summary(plan: Plan, field: Field, max_length: float, is_bound: bool, output: Path) -> str:
    sources, rps = int(field.is_source.sum()), int((plan.parents == RP).sum())
    cost = f"{plan.cost:,.1f} m of routing trees"
    if plan.model == "network":
        relays = int(np.count_nonzero((plan.parents >= RP) & ~field.is_source))
        cost = f"{plan.cost:,.1f}".removesuffix(".0") + f" transmission{'s' * (plan.cost != 1)} between motes per epoch"
        cost += f", using {relays} of {len(field) - sources} relays" if sources < len(field) else ""
    lines = [
        f"Planned {sources:,} source{'s' * (sources != 1)} with {plan.algorithm}, in the {plan.model} model.",
        f"Tour: {plan.tour_length:,.1f} m of {max_length:,.10g} m, past {rps:,} rendezvous point{'s' * (rps != 1)}.",
        f"Cost: {cost}.",
    ]
    if is_bound:
        lines.append(f"{plan.algorithm} is a bound to compare against, not a plan to follow: it ignores --max-length.")
    return "\n".join([*lines, f"Wrote {output}."])
