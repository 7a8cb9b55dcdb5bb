"""A plan as a JSON file, in which nodes have ids. docs/reference/planning.md gives the format."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from basestation.atomic import write_file
from basestation.errors import InputError
from basestation.planning.plan import RP, UNUSED, Plan
from basestation.readers.text import read_bytes

FORMAT = 1
_KEYS = ("format", "model", "algorithm", "cost", "lower_bound", "tour", "nodes")


@dataclass(frozen=True, eq=False)
class PlanFile:
    """A plan with only its nodes in use, the id of each, and the file's other top-level keys."""

    plan: Plan
    ids: tuple[str, ...]
    extra: Mapping[str, Any] = field(default_factory=dict)


def plan_to_json(
    plan: Plan, ids: Sequence[str], extra: Mapping[str, Any] | None = None, reserved: Sequence[str] = ()
) -> dict[str, Any]:
    """`ids` names the plan's first nodes. The rest are junctions, named unlike any of `ids` or `reserved`."""
    if clashes := set(extra or ()) & set(_KEYS):
        raise ValueError(f"extra keys may not replace {sorted(clashes)}")
    names = [*ids, *_junction_ids(len(plan.parents) - len(ids), [*ids, *reserved])]
    nodes = [
        {"id": name, "x": _known(x), "y": _known(y), "parent": None if parent == RP else names[parent]}
        for name, (x, y), parent in zip(names, plan.positions.tolist(), plan.parents.tolist(), strict=True)
        if parent != UNUSED
    ]
    cost = int(plan.cost) if float(plan.cost).is_integer() else plan.cost
    values = (FORMAT, plan.model, plan.algorithm, cost, plan.lower_bound, plan.tour.tolist(), nodes)
    return dict(zip(_KEYS, values, strict=True)) | dict(extra or {})


def plan_from_json(stored: Any) -> PlanFile:
    version = stored.get("format") if isinstance(stored, dict) else None
    if type(version) is not int or version < 1:
        raise InputError("it is not a Waymote plan")
    if version > FORMAT:
        raise InputError(f"it has format {version}, and this Waymote reads up to {FORMAT}. Upgrade Waymote")
    try:
        return _parsed(stored)
    except KeyError as error:
        raise InputError(f"{error} is missing") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"it is damaged ({error})") from None


def write_plan(
    path: Path, plan: Plan, ids: Sequence[str], extra: Mapping[str, Any] | None = None, reserved: Sequence[str] = ()
) -> None:
    """One line for each key, tour point and node, so that two plans can be compared with diff."""
    lines = []
    for key, value in plan_to_json(plan, ids, extra, reserved).items():
        is_long = isinstance(value, list) and value and isinstance(value[0], list | dict)
        text = "[\n  " + ",\n  ".join(map(_dumped, value)) + "\n ]" if is_long else _dumped(value)
        lines.append(f" {_dumped(key)}: {text}")
    write_file(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_plan(path: Path) -> PlanFile:
    content = read_bytes(path)
    try:
        return plan_from_json(json.loads(content))
    except InputError as error:
        raise InputError(f"Cannot use {path}: {error}, or plan again.") from None
    except (ValueError, RecursionError):
        raise InputError(f"Cannot use {path}: it is not JSON. Plan again.") from None


def _parsed(stored: dict[str, Any]) -> PlanFile:
    nodes = stored["nodes"]
    ids = tuple(node["id"] for node in nodes)
    numbers = {mote: number for number, mote in enumerate(ids) if isinstance(mote, str)}
    if len(numbers) < len(ids):
        raise ValueError("every node needs an id of its own, as text")
    parents = np.array([RP if node["parent"] is None else numbers[node["parent"]] for node in nodes], np.int64)
    ancestors = np.where(parents == RP, np.arange(len(ids)), parents)
    for _ in range(len(ids).bit_length()):
        ancestors = ancestors[ancestors]
    if (parents[ancestors] != RP).any():
        raise ValueError("a route is a loop")
    tour = np.array(stored["tour"], dtype=np.float64)
    if tour.ndim != 2 or tour.shape[1] != 2 or not np.isfinite(tour).all():
        raise ValueError("the tour is not a list of x,y points")
    positions = np.array([[node["x"], node["y"]] for node in nodes], dtype=np.float64).reshape(len(ids), 2)
    bound = None if stored.get("lower_bound") is None else float(stored["lower_bound"])
    plan = Plan(str(stored["model"]), str(stored["algorithm"]), tour, positions, parents, float(stored["cost"]), bound)
    return PlanFile(plan, ids, {key: value for key, value in stored.items() if key not in _KEYS})


def _junction_ids(count: int, taken: Sequence[str]) -> list[str]:
    prefix = "junction-"
    while any(mote.startswith(prefix) for mote in taken):
        prefix += "-"
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def _known(coordinate: float) -> float | None:
    return None if math.isnan(coordinate) else coordinate


def _dumped(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
