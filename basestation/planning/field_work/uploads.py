"""What an RP hands to the base station at a visit."""

import math

from basestation.planning.field_work.exchanges import Exchanges, exchange
from basestation.planning.field_work.packets import HEALTH_BYTES, Load, RecordSizes
from basestation.planning.field_work.routine import Routine
from protocol.limits import AGGREGATE_CELL_WORDS, BATCH_RECORDS, BATCH_WORDS, RAW_CELL_WORDS, RUN_WORDS

_DIFFERENCE_BYTES = 1.5  # from one epoch's value to the next


def upload_bytes(routine: Routine, sizes: RecordSizes, load: Load, epochs: float) -> float:
    records = sizes.records(load)
    raw_cells = load.sources * len(routine.raw_decimals)
    width = len(routine.aggregate_decimals)
    values = raw_cells + width * sum(3 if len(sources) > 1 else 1 for sources in load.groups)
    aggregate_words = AGGREGATE_CELL_WORDS * width * len(load.groups) + load.sources if width else 0
    row_words = RAW_CELL_WORDS * raw_cells + aggregate_words
    longest_run = max(1, min(BATCH_RECORDS / len(records), (BATCH_WORDS - RUN_WORDS * len(records)) / row_words))
    runs = min(epochs, math.ceil(epochs / longest_run))
    health = load.motes * HEALTH_BYTES * epochs * routine.period_s / routine.report_s
    return runs * sum(records) + (epochs - runs) * values * _DIFFERENCE_BYTES + health


def upload(routine: Routine, sizes: RecordSizes, load: Load, epochs: float) -> Exchanges:
    """The packets that carry so many epochs of an RP's tree."""
    size = upload_bytes(routine, sizes, load, epochs)
    # A run that is cut at the end of a packet needs another head in the next.
    room = routine.timing.records_room
    packets = 1 + math.ceil(max(size - room, 0) / (room - min(max(sizes.records(load)), room / 2)))
    return exchange(routine.timing, min(size / packets + (packets > 1) * min(sizes.records(load)), room)) * packets
