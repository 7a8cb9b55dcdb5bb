"""Why a plan does not work in the field, and the period or deadline with which its tour and routes would."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace

from basestation.planning.field_work.limits import Breach, slots_allowed_ms
from basestation.planning.field_work.operation import Operation
from basestation.planning.field_work.routine import Routine
from basestation.planning.network import CutOffError

_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_ROUND_SPANS = (
    *(10, 15, 20, 30),
    *(minutes * _MINUTE for minutes in (1, 2, 3, 5, 10, 15, 20, 30)),
    *(hours * _HOUR for hours in (1, 2, 3, 4, 6, 12)),
    *(days * _DAY for days in (1, 2, 3, 7, 14)),
)
# Planned afresh, the routes will differ a little.
_SLOTS_HEADROOM = 1.15
_TIME_HEADROOM = 1.02
_MENDINGS = 12


@dataclass(eq=False)
class Unworkable(Exception):
    """The facts, for the caller to word."""

    nearest: Operation
    """The plan that came closest."""
    breach: Breach | None
    """None if it is time that ran out."""
    remedies: list[Routine]
    """With each of these, the nearest plan keeps every limit."""
    cut_off: CutOffError | None = None
    """If the journey alone is too long."""


def over_a_limit(nearest: Operation) -> Unworkable:
    """More frequent tours help where it is an RP's load for one tour that is too great."""
    remedies = [_mended(nearest), _with_shorter_deadline(nearest) if nearest.has_room_for_slots else None]
    return Unworkable(nearest, nearest.breaches[0], [remedy.routine for remedy in remedies if remedy])


def out_of_time(nearest: Operation, cut_off: CutOffError | None = None) -> Unworkable:
    remedies = [_mended(nearest), None if cut_off else _with_longer_period(nearest, lambda tried: tried.works)]
    return Unworkable(nearest, None, [remedy.routine for remedy in remedies if remedy], cut_off)


def _mended(nearest: Operation) -> Operation | None:
    """A longer deadline also means more to upload, which may need a longer one again, or a longer period."""
    tried: Operation | None = nearest
    for _ in range(_MENDINGS):
        if tried is None or tried.works:
            return tried
        tried = _with_longer_period(tried, _keeps_limits) if tried.breaches else _with_more_time(tried)
    return None


def _keeps_limits(tried: Operation) -> bool:
    return not tried.breaches and tried.schedule.busy_ms * _SLOTS_HEADROOM <= slots_allowed_ms(tried.routine)


def _with_longer_period(nearest: Operation, is_enough: Callable[[Operation], bool]) -> Operation | None:
    routine = nearest.routine
    longer = [
        nearest.under(replace(routine, period_s=span)) for span in _ROUND_SPANS if routine.period_s < span <= _DAY
    ]
    found = bisect_left(longer, True, key=is_enough)
    return longer[found] if found < len(longer) else None


def _with_shorter_deadline(nearest: Operation) -> Operation | None:
    routine, tours = nearest.routine, nearest.routine.tours
    for span in reversed(_ROUND_SPANS):
        if nearest.plan.tour_length / tours.speed <= span < tours.every_s:
            sooner = replace(tours, every_s=span, longest_s=min(span, tours.longest_s))
            if (tried := nearest.under(replace(routine, tours=sooner))).works:
                return tried
    return None


def _with_more_time(tried: Operation) -> Operation | None:
    tours, longest_s = tried.routine.tours, _rounded_up(tried.time_needed_s * _TIME_HEADROOM)
    longer = replace(tours, longest_s=longest_s, every_s=max(tours.every_s, longest_s))
    return tried.under(replace(tried.routine, tours=longer)) if longest_s <= 4 * _ROUND_SPANS[-1] else None


def _rounded_up(seconds: float) -> int:
    step = (
        5 if seconds < _MINUTE else _MINUTE if seconds < 2 * _HOUR else 10 * _MINUTE if seconds < 10 * _HOUR else _HOUR
    )
    return math.ceil(seconds / step) * step
