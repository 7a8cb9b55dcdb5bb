"""When tours start: evenly, but for the shifts that keep them at their local hour across daylight saving."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

from basestation.site.settings import Settings
from basestation.wording import moment
from protocol.slice import SHIFT_UNIT_S
from protocol.timing import visit_spread_s

Shifts = tuple[tuple[int, int], ...]
"""From each Unix time of the even timetable on, tours start so many seconds later. The first holds before it too."""

_DAY_S, _YEAR_S = 86_400, 31_557_600
_A_MONDAY = datetime(2024, 1, 1)  # it puts tours at round times, in every generation
_WEEKS_KNOWN = 46 * 52
_YEARS_TOLD = 10  # to a mote, from the start of its plan
_LEAST_SHIFTED_S = 6 * 3600  # tours that come more often have no hour to keep, and a shift could make two overlap


@dataclass(frozen=True)
class Timetable:
    first_s: int
    """Tours start at this Unix time, and every `every_s` before and after it, but for `shifts`."""
    every_s: int
    tour_s: float
    """How long one takes, as predicted."""
    speed: float
    contact_range: float
    altitude: float = 0.0
    is_timed: bool = False
    """Whether the stops' times are those of an autopilot that runs every hold in full."""
    punctuality_s: int = 0
    """How early or late a tour may start, if the site says."""
    shifts: Shifts = ()

    @property
    def spread_s(self) -> int:
        """How early or late a visit may be, and still find its RP listening often."""
        return visit_spread_s(self.tour_s, self.punctuality_s, self.is_timed)[0]

    def shift_at(self, even_s: float) -> int:
        return self.shifts_from(even_s)[0][1] if self.shifts else 0

    def shifts_from(self, even_s: float) -> Shifts:
        """The one in force, and those that follow."""
        return self.shifts[max(bisect_right(self.shifts, (even_s, math.inf)) - 1, 0) :]

    def starts_around(self, unix_s: float) -> tuple[int, int]:
        """Of the last tour by then, and of the next."""
        near = self.first_s + int(unix_s - self.first_s) // self.every_s * self.every_s
        evens = range(near - self.every_s, near + 3 * self.every_s, self.every_s)
        starts = [even_s + self.shift_at(even_s) for even_s in evens]
        return next(pair for pair in pairwise(starts) if unix_s < pair[1])

    def told_shifts(self, start_s: int) -> list[int]:
        """As `protocol.slice.Visit` takes them, for a plan that takes effect then. Empty if they move no tour."""
        coming = self.shifts_from(start_s - self.every_s - _DAY_S)
        if not any(shift_s for _, shift_s in coming):
            return []
        step_s, steps = math.gcd(self.every_s, _DAY_S), 0
        told = [step_s, coming[0][1] // SHIFT_UNIT_S]
        for since_s, shift_s in coming[1:]:
            if since_s < start_s + _YEARS_TOLD * _YEAR_S:
                before, steps = steps, -((self.first_s - since_s) // step_s)
                told += [steps - before, shift_s // SHIFT_UNIT_S]
        return told


def tour_times(settings: Settings) -> tuple[int, Shifts]:
    """A timetable's `first_s` and `shifts`."""
    tour, zone = settings.tour, settings.field.timezone
    start = tour.start or _A_MONDAY
    first_s = int((start if start.tzinfo else start.replace(tzinfo=zone or UTC)).timestamp())
    if zone is None or tour.daylight_saving == "ignore" or tour.deadline < _LEAST_SHIFTED_S:
        return first_s, ()
    return first_s, _shifts(zone, moment(min(max(first_s, 0), 200 * _YEAR_S), zone).utcoffset() or timedelta())


def _shifts(zone: tzinfo, first_offset: timedelta) -> Shifts:
    def shift_at(even_s: int) -> int:
        """An hour that the clocks skip, or have twice, is read by the offset before the change."""
        offset = zone.utcoffset(moment(even_s).replace(tzinfo=None) + first_offset) or timedelta()
        return round((first_offset - offset).total_seconds() / SHIFT_UNIT_S) * SHIFT_UNIT_S

    begins_s, week_s = int(_A_MONDAY.replace(tzinfo=UTC).timestamp()), 7 * _DAY_S
    shifts = [(begins_s, shift_at(begins_s))]
    for end_s in range(begins_s, begins_s + _WEEKS_KNOWN * week_s, week_s):
        if (shift_s := shift_at(end_s)) != shifts[-1][1]:
            week = range(end_s - week_s, end_s + 1)
            shifts.append((week[bisect_left(week, True, key=lambda each: shift_at(each) != shifts[-1][1])], shift_s))
    return tuple(shifts) if any(shift_s for _, shift_s in shifts) else ()
