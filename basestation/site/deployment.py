"""A generation of a site's plan, as the motes and the collector need it: numbers, routes, slots and times.

It is the "deployment" key of plan.json, and of the copy in plans/ that each generation leaves for good.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from basestation.errors import InputError
from basestation.site.folder import Site
from protocol import slice as slices

FORMAT = 1


@dataclass(frozen=True)
class ChannelPlan:
    name: str
    decimals: int
    aggregate: bool
    sensor: str
    """Empty if the site names none."""
    options: Mapping[str, Any]
    """Only what a mote can unpack: no floats."""


@dataclass(frozen=True)
class MotePlan:
    number: int
    id: str
    position: tuple[float, float] | None
    group: int | None
    """An index into the deployment's groups. None for a relay."""
    parent: int | None
    """A mote's number; 0 for an RP; None if the plan gives it no route, so that it finds its own."""
    slot_start_ms: int
    slot_ms: int
    """0 if it has no parent mote. Its slot then marks when its children are done."""
    backups: tuple[int, ...] = ()


@dataclass(frozen=True)
class StopPlan:
    position: tuple[float, float]
    distance: float
    """Metres along the tour."""
    rps: tuple[int, ...]
    arrive_s: float
    """From the start of the tour, as predicted."""
    wait_s: float


@dataclass(frozen=True)
class Timetable:
    first_s: int
    """Tours start at this Unix time, and every `every_s` before and after it."""
    every_s: int
    tour_s: float
    """How long one takes, as predicted."""
    speed: float
    contact_range: float

    @property
    def spread_s(self) -> int:
        """How early or late a visit may be, and still find its RP listening often."""
        return round(self.tour_s / 5) + 30


@dataclass(frozen=True)
class Deployment:
    generation: int
    start_s: int
    """The Unix time at which it takes effect, and at which the epoch numbered `first_epoch` begins."""
    first_epoch: int
    period_s: int
    busy_ms: int
    """Sampling and all slots end this long into each epoch."""
    guard_ms: int
    drift_ppm: int
    wander_ppm: int
    channels: tuple[ChannelPlan, ...]
    groups: tuple[str, ...]
    motes: tuple[MotePlan, ...]
    """Every mote that is not marked dead, idle relays too."""
    tour: tuple[tuple[float, float], ...]
    stops: tuple[StopPlan, ...]
    timetable: Timetable
    crs: str | None = None
    """Of the positions, if it is known where on Earth they are."""

    @cached_property
    def by_number(self) -> dict[int, MotePlan]:
        return {mote.number: mote for mote in self.motes}

    @cached_property
    def children(self) -> dict[int | None, list[MotePlan]]:
        """Each parent's children, in the order of their slots. The RPs are the children of 0."""
        children: dict[int | None, list[MotePlan]] = {}
        for mote in sorted(self.motes, key=lambda mote: mote.slot_start_ms):
            children.setdefault(mote.parent, []).append(mote)
        return children

    @cached_property
    def stop_of(self) -> dict[int, StopPlan]:
        return {rp: stop for stop in self.stops for rp in stop.rps}

    @cached_property
    def epochs(self) -> slices.Epochs:
        return slices.Epochs(self.generation, self.start_s, self.period_s, self.busy_ms, self.guard_ms)

    @property
    def report_s(self) -> int:
        """How often each mote reports its health. Rare visits can use few reports, and would pay to upload many."""
        return min(max(3 * 3600, self.timetable.every_s // 4), 24 * 3600)

    def visit_to(self, stop: StopPlan) -> tuple[int, int, int]:
        """What `protocol.slice.Visit` is made from."""
        return self.timetable.first_s + round(stop.arrive_s), self.timetable.every_s, self.timetable.spread_s

    def slice_for(self, number: int) -> list[Any]:
        """The message that `protocol.slice.Slice` reads."""
        mote, stop = self.by_number[number], self.stop_of.get(number)
        channels = self.channels if mote.group is not None else ()
        return [
            slices.FORMAT,
            [self.generation, self.start_s, self.period_s, self.busy_ms, self.guard_ms],
            mote.parent,
            [number, mote.slot_start_ms, mote.slot_ms],
            [[child.number, child.slot_start_ms, child.slot_ms] for child in self.children.get(number, ())],
            list(mote.backups),
            mote.group,
            [[each.name, each.decimals, each.aggregate, each.sensor, dict(each.options)] for each in channels],
            self.report_s,
            stop and list(self.visit_to(stop)),
        ]

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}


def generation_path(site: Site, generation: int) -> Path:
    return site.plans_path / f"{generation}.json"


def current_deployment(site: Site) -> Deployment:
    """The newest generation, which may not have taken effect yet."""
    if not site.plan_path.exists():
        raise InputError(f"{site.path} has no plan yet. Run `waymote plan {site.path}` first.")
    return read_deployment(site.plan_path)


def all_deployments(site: Site) -> list[Deployment]:
    """Every generation that the site has had, oldest first."""
    paths = [*sorted(site.plans_path.glob("[0-9]*.json")), *([site.plan_path] if site.plan_path.exists() else [])]
    generations = {deployment.generation: deployment for deployment in map(read_deployment, paths)}
    return [generations[generation] for generation in sorted(generations)]


def read_deployment(path: Path) -> Deployment:
    try:
        stored = json.loads(path.read_bytes())["deployment"]
        if stored["format"] > FORMAT:
            raise InputError(f"{path} has format {stored['format']}, which needs a newer Waymote.")
        return _parsed(stored)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or is not a site's plan. Restore it from a backup.") from None


def _parsed(stored: dict[str, Any]) -> Deployment:
    parts: dict[str, Any] = {
        "channels": tuple(ChannelPlan(**channel) for channel in stored["channels"]),
        "groups": tuple(stored["groups"]),
        "motes": tuple(MotePlan(**_with_tuples(mote)) for mote in stored["motes"]),
        "tour": tuple((x, y) for x, y in stored["tour"]),
        "stops": tuple(StopPlan(**_with_tuples(stop)) for stop in stored["stops"]),
        "timetable": Timetable(**stored["timetable"]),
    }
    return Deployment(**{key: value for key, value in (stored | parts).items() if key != "format"})


def _with_tuples(stored: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()}
