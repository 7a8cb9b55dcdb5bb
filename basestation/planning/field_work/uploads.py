"""What an RP hands to the base station at a visit."""

import math
from dataclasses import dataclass

from basestation.planning.field_work.packets import Cargo
from basestation.planning.field_work.routine import Routine
from protocol.timing import KNOCK_BYTES, SHORT_ACK_BYTES

_VALUE_BYTES = 1.5
_HEAD_BYTES = 9
_HEALTH_BYTES = 55


@dataclass(frozen=True)
class Upload:
    packets: float
    bytes: float
    ms: float


def upload_of(routine: Routine, cargo: Cargo, motes: int) -> Upload:
    timing, epochs = routine.timing, routine.epochs_per_tour
    size = motes * _HEALTH_BYTES * routine.tours.every_s / routine.report_s
    if width := len(routine.raw_decimals):
        size += cargo.sources * (_HEAD_BYTES + epochs * width * _VALUE_BYTES)
    if width := len(routine.aggregate_decimals):
        size += sum(_HEAD_BYTES + epochs * width * _VALUE_BYTES * (3 if len(g) > 1 else 1) for g in cargo.groups)
    packets = math.ceil(size / timing.records_room)
    each_ms = timing.radio.transit_ms(KNOCK_BYTES + round(size / packets)) + timing.radio.transit_ms(SHORT_ACK_BYTES)
    return Upload(packets, size, packets * each_ms)
