"""A network planning problem, in plain numbers and arrays. Lengths are metres, and a mote is its index."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from basestation.errors import InputError
from basestation.planning.plan import UNUSED, Bools, Floats, Ints

Objective = Literal["total", "lifetime"]

SLACK = 1e-6
"""Metres by which a distance may pass its limit, so that rounding never turns "exactly in range" into "out"."""
_FARTHEST = 1e9


def _require_amount(name: str, value: float) -> None:
    if not (math.isfinite(value) and value >= 0):
        raise InputError(f"The {name} must be a number, 0 or more, not {value:g}.")


@dataclass(frozen=True)
class Traffic:
    """A mote's *load* is `aggregate_weight` per distinct group in its subtree plus `raw_weight` per source in it."""

    aggregate_weight: float = 1.0
    raw_weight: float = 0.0

    def __post_init__(self) -> None:
        _require_amount("aggregate weight", self.aggregate_weight)
        _require_amount("raw weight", self.raw_weight)
        if self.aggregate_weight + self.raw_weight == 0:
            raise InputError("The traffic needs an aggregate weight or a raw weight above 0.")


AGGREGATE = Traffic(1.0, 0.0)
RAW = Traffic(0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Drain:
    """What a mote spends in an epoch, in any one unit. Load over a link counts once per expected transmission."""

    base: float | Floats = 0.0
    """For every mote in use: one figure, or one for each mote."""
    per_child: float = 0.0
    per_load_received: float = 1.0
    per_load_sent: float = 1.0
    per_rp: float = 0.0
    per_load_uploaded: float = 1.0
    weights: float | Floats = 1.0
    """What each mote's spending is multiplied by: less for a larger battery, and 0 for a supply that never runs out."""

    @property
    def is_even(self) -> bool:
        return np.ndim(self.weights) == 0

    def __post_init__(self) -> None:
        for part in fields(self):
            for value in np.unique(getattr(self, part.name)):
                _require_amount(f"drain's {part.name}", float(value))


@dataclass(frozen=True, eq=False)
class Deliveries:
    """Measured links: the share `rates[i]` of what `senders[i]` sends arrives at `receivers[i]`.

    A pair measured one way only is taken to be as good the other way. Two motes that both appear here are linked
    only if their pair does; any other mote is linked by radio range.
    """

    senders: Ints
    receivers: Ints
    rates: Floats
    worst: float = 0.25
    """A link is not used if data and its acknowledgement both get through less often than this."""

    def __post_init__(self) -> None:
        for name, kind in (("senders", np.int64), ("receivers", np.int64), ("rates", np.float64)):
            _freeze(self, name, getattr(self, name), kind)
        if not (self.senders.ndim == 1 and self.senders.shape == self.receivers.shape == self.rates.shape):
            raise InputError("Measured links need one sender, one receiver and one delivery rate each.")
        if not ((self.rates >= 0) & (self.rates <= 1)).all() or not 0 < self.worst <= 1:
            raise InputError("A delivery rate must be between 0 and 1.")


@dataclass(frozen=True, eq=False)
class Area:
    """A polygon: rings of shape (k, 2), closed or not."""

    outline: Floats
    holes: tuple[Floats, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "outline", _points("polygon", self.outline, least=3))
        object.__setattr__(self, "holes", tuple(_points("polygon's hole", hole, least=3) for hole in self.holes))


def _unset() -> Any:
    """The default of an array with one entry per mote, which is filled in once the motes have been counted."""
    return field(default=None)


@dataclass(frozen=True, eq=False)
class NetworkProblem:
    """A plan must keep: tour length + `length_per_rp` x RPs + `length_per_source` x live sources <= `max_length`."""

    positions: Floats
    """Shape (n, 2). A relay may be at NaN: it then has only its measured links, and is never an RP."""
    max_length: float
    radio_range: float | None = None
    """May be left out if `deliveries` is given."""
    contact_range: float = 0.0
    sources: Bools = _unset()  # noqa: RUF009
    """Which motes sample; the others are relays. By default, all."""
    traffic: Traffic = AGGREGATE
    groups: Ints = _unset()  # noqa: RUF009
    """A number for each mote. Only sources of one group merge. By default there is one group."""
    deliveries: Deliveries | None = None
    dock: tuple[float, float] | None = None
    track: Floats | None = None
    """Shape (k, 2). It is closed if its last point is its first."""
    no_go: tuple[Area, ...] = ()
    boundary: tuple[Area, ...] = ()
    """If any is given, the tour stays inside their union."""
    dead: Bools = _unset()  # noqa: RUF009
    previous_parents: Ints | None = None
    """The parents of the plan in force, with `UNUSED` for a new mote. Routes change only where that pays."""
    previous_tour: Floats | None = None
    max_sources_per_rp: int | None = None
    """The most sources in one RP's tree, itself included."""
    max_sources_forwarded: int | None = None
    """The most sources whose data one mote sends to its parent, itself included."""
    length_per_rp: float = 0.0
    length_per_source: float = 0.0
    objective: Objective = "total"
    drain: Drain = field(default_factory=Drain)
    paths: tuple[Floats, ...] = ()
    """Lines of shape (k, 2) that the tour cannot leave. They are joined wherever they cross or touch."""
    clearance: float = 0.0
    """How far the tour keeps from no-go areas and the boundary, but for the way out from a dock that is nearer."""

    def __post_init__(self) -> None:
        _freeze(self, "positions", self.positions, np.float64)
        _points("field", np.where(np.isnan(self.positions), 0, self.positions), least=1)
        self._check_motes()
        self._check_limits()
        self._check_links()
        if self.dock is not None:
            object.__setattr__(self, "dock", tuple(_points("dock", [self.dock], least=1)[0].tolist()))
        if self.track is not None:
            object.__setattr__(self, "track", _points("track", self.track, least=2))
        object.__setattr__(self, "paths", tuple(_points("path", line, least=2) for line in self.paths))
        if self.paths and self.track is not None:
            raise InputError("A tour keeps to a track or to a network of paths, not to both. Leave one out.")
        if self.previous_tour is not None:
            object.__setattr__(self, "previous_tour", _points("previous tour", self.previous_tour, least=1))

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def placed(self) -> Bools:
        return np.asarray(~np.isnan(self.positions).any(axis=1))

    @cached_property
    def live_sources(self) -> Bools:
        return self.sources & ~self.dead

    @cached_property
    def budget(self) -> float:
        """The length left for the tour and its RPs once every source's upload is paid for. It may be negative."""
        return self.max_length - self.length_per_source * int(self.live_sources.sum())

    def _check_motes(self) -> None:
        count = len(self)
        for name, default, kind in (("sources", 1, np.bool_), ("dead", 0, np.bool_), ("groups", 0, np.int64)):
            given = getattr(self, name)
            _freeze(self, name, np.full(count, default) if given is None else given, kind)
        if self.previous_parents is not None:
            _freeze(self, "previous_parents", self.previous_parents, np.int64)
        for name in ("sources", "dead", "groups", "previous_parents"):
            if getattr(self, name) is not None and getattr(self, name).shape != (count,):
                raise InputError(f"`{name}` needs one entry for each of the {count} motes.")
        if not {np.shape(self.drain.base), np.shape(self.drain.weights)} <= {(), (count,)}:
            raise InputError(f"The base drain and its weights need one figure, or one for each of the {count} motes.")
        if self.previous_parents is not None and not _within(self.previous_parents, UNUSED, count):
            raise InputError("A previous parent is not a mote of this field.")
        if (self.live_sources & ~self.placed).any():
            raise InputError("A source has a coordinate that is not a number. Only a relay may have no position.")
        if not self.live_sources.any():
            raise InputError("The field has no live source, so there is nothing to collect.")

    def _check_limits(self) -> None:
        _require_amount("tour's length", self.max_length)
        _require_amount("contact range", self.contact_range)
        _require_amount("clearance", self.clearance)
        _require_amount("length per RP", self.length_per_rp)
        _require_amount("length per source", self.length_per_source)
        if self.max_sources_per_rp is not None and self.max_sources_per_rp < 1:
            raise InputError(f"An RP must be able to hold at least 1 source, not {self.max_sources_per_rp}.")
        if self.max_sources_forwarded is not None:
            _require_amount("number of sources that a mote may forward", self.max_sources_forwarded)
        if self.objective not in ("total", "lifetime"):
            raise InputError(f"The objective must be total or lifetime, not {self.objective!r}.")

    def _check_links(self) -> None:
        if self.radio_range is not None:
            _require_amount("radio range", self.radio_range)
        if self.deliveries is None:
            if self.radio_range is None:
                raise InputError("The network model needs a radio range or measured links.")
        elif not _within(np.append(self.deliveries.senders, self.deliveries.receivers), 0, len(self)):
            raise InputError("A measured link names a mote that is not in this field.")


def _within(indices: Ints, low: int, count: int) -> bool:
    return bool(((indices >= low) & (indices < count)).all())


def _freeze(record: object, name: str, values: ArrayLike, kind: type) -> None:
    array: Any = np.array(values, dtype=kind)
    array.flags.writeable = False
    object.__setattr__(record, name, array)


def _points(name: str, values: ArrayLike, *, least: int) -> Floats:
    points = np.array(values, dtype=np.float64, order="C")
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < least:
        raise InputError(f"The {name} needs at least {least} point{'s' * (least > 1)} with an x and a y.")
    if not (np.abs(points) <= _FARTHEST).all():
        raise InputError(f"The {name} has a coordinate that is not a number of metres on Earth.")
    points.flags.writeable = False
    return points
