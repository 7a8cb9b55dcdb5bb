"""What an RP hands to the base station at a visit."""

import math
from dataclasses import replace

from basestation.planning.field_work.exchanges import Exchanges, exchange
from basestation.planning.field_work.packets import HEALTH_BYTES, Load, RecordSizes
from basestation.planning.field_work.routine import Routine
from protocol.limits import AGGREGATE_CELL_WORDS, BATCH_RECORDS, BATCH_WORDS, BURST_PACKETS, RAW_CELL_WORDS, RUN_WORDS
from protocol.timing import SHORT_ACK_BYTES

_USUAL_BURST = 0.75 * BURST_PACKETS  # none spans two batches


def upload_bytes(routine: Routine, sizes: RecordSizes, load: Load, epochs: float) -> float:
    records = sizes.records(load)
    raw_cells = load.sources * len(routine.raw_decimals)
    width = len(routine.aggregate_decimals)
    aggregate_words = AGGREGATE_CELL_WORDS * width * len(load.groups) + load.sources if width else 0
    row_words = RAW_CELL_WORDS * raw_cells + aggregate_words
    longest_run = max(
        routine.round_epochs, min(BATCH_RECORDS / len(records), (BATCH_WORDS - RUN_WORDS * len(records)) / row_words)
    )
    runs = min(epochs, math.ceil(epochs / longest_run))
    health = load.motes * HEALTH_BYTES * epochs * routine.period_s / routine.report_s
    return runs * sum(records) + (epochs - runs) * sizes.row_bytes(load) + health


def upload(routine: Routine, sizes: RecordSizes, load: Load, epochs: float) -> Exchanges:
    """The packets that carry so many epochs of an RP's tree."""
    size = upload_bytes(routine, sizes, load, epochs)
    # A run that is cut at the end of a packet needs another head in the next.
    room = routine.timing.records_room
    packets = 1 + math.ceil(max(size - room, 0) / (room - min(max(sizes.records(load)), room / 2)))
    each = exchange(routine.timing, min(size / packets + (packets > 1) * min(sizes.records(load)), room))
    acks = math.ceil(packets / _USUAL_BURST) if routine.timing.has_bursts else packets
    reading_ms = sum(sizes.packets(load)) * epochs / routine.round_epochs * routine.work.read_byte_ms
    ms = each.ms * packets - (packets - acks) * routine.timing.radio.transit_ms(SHORT_ACK_BYTES) + reading_ms
    return replace(each * packets, ms=ms, host_air_ms=each.host_air_ms * acks)
