"""A store in memory, and the records that fill it. Moisture is an aggregate channel, and temperature a raw one."""

from functools import reduce

from basestation.store.store import Store
from protocol.entries import ANCHOR, DATED, UNDATED, Entry, Excerpt
from protocol.records import Aggregate, Raw, aggregate_of_one
from protocol.reports import Report
from tests.basestation.reporting.sites import START, deployment
from tests.protocol.examples import encoded

LIFE = 500
PLAN = deployment("abcdefgh", (0, 1, 1, 1, 1, 1, 1, 1), relays="h")


class Books(Store):
    def __init__(self, *plans, path=":memory:"):
        super().__init__(path)
        self.learn(plans or [PLAN])

    def take(self, *records):
        for record in records:
            self.add(encoded(record), 1, START)
        return self

    def rows(self, query):
        return self.database.execute(f"SELECT {query}").fetchall()

    def tables(self):
        """All that is derived from readings, without the numbers of the records that brought it."""
        return [
            self.rows("time, mote, channel, epoch, value FROM raw"),
            self.rows("time, group_name, channel, part, epoch, count, sum, min, max, motes FROM cover"),
            self.rows("mote, time, generation, lacks, part, part_size FROM samples"),
        ]


def values(source, epoch):
    """Now and then a sensor gives nothing."""
    return [
        None if (source + epoch) % 5 == 0 else 10**source + epoch,
        None if (source + epoch) % 7 == 0 else -100 * source - epoch,
    ]


def aggregate(sources, epoch=0, rows=1, generation=1):
    def row(at):
        ones = (aggregate_of_one(generation, at, 0, source, values(source, at)[:1]) for source in sources)
        return reduce(Aggregate.merged, ones).cells[0]

    return Aggregate(generation, epoch, 0, tuple(sorted(sources)), 1, [row(epoch + step) for step in range(rows)])


def raw(source, epoch=0, rows=1, generation=1):
    return Raw(generation, epoch, source, 1, [values(source, epoch + step)[1] for step in range(rows)])


def excerpt(source, epoch=0, rows=1, generation=1):
    """Of a log in which each entry's number is its epoch."""
    entries = [Entry(DATED, at, LIFE, generation, at, values(source, at)) for at in range(epoch, epoch + rows)]
    return Excerpt(source, LIFE, entries)


def undated(sequence, uptime_s, cells=(77, 88), boot=LIFE):
    return Excerpt(1, LIFE, [Entry(UNDATED, sequence, boot, 1, uptime_s * 1000, list(cells))])


def anchor(sequence, uptime_s, time_s, error_ms=10, boot=LIFE):
    return Excerpt(1, LIFE, [Entry(ANCHOR, sequence, boot, 0, uptime_s * 1000, [time_s * 1000, error_ms])])


def report(**fields):
    made = Report()
    vars(made).update({"mote": 1, "life": LIFE} | fields)
    return made
