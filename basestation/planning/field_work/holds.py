"""How long an autopilot holds at each stop if nobody tells it that the RPs are done, and the tour that this makes."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from basestation.planning.field_work.exchanges import opening
from basestation.planning.field_work.visits import Visits, call_ms, parting_ms, pause_ms
from basestation.planning.network import Stop
from basestation.planning.plan import Floats
from protocol.slice import CLEARANCE_MS

if TYPE_CHECKING:
    from basestation.planning.field_work.operation import Operation

_FOR_RETRIES = 1.5


def holds(operation: Operation, *, through_slots: bool) -> list[float]:
    """Seconds for each stop. No credit is taken for contact on the way there, which an autopilot may cut short."""
    routine, stops = operation.routine, operation.course.stops
    if routine.tours.timed:  # the timetable is made from these holds, so the vehicle is never late
        return [_hold_s(operation, stop, routine.timing.window_ms, through_slots) for stop in stops]
    listens_for_s = routine.tours.stretch_s(operation.tour_s)[1]
    found, late_s = [], 0.0
    for stop, usual_s in zip(stops, operation.visits.waits.mean(axis=0).tolist(), strict=True):
        # An RP gives up on a visit that is very late, and after that only solicits.
        first_ms = routine.timing.window_ms if late_s < listens_for_s else routine.timing.solicit_ms
        found.append(_hold_s(operation, stop, first_ms, through_slots))
        late_s += found[-1] - usual_s
    return found


def as_driven(operation: Operation, played: Visits) -> Visits:
    """The tours as played, leaving each stop once it is served; or, if holds are timed, with each of those in full."""
    tours, course = operation.routine.tours, operation.course
    if not (timed := tours.timed):
        return played
    waits = np.ceil(holds(operation, through_slots=True))
    distances = np.array([*(stop.distance for stop in course.stops), course.length])
    halts = np.arange(len(distances)) + 0.5 + _halts_for_corners(operation.plan.tour, distances)
    times = timed.climb_s + distances / tours.speed + timed.halt_s * halts + np.cumsum([0, *waits])
    later_s = times[:-1] - played.arrivals.mean(axis=0)
    return replace(
        played,
        arrivals=times[None, :-1],
        waits=waits[None],
        durations=times[-1:] + timed.halt_s / 2 + timed.landing_s,
        served={rp: played.served[rp] + later_s[index] for index, stop in enumerate(course.stops) for rp in stop.rps},
    )


def _halts_for_corners(tour: Floats, distances: Floats) -> Floats:
    """How much turning there is up to each distance. To turn right round costs as much time as to halt."""
    legs = np.diff(tour, axis=0)
    turns = (1 - np.cos(np.diff(np.arctan2(legs[:, 1], legs[:, 0])))) / 2
    halts: Floats = np.cumsum([0, *turns])[np.searchsorted(np.cumsum(np.hypot(*legs.T))[:-1], distances)]
    return halts


def _hold_s(operation: Operation, stop: Stop, first_ms: float, through_slots: bool) -> float:
    routine, busy_ms = operation.routine, operation.schedule.busy_ms
    if not stop.rps:
        return pause_ms(routine, busy_ms) / 1000
    needed_ms = first_ms + _serving_ms(operation, stop)
    epochs_met = math.ceil(needed_ms / (routine.period_ms - busy_ms))
    return (needed_ms + (busy_ms + CLEARANCE_MS) * (epochs_met - (not through_slots))) / 1000


def _serving_ms(operation: Operation, stop: Stop) -> float:
    """One RP after another. Where there are several, requests may collide, and cost each of them another window."""
    routine, uploads = operation.routine, [operation.fullest_uploads[rp] for rp in stop.rps]
    talking_ms = sum(opening(routine.timing).ms + each.ms + parting_ms(routine, each) for each in uploads)
    windows = 0 if len(uploads) == 1 else 1 + len(uploads)
    return call_ms(routine, len(uploads)) + _FOR_RETRIES * talking_ms + windows * routine.timing.window_ms
