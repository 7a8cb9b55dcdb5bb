"""What a plan must keep to besides its deadline: the law on airtime, room in the epoch, and room in flash."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from basestation.planning.field_work.energy import RETRIES, RadioUse
from basestation.planning.field_work.exchanges import Exchanges, exchange, opening
from basestation.planning.field_work.packets import HEALTH_BYTES, Load, RecordSizes
from basestation.planning.field_work.routine import Routine
from basestation.planning.field_work.schedule import GREATEST_SHARE
from basestation.planning.field_work.visits import SOLICIT_SPACING, Visits, call_ms
from basestation.planning.plan import Floats
from protocol.limits import AIRTIME_BIN_MS, AIRTIME_BINS, LAWFUL_PERCENT
from protocol.timing import BEACON_BYTES, CALL_BYTES

TOURS_HELD = 2
"""An RP's flash must outlast one missed tour."""
_HOUR_S = AIRTIME_BINS * AIRTIME_BIN_MS // 1000
_ENTRY_BYTES, _LOGGED_VALUE_BYTES = 4, 2
_CHUNK_BYTES = 6

Limit = Literal["slots", "airtime", "base airtime", "flash"]


@dataclass(frozen=True)
class Breach:
    """Amounts are ms of an epoch for the slots, ms of an hour for airtime, and bytes for flash."""

    limit: Limit
    needed: float
    """By the worst of `motes`."""
    allowed: float
    motes: tuple[int, ...] = ()
    """Worst first."""


def breaches_of(limit: Limit, needed: Floats, allowed: float) -> list[Breach]:
    over = np.argsort(-needed, kind="stable")[: int((needed > allowed).sum())]
    return [Breach(limit, float(needed.max()), allowed, tuple(over.tolist()))] if len(over) else []


def slots_allowed_ms(routine: Routine) -> float:
    """With a very short period, half of it would not leave time for one call and one packet."""
    timing = routine.timing
    least_ms = call_ms(routine, 1) + opening(timing).ms + exchange(timing, timing.records_room).ms
    return max(min(GREATEST_SHARE * routine.period_ms, routine.period_ms - 2 * least_ms), 0)


def airtime_allowed_ms(routine: Routine) -> float:
    permille = routine.timing.radio.duty_permille
    return math.inf if permille >= 1000 else 3600 * permille * LAWFUL_PERCENT / 100


def busiest_hour_ms(routine: Routine, rounds: RadioUse, upload: Exchanges | None, stretch_s: float) -> float:
    """A round and an upload are each one burst, however long the wait for it was. An RP solicits before its upload."""
    timing, tours = routine.timing, math.ceil(_HOUR_S / routine.tours.every_s)
    rounds_ms = math.ceil(_HOUR_S / routine.round_s) * routine.round_epochs * rounds.air_ms
    if upload is None:
        return rounds_ms
    often_s = 0 if routine.keeps_windows else min(stretch_s * tours, _HOUR_S)
    rarely_s = 0 if routine.switches_off else _HOUR_S - often_s
    solicitations = 1000 * (often_s / timing.window_ms + rarely_s / timing.solicit_ms) / SOLICIT_SPACING
    soliciting_ms, uploads_ms = solicitations * timing.radio.air_ms(BEACON_BYTES), tours * upload.client_air_ms
    # An upload may take the rest of the lawful time, beyond the share that is allowed here.
    with_retries_ms = (rounds_ms + soliciting_ms + RETRIES * uploads_ms) * LAWFUL_PERCENT / 100
    return max(rounds_ms + uploads_ms, rounds_ms + soliciting_ms, with_retries_ms if timing.has_bursts else 0)


def base_busiest_hour_ms(routine: Routine, visits: Visits, uploads: Mapping[int, Exchanges]) -> float:
    if not uploads:
        return 0.0
    timing, every_s = routine.timing, routine.tours.every_s
    calling_ms = visits.calls * timing.radio.air_ms(CALL_BYTES) / len(uploads) + opening(timing).host_air_ms
    rps = sorted(uploads, key=lambda rp: visits.served[rp] % every_s)
    times = np.array([visits.served[rp] % every_s for rp in rps])
    spent = np.cumsum([0, *[calling_ms + uploads[rp].host_air_ms for rp in rps] * 2])
    whole_tours, rest_s = divmod(_HOUR_S, every_s)
    ends = np.searchsorted(np.append(times, times + every_s), times + rest_s)
    return float(whole_tours * spent[len(rps)] + (spent[ends] - spent[: len(rps)]).max())


def base_airtime_allowed_ms(routine: Routine) -> float:
    """Its calls stop at the share that motes keep to. If it makes none, it need only leave room for retries."""
    return airtime_allowed_ms(routine) * (1 if routine.keeps_windows else 100 / LAWFUL_PERCENT / RETRIES)


def stored_bytes(routine: Routine, sizes: RecordSizes, load: Load, *, is_rp: bool, is_source: bool) -> float:
    """What an epoch adds to a mote's flash, until the base station has been."""
    channels = len(routine.raw_decimals) + len(routine.aggregate_decimals)
    logged = (_ENTRY_BYTES + _LOGGED_VALUE_BYTES * channels) * is_source
    if not is_rp:
        return logged
    health = load.motes * HEALTH_BYTES * min(routine.period_s / routine.report_s, 1)
    return logged + (_CHUNK_BYTES + sum(sizes.packets(load))) / routine.round_epochs + health


def flash_needed(routine: Routine, stored: Sequence[float] | Floats) -> Floats:
    return np.multiply(stored, math.ceil(TOURS_HELD * routine.epochs_per_tour), dtype=np.float64)
