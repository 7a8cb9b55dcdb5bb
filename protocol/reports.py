"""What motes tell the base station about themselves: health, their logs, trouble, neighbours, plans and clocks."""

from protocol.errors import Malformed
from protocol.packing import text
from protocol.records import CLOCK_STEP, NEIGHBOURS, NOTICE, REPORT, SLICE_PART, SPAN
from protocol.varints import MAX_MOTE, Reader, put, sized, unzigzag, zigzag

RESET_CAUSES = "unknown", "power", "watchdog", "reset", "deep sleep"
WATCHDOG_RESET = 2
NO_HOP = 0x3FFF + 1
# What a notice is about, if not a channel.
RADIO, FLASH, FIRMWARE = 16, 17, 18
MAX_NOTICE_BYTES = 40
SLICE_PART_BYTES = 14  # the most that a part of a slice takes besides the slice's own bytes


def topic_of(record: bytes) -> bytes:
    """Of two records with one topic, the later makes the earlier not worth its airtime."""
    if record[0] not in (REPORT, SPAN, NOTICE):
        return record
    reader = Reader(record, 1)
    for _ in range(1 if record[0] == NOTICE else 3):
        reader.number()
    head = record[: reader.at]  # a report's mote, life and boot
    reader.number(36)  # a span's count, or a notice's time: all else must be the same
    return head if record[0] == REPORT else head + record[reader.at :]


class Report:
    """A mote's health. `boot` and `index` order the reports of one `life`."""

    mote = 0
    life = 0  # the number of the first boot with this log, which is drawn at random
    boots = 0  # since then
    index = 0  # reports before this one, in this boot
    time_s = 0  # Unix time; 0 if it has none
    oldest = 0  # the log holds the entries from this one...
    held = 0  # ...and this many
    unconfirmed = 0  # of which the last so many are not known to be committed
    dropped = 0  # unconfirmed entries that a full log has cost, in this life
    generation = 0  # the plan that it follows
    newest_generation = 0  # the newest that it holds
    hop = 0  # where it sends: a mote, 0 for the base station, or NO_HOP
    battery_mv = 0  # 0 if unknown
    reset_cause = 0
    free_blocks = 0
    tries = 0  # data frames sent since the last report...
    answers = 0  # ...and how many were acknowledged

    def encode(self) -> bytes:
        return sized(put(bytearray(), REPORT, *[getattr(self, name) for name in REPORT_FIELDS]))


REPORT_FIELDS = (
    "mote",
    "life",
    "boots",
    "index",
    "time_s",
    "oldest",
    "held",
    "unconfirmed",
    "dropped",
    "generation",
    "newest_generation",
    "hop",
    "battery_mv",
    "reset_cause",
    "free_blocks",
    "tries",
    "answers",
)


def read_report(record: bytes) -> Report:
    reader = Reader(record, 1)
    report = Report()
    for name in REPORT_FIELDS:  # a later version may add more after these
        setattr(report, name, reader.number(36))
    if not 0 < report.mote <= MAX_MOTE:
        raise Malformed("a report from no mote")
    return report


class Span:
    """Log entries `first` onwards are the dated samples of consecutive epochs: what the base station should have.

    With generation 0, they are gone from the log, and there is no use in asking again.
    """

    def __init__(self, source: int, life: int, first: int, count: int, generation: int = 0, epoch: int = 0) -> None:
        self.source = source
        self.life = life
        self.first = first
        self.count = count
        self.generation = generation
        self.epoch = epoch

    def encode(self) -> bytes:
        numbers = self.source, self.life, self.first, self.count, self.generation, zigzag(self.epoch)
        return sized(put(bytearray(), SPAN, *numbers))


def read_span(record: bytes) -> Span:
    reader = Reader(record, 1)
    source, life, first, count = reader.mote(), reader.number(), reader.number(), reader.number()
    return Span(source, life, first, count, reader.number(30), unzigzag(reader.number()))


class Notice:
    """Why a channel has no values, or what else went wrong. An empty text says that all is well again."""

    def __init__(self, mote: int, time_s: int, generation: int, subject: int, reason: str) -> None:
        self.mote = mote
        self.time_s = time_s
        self.generation = generation
        self.subject = subject  # a channel's index, or RADIO, FLASH or FIRMWARE
        self.reason = reason

    def encode(self) -> bytes:
        reason = self.reason[:MAX_NOTICE_BYTES]
        while len(reason.encode()) > MAX_NOTICE_BYTES:
            reason = reason[:-1]
        return sized(put(bytearray(), NOTICE, self.mote, self.time_s, self.generation, self.subject) + reason.encode())


def read_notice(record: bytes) -> Notice:
    reader = Reader(record, 1)
    mote, time_s, generation, subject = reader.mote(), reader.number(36), reader.number(30), reader.number(7)
    return Notice(mote, time_s, generation, subject, text(record[reader.at :]))


class Neighbours:
    """From a survey: for each neighbour, how many of its probes this mote heard, out of how many it listened for."""

    def __init__(self, mote: int, time_s: int, heard: "list[tuple[int, int, int]]") -> None:
        self.mote = mote
        self.time_s = time_s
        self.heard = heard

    def encode(self) -> bytes:
        out = put(bytearray(), NEIGHBOURS, self.mote, self.time_s)
        for counts in self.heard:
            put(out, *counts)
        return sized(out)


def read_neighbours(record: bytes) -> Neighbours:
    reader = Reader(record, 1)
    neighbours = Neighbours(reader.mote(), reader.number(36), [])
    while reader.more():
        neighbours.heard.append((reader.mote(), reader.number(14), reader.number(14)))
    return neighbours


def slice_part(mote: int, generation: int, offset: int, total: int, part: bytes) -> bytes:
    """Part of a slice, on its way back to a base station that has lost the plan."""
    return sized(put(bytearray(), SLICE_PART, mote, generation, offset, total) + part)


def read_slice_part(record: bytes) -> "tuple[int, int, int, int, bytes]":
    reader = Reader(record, 1)
    return reader.mote(), reader.number(30), reader.number(14), reader.number(14), record[reader.at :]


def clock_step(mote: int, generation: int, time_ms: int, step_ms: int) -> bytes:
    """The mote's clock said `time_ms`, and was put forward by `step_ms`, which drift cannot explain."""
    return sized(put(bytearray(), CLOCK_STEP, mote, generation, time_ms, zigzag(step_ms)))


def read_clock_step(record: bytes) -> "tuple[int, int, int, int]":
    reader = Reader(record, 1)
    return reader.mote(), reader.number(30), reader.number(44), unzigzag(reader.number(45))
