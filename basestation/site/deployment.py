"""A generation of a site's plan, as the motes and the collector need it: numbers, routes, slots and times.

It is the "deployment" key of plan.json, and of the copy in plans/ that each generation leaves for good.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from basestation.errors import InputError
from basestation.site.folder import Site
from basestation.site.timetable import Timetable
from protocol import slice as slices
from protocol.timing import visit_spread_s

FORMAT = 2
MAX_GENERATION = (1 << 30 - slices.FINGERPRINT_BITS) - 1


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
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, hash=False)
    """By channel, where they take the place of the channel's own."""
    lacks: tuple[str, ...] = ()
    """The channels that belong to other motes only."""
    wander_ppm: int | None = None
    """Of its clock, if that is better than the plan's, which is the worst."""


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
    """Only sources that share an index merge. So a name stands once for each set of aggregate channels in its group."""
    motes: tuple[MotePlan, ...]
    """Every mote that is not marked dead, idle relays too."""
    tour: tuple[tuple[float, float], ...]
    stops: tuple[StopPlan, ...]
    timetable: Timetable
    crs: str | None = None
    """Of the positions, if it is known where on Earth they are."""
    fingerprint: int = 0
    """Of everything else here. It tells two plans with one number apart. A plan of format 1 has none."""
    clock_offset_s: int = 0
    """True time less the motes' time, as known when it was made. Slices are in the motes' time."""
    reissues: int = 0
    """How often the collector has given this plan a new number since someone last planned."""
    round_epochs: int = 1
    """From one round to the next."""
    round_s: int = 0
    """A Unix time at which an epoch with a round begins."""
    cycles: int = 1
    """From one of a mote's beacon slots to its next. It is 1 unless motes switch off."""

    @property
    def switches_off(self) -> bool:
        return self.cycles > 1

    @property
    def round_period_s(self) -> int:
        return self.round_epochs * self.period_s

    @property
    def plan_id(self) -> int:
        """What motes and their records know as its generation."""
        return self.generation << slices.FINGERPRINT_BITS | self.fingerprint if self.fingerprint else self.generation

    def fingerprinted(self) -> "Deployment":
        if self.generation > MAX_GENERATION:
            raise InputError(f"A site can have {MAX_GENERATION:,} plans in its life. Make a new site, and flash again.")
        digest = hashlib.sha256(json.dumps(replace(self, fingerprint=0).to_json()).encode()).digest()
        return replace(self, fingerprint=1 + int.from_bytes(digest) % ((1 << slices.FINGERPRINT_BITS) - 1))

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
        """In the motes' time."""
        return slices.Epochs(*self._epochs)

    @property
    def _epochs(self) -> list[int]:
        table = [self.plan_id, self.start_s - self.clock_offset_s, self.period_s, self.busy_ms, self.guard_ms]
        round_at = (self.round_s - self.start_s) // self.period_s % self.round_epochs
        return table + [self.round_epochs, round_at, self.cycles] * self.switches_off

    @property
    def report_s(self) -> int:
        """How often each mote reports its health. Rare visits can use few reports, and would pay to upload many."""
        return max(min(max(3 * 3600, self.timetable.every_s // 4), 24 * 3600), self.round_period_s * self.switches_off)

    @cached_property
    def told_shifts(self) -> list[int]:
        return self.timetable.told_shifts(self.start_s)

    def visit_to(self, stop: StopPlan | None) -> list[Any]:
        """What `protocol.slice.Visit` is made from. With no stop, it spans the whole tour."""
        table, arrive_s = self.timetable, round(stop.arrive_s) if stop else 0
        early_s, late_s = visit_spread_s(
            table.tour_s, table.punctuality_s, table.is_timed, arrive_s if self.switches_off else None
        )
        late_s += 0 if stop else round(table.tour_s)
        times = table.first_s - self.clock_offset_s + arrive_s, table.every_s, early_s, arrive_s, late_s
        return [*times, self.told_shifts] if self.told_shifts else [*times]

    def channels_of(self, mote: MotePlan) -> list[ChannelPlan]:
        """Those that it has, with its own options, in the order in which its records hold them."""
        return [
            replace(each, options=mote.options.get(each.name, each.options))
            for each in self.channels
            if mote.group is not None and each.name not in mote.lacks
        ]

    def slice_for(self, number: int) -> list[Any]:
        """The message that `protocol.slice.Slice` reads."""
        mote, stop = self.by_number[number], self.stop_of.get(number)
        channels = self.channels_of(mote)
        return [
            slices.FORMAT,
            self._epochs,
            mote.parent,
            [number, mote.slot_start_ms, mote.slot_ms],
            [[child.number, child.slot_start_ms, child.slot_ms] for child in self.children.get(number, ())],
            list(mote.backups),
            mote.group,
            [[each.name, each.decimals, each.aggregate, each.sensor, dict(each.options)] for each in channels],
            self.report_s,
            self.visit_to(stop) if stop or self.switches_off else None,
            [mote.id, None if mote.group is None else self.groups[mote.group], self.first_epoch, self.clock_offset_s],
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
    generations = {deployment.plan_id: deployment for deployment in map(read_deployment, paths)}
    return [generations[generation] for generation in sorted(generations)]


def not_superseded(deployments: Sequence[Deployment]) -> list[Deployment]:
    """Those that take effect at some time. One never does if a later plan takes effect no later than it would."""
    kept: list[Deployment] = []
    for deployment in reversed(deployments):
        if not kept or deployment.start_s < kept[0].start_s:
            kept.insert(0, deployment)
    return kept


def from_now_on(deployments: Sequence[Deployment], unix_s: float) -> list[Deployment]:
    """The plan in effect, and those that will follow it."""
    kept = not_superseded(deployments)
    return kept[max(sum(each.start_s <= unix_s for each in kept) - 1, 0) :]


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
    table = dict(stored["timetable"])
    table["shifts"] = tuple((since_s, shift_s) for since_s, shift_s in table.get("shifts", ()))
    parts: dict[str, Any] = {
        "channels": tuple(ChannelPlan(**channel) for channel in stored["channels"]),
        "groups": tuple(stored["groups"]),
        "motes": tuple(MotePlan(**_with_tuples(mote)) for mote in stored["motes"]),
        "tour": tuple((x, y) for x, y in stored["tour"]),
        "stops": tuple(StopPlan(**_with_tuples(stop)) for stop in stored["stops"]),
        "timetable": Timetable(**table),
    }
    return Deployment(**{key: value for key, value in (stored | parts).items() if key != "format"})


def _with_tuples(stored: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()}
