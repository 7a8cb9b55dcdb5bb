"""What an RP hands to the base station at a visit."""

import math

from basestation.planning.field_work.exchanges import Talk, exchange
from basestation.planning.field_work.packets import HEALTH_BYTES, Cargo, RecordSizes
from basestation.planning.field_work.routine import Routine

_DIFFERENCE_BYTES = 1.5  # from one epoch's value to the next
# A mote joins epochs into runs within one batch, which is bounded in records and in words of heap.
_BATCH_RECORDS, _BATCH_WORDS = 600, 2000
_RUN_WORDS, _RAW_CELL_WORDS, _AGGREGATE_CELL_WORDS = 40, 2, 10


def upload_bytes(routine: Routine, sizes: RecordSizes, cargo: Cargo, epochs: float) -> float:
    records = sizes.records(cargo)
    raw_cells = cargo.sources * len(routine.raw_decimals)
    width = len(routine.aggregate_decimals)
    values = raw_cells + width * sum(3 if len(sources) > 1 else 1 for sources in cargo.groups)
    aggregate_words = _AGGREGATE_CELL_WORDS * width * len(cargo.groups) + cargo.sources if width else 0
    row_words = _RAW_CELL_WORDS * raw_cells + aggregate_words
    longest_run = max(1, min(_BATCH_RECORDS / len(records), (_BATCH_WORDS - _RUN_WORDS * len(records)) / row_words))
    runs = min(epochs, math.ceil(epochs / longest_run))
    health = cargo.motes * HEALTH_BYTES * epochs * routine.period_s / routine.report_s
    return runs * sum(records) + (epochs - runs) * values * _DIFFERENCE_BYTES + health


def upload(routine: Routine, sizes: RecordSizes, cargo: Cargo, epochs: float) -> Talk:
    """The packets that carry so many epochs of an RP's tree."""
    size = upload_bytes(routine, sizes, cargo, epochs)
    # A run that is cut at the end of a packet needs another head in the next.
    room = routine.timing.records_room
    packets = 1 + math.ceil(max(size - room, 0) / (room - min(max(sizes.records(cargo)), room / 2)))
    return exchange(routine.timing, min(size / packets + (packets > 1) * min(sizes.records(cargo)), room)) * packets
