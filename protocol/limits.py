"""Bounds that the firmware keeps to, and that the planner's forecast must know."""

# A mote joins epochs into runs within one batch, which is bounded in records and in words of heap.
BATCH_RECORDS, BATCH_WORDS = 600, 2000
RUN_WORDS, RAW_CELL_WORDS, AGGREGATE_CELL_WORDS = 40, 2, 10
MOST_CLIENTS = 8  # that a host serves after one beacon
RATE_MEMORY_MS = 4 * 3_600_000  # a mote averages its clock's rate over about this long
LAWFUL_PERCENT = 70  # of the lawful airtime. Beyond it a station sends no more beacons to everyone.
AIRTIME_BIN_MS, AIRTIME_BINS = 300_000, 13  # stations count their airtime in bins, of which an hour touches this many
ROUND_CELLS = 256  # of aggregates that a mote holds for merging, and so the most that one may have in a round
ROUND_VALUES = 1024  # of one source in a round
BURST_PACKETS = 7  # that one Ack can answer
