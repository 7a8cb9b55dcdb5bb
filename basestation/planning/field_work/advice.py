"""Why a plan does not work in the field, and the period or deadline with which its tour and routes would."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace

from basestation.planning.field_work.limits import Breach, slots_allowed_ms
from basestation.planning.field_work.operation import Operation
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
_LENGTHENINGS = 12


@dataclass(eq=False)
class Unworkable(Exception):
    """The facts, for the caller to word. Each remedy, in seconds, works by itself; None if there is no such value."""

    nearest: Operation
    """The plan that came closest."""
    breach: Breach | None
    """None if it is time that ran out."""
    period_s: int | None
    every_s: int | None
    """A deadline. If time ran out and tours are shorter than their deadline, the time for a tour."""
    cut_off: CutOffError | None = None
    """If the journey alone is too long."""


def over_a_limit(nearest: Operation) -> Unworkable:
    """More frequent tours help where it is an RP's load for one tour that is too great."""
    every_s = _shorter_deadline(nearest) if nearest.has_room_for_slots else None
    return Unworkable(nearest, nearest.breaches[0], _period(nearest, _keeps_limits), every_s)


def out_of_time(nearest: Operation, cut_off: CutOffError | None = None) -> Unworkable:
    if cut_off:
        return Unworkable(nearest, None, None, _tour_time(nearest), cut_off)
    return Unworkable(nearest, None, _period(nearest, lambda tried: tried.works), _tour_time(nearest))


def _keeps_limits(tried: Operation) -> bool:
    return not tried.breaches and tried.schedule.busy_ms * _SLOTS_HEADROOM <= slots_allowed_ms(tried.routine)


def _period(nearest: Operation, is_enough: Callable[[Operation], bool]) -> int | None:
    routine = nearest.routine
    longer = [span for span in _ROUND_SPANS if routine.period_s < span <= _DAY]
    found = bisect_left(longer, True, key=lambda span: is_enough(nearest.under(replace(routine, period_s=span))))
    return longer[found] if found < len(longer) else None


def _shorter_deadline(nearest: Operation) -> int | None:
    routine, tours = nearest.routine, nearest.routine.tours
    for span in reversed(_ROUND_SPANS):
        sooner = replace(tours, every_s=span, longest_s=min(span, tours.longest_s))
        is_possible = nearest.plan.tour_length / tours.speed <= span < tours.every_s
        if is_possible and nearest.under(replace(routine, tours=sooner)).works:
            return span
    return None


def _tour_time(nearest: Operation) -> int | None:
    """A longer deadline also means more to upload, which may need a longer one again."""
    tried, tours = nearest, nearest.routine.tours
    for _ in range(_LENGTHENINGS):
        travel_s = tried.plan.tour_length / tours.speed / (1 - tours.margin)
        needed_s = tried.time_needed_s if tried.has_room_for_slots else travel_s
        if tried is not nearest and needed_s <= tried.routine.tours.longest_s:
            return int(tried.routine.tours.longest_s)
        longest_s = _rounded_up(needed_s * _TIME_HEADROOM)
        if longest_s > _ROUND_SPANS[-1] * 4:
            break
        longer = replace(tours, longest_s=longest_s, every_s=max(tours.every_s, longest_s))
        tried = nearest.under(replace(nearest.routine, tours=longer))
    return None


def _rounded_up(seconds: float) -> int:
    step = (
        5 if seconds < _MINUTE else _MINUTE if seconds < 2 * _HOUR else 10 * _MINUTE if seconds < 10 * _HOUR else _HOUR
    )
    return math.ceil(seconds / step) * step
