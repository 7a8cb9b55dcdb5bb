"""What a plan is expected to cost in time, airtime and battery. It is the "forecast" key of plan.json."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from basestation.planning.field_work.energy import charge_shares
from basestation.planning.field_work.holds import holds
from basestation.planning.field_work.operation import Operation
from basestation.planning.plan import Floats, Ints
from basestation.site.folder import Site

FORMAT = 1
_HOUR_MS = 3_600_000


@dataclass(frozen=True)
class RadioOn:
    """Shares of the time, as a rehearsal measures them."""

    mean_other: float
    mean_rp: float


@dataclass(frozen=True)
class Forecast:
    tour_seconds: float
    slowest_tour_seconds: float
    """If it starts at the worst moment of an epoch."""
    tour_metres: float
    transmissions_per_epoch: float
    """Data frames between motes."""
    radio_on: RadioOn
    base_airtime: float
    spare_exchanges: int
    """For retries, in each slot."""
    holds: tuple[int, ...]
    """For each stop, seconds that are enough whenever the vehicle comes."""
    short_holds: tuple[int, ...]
    """The same, for a vehicle that does not come during the slots."""
    battery_days: Mapping[str, float]
    """By the mote's id, like those below. Those on mains or solar power are left out."""
    mote_radio_on: Mapping[str, float]
    airtime: Mapping[str, float]
    """The share of its busiest hour that it spends sending."""
    flash_days: Mapping[str, float]
    """How long its flash lasts with no visit, for each mote that stores anything."""
    first_drain_ma: Mapping[str, float]
    """Where the charge goes, for the mote that runs out first."""
    boards: Mapping[str, Mapping[str, str | None]]
    """The supply and chemistry that it was made for, where a mote has its own."""

    @property
    def first_death(self) -> tuple[float, str]:
        """After how many days, and whose. Never, and nobody's, if no mote runs on a battery."""
        return min(((days, mote) for mote, days in self.battery_days.items()), default=(math.inf, ""))

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}


def forecast_of(site: Site, operation: Operation) -> Forecast:
    field, routine, alive = site.field, operation.routine, np.flatnonzero(~operation.problem.dead)
    on_battery = alive[np.isfinite(operation.battery_days[alive])]
    radio_on = np.array([use.on_ms for use in operation.radio_uses]) / routine.period_ms
    storing = np.flatnonzero(operation.stored_bytes)
    daily_bytes = operation.stored_bytes[storing] * 86_400 / routine.period_s

    def by_id(motes: Ints, values: Floats) -> dict[str, float]:
        return {field.ids[mote]: _rounded(value) for mote, value in zip(motes, values, strict=True)}

    first = int(alive[np.argmin(operation.battery_days[alive])])
    drain = charge_shares(routine.by_mote[first], operation.radio_uses[first], bool(operation.problem.sources[first]))
    others, rps = radio_on[np.setdiff1d(alive, operation.rps)], radio_on[operation.rps]
    return Forecast(
        round(operation.tour_s, 1),
        round(operation.slowest_tour_s, 1),
        round(operation.plan.tour_length, 1),
        _rounded(operation.transmissions),
        RadioOn(*(_rounded(shares.mean()) if len(shares) else 0.0 for shares in (others, rps))),
        _rounded(operation.base_busiest_hour_ms / _HOUR_MS),
        operation.schedule.spare_exchanges,
        tuple(map(math.ceil, holds(operation, through_slots=True))),
        tuple(map(math.ceil, holds(operation, through_slots=False))),
        by_id(on_battery, operation.battery_days[on_battery]),
        by_id(alive, radio_on[alive]),
        by_id(alive, operation.busiest_hours_ms[alive] / _HOUR_MS),
        by_id(storing, operation.flash_bytes[storing] / daily_bytes),
        {name: _rounded(ma) for name, ma in drain.items() if len(on_battery)},
        {mote: {"supply": own.supply, "chemistry": own.chemistry} for mote, own in site.own_boards.items()},
    )


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
