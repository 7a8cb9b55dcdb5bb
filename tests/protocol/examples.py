"""Seeded, valid values of everything that is sent. This file runs under MicroPython too."""

from protocol.entries import ANCHOR, DATED, UNDATED, Entry, Excerpt, read_excerpt
from protocol.records import Packed, Raw, aggregate_of_one, read_run
from protocol.reports import (
    REPORT_FIELDS,
    Neighbours,
    Notice,
    Report,
    Span,
    read_neighbours,
    read_notice,
    read_report,
    read_span,
)


class Examples:
    def __init__(self, seed):
        self._state = seed

    def below(self, limit):
        self._state = (self._state * 6364136223846793005 + 1442695040888963407) % 2**64
        return (self._state >> 16) % limit

    def number(self, bits):
        """Of any length, and often the largest."""
        return (1 << bits) - 1 if not self.below(8) else self.below(1 << self.below(bits + 1))

    def signed(self, bits):
        return self.number(bits) if self.below(2) else ~self.number(bits)

    def values(self, count):
        return [self.signed(31) if self.below(6) else None for _ in range(count)]

    def mote(self):
        return self.number(14) or 1

    def sources(self):
        first, spread = 1 + self.below(8000), (1, 2, 8, 500)[self.below(4)]
        return sorted({first + index * spread + self.below(spread) for index in range(1 + self.below(12))})

    def raw(self):
        width = 1 + self.below(16)
        return Raw(self.number(30), self.signed(31), self.mote(), width, self.values(width * (1 + self.below(4))))

    def packed(self):
        """Values that wander by steps of any size, or that jump."""
        width, bits, cells = 1 + self.below(16), self.below(24), []
        if not self.below(4):
            cells = self.values(width * (1 + self.below(8)))
        levels = [self.signed(29) for _ in range(width)]
        for _ in range(0 if cells else 1 + self.below(32)):
            levels = [level + self.signed(bits) for level in levels]
            cells += [level if self.below(9) else None for level in levels]
        return Packed(self.number(30), self.signed(31), self.mote(), width, cells)

    def aggregate(self):
        head, width, sources = (self.number(30), self.signed(31), self.number(14)), 1 + self.below(3), self.sources()
        rows = []
        for _ in range(1 + self.below(4)):
            ones = [aggregate_of_one(head[0], head[1], head[2], source, self.values(width)) for source in sources]
            while len(ones) > 1:
                ones.append(ones.pop().merged(ones.pop(0)))
            rows.append(ones[0])
        rows[0].cells = [cell for row in rows for cell in row.cells]
        return rows[0]

    def excerpt(self):
        first, entries = self.number(31), []
        for sequence in range(first, first + 1 + self.below(5)):
            kind = (DATED, DATED, UNDATED, ANCHOR)[self.below(4)]
            values = [self.number(43), self.number(30)] if kind == ANCHOR else self.values(self.below(5))
            entry = Entry(kind, sequence, self.number(32), self.number(30), self.signed(42), values)
            if entries and self.below(2):
                entry.boot, entry.generation, entry.at = entries[-1].boot, entries[-1].generation, entries[-1].at + 1
            entries.append(entry)
        return Excerpt(self.mote(), self.number(32), entries)

    def span(self):
        return Span(self.mote(), self.number(32), self.number(32), self.number(32), self.number(30), self.signed(31))

    def report(self):
        report = Report()
        for name in REPORT_FIELDS:
            setattr(report, name, self.mote() if name == "mote" else self.number(36))
        return report

    def notice(self):
        return Notice(self.mote(), self.number(36), self.number(30), self.number(7), "no 5 °C €"[: self.below(10)])

    def neighbours(self):
        heard = [(self.mote(), self.number(14), self.number(14)) for _ in range(self.below(7))]
        return Neighbours(self.mote(), self.number(36), heard)


READERS = {
    "raw": read_run,
    "packed": read_run,
    "aggregate": read_run,
    "excerpt": read_excerpt,
    "span": read_span,
    "report": read_report,
    "notice": read_notice,
    "neighbours": read_neighbours,
}


def example(kind, seed):
    return getattr(Examples(seed), kind)()


def encoded(record):
    result = record.encode()
    return result[0] if isinstance(result, tuple) else result


def plain(value):
    """Objects as dictionaries, so that they can be compared and printed."""
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if not hasattr(value, "__dict__"):
        return value
    return {name: plain(item) for name, item in value.__dict__.items() if name != "siblings"}
