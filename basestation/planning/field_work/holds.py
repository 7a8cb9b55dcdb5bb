"""How long to stay at each stop, for an autopilot that cannot be told when the RPs are done."""

import math

from basestation.planning.field_work.exchanges import opening
from basestation.planning.field_work.operation import Operation
from basestation.planning.field_work.visits import call_ms, parting_ms, pause_ms
from basestation.planning.network import Stop
from protocol.slice import CLEARANCE_MS

_FOR_RETRIES = 1.5


def holds(operation: Operation, *, through_slots: bool) -> list[float]:
    """Seconds for each stop. No credit is taken for contact on the way there, which an autopilot may cut short."""
    routine, course = operation.routine, operation.course
    slots_ms = operation.schedule.busy_ms + CLEARANCE_MS
    listens_for_s = routine.tours.stretch_s(operation.tour_s)[1]
    found, late_s = [], 0.0
    for stop, usual_s in zip(course.stops, operation.visits.waits.mean(axis=0).tolist(), strict=True):
        hold_s = pause_ms(routine, operation.schedule.busy_ms) / 1000
        if stop.rps:
            # An RP gives up on a visit that is very late, and after that only solicits.
            first_ms = routine.timing.window_ms if late_s < listens_for_s else routine.timing.solicit_ms
            needed_ms = first_ms + _serving_ms(operation, stop)
            epochs_met = math.ceil(needed_ms / (routine.period_ms - operation.schedule.busy_ms))
            hold_s = (needed_ms + slots_ms * (epochs_met - (not through_slots))) / 1000
        found.append(hold_s)
        late_s += hold_s - usual_s
    return found


def _serving_ms(operation: Operation, stop: Stop) -> float:
    """One RP after another. Where there are several, requests may collide, and cost each of them another window."""
    routine, uploads = operation.routine, [operation.fullest_uploads[rp] for rp in stop.rps]
    talking_ms = sum(opening(routine.timing).ms + each.ms + parting_ms(routine, each) for each in uploads)
    windows = 0 if len(uploads) == 1 else 1 + len(uploads)
    return call_ms(routine, len(uploads)) + _FOR_RETRIES * talking_ms + windows * routine.timing.window_ms
