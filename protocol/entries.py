"""The entries of a source's own log, as they are stored and as they are sent when the base station needs them whole."""

from protocol.errors import Malformed
from protocol.records import ENTRIES, MAX_CHANNELS, in_range
from protocol.varints import Reader, put, sized, unzigzag, zigzag

_NEXT, DATED, UNDATED, ANCHOR = range(4)
EXCERPT_BYTES = 30  # the most that an excerpt of one entry takes, besides its values
VALUE_BYTES = 5


class Entry:
    """A sample or an anchor. A source numbers its entries from 0, through all its boots.

    DATED: the first sample of an epoch, taken on time. `at` is the epoch, counted from its generation's start.
    UNDATED: any other sample. `at` is ms since the boot.
    ANCHOR: the true time at `at` ms since the boot. `values` is that Unix time, and its error, in ms.
    """

    def __init__(
        self, kind: int, sequence: int, boot: int, generation: int, at: int, values: "list[int | None]"
    ) -> None:
        self.kind = kind
        self.sequence = sequence
        self.boot = boot
        self.generation = generation
        self.at = at
        self.values = values

    def head(self) -> list[int]:
        """All but its values."""
        return [self.kind, self.sequence, self.boot, self.generation, self.at]

    def follows(self, previous: "Entry | None") -> bool:
        """Whether this is the next epoch's sample, with nothing else changed."""
        return (
            previous is not None
            and self.kind == previous.kind == DATED
            and (self.boot, self.generation) == (previous.boot, previous.generation)
            and (self.at, self.sequence) == (previous.at + 1, previous.sequence + 1)
        )

    def encode(self, previous: "Entry | None") -> bytearray:
        out = bytearray()
        if self.follows(previous):
            out.append(_NEXT)
        else:
            put(out, self.kind, self.boot, self.generation, zigzag(self.at))
        for value in self.values:
            put(out, 0 if value is None else zigzag(value) + 1)
        return out


def entry_with_head(head: list[int]) -> "Entry | None":
    return Entry(head[0], head[1], head[2], head[3], head[4], []) if head else None


def read_entry(body: bytes, sequence: int, previous: "Entry | None") -> Entry:
    reader = Reader(body)
    kind = reader.number(2)
    if kind != _NEXT:
        entry = Entry(kind, sequence, reader.number(), reader.number(30), unzigzag(reader.number(44)), [])
    elif previous and previous.kind == DATED:
        entry = Entry(DATED, sequence, previous.boot, previous.generation, previous.at + 1, [])
    else:
        raise Malformed("an entry follows nothing")
    while reader.more() and len(entry.values) < MAX_CHANNELS:
        code = reader.number(48)
        value = unzigzag(code - 1) if code else None
        entry.values.append(value if kind == ANCHOR or value is None else in_range(value))
    if reader.more() or (kind == ANCHOR and (len(entry.values) != 2 or None in entry.values)):
        raise Malformed("an entry has the wrong number of values")
    return entry


class Excerpt:
    """Consecutive entries of one log. `life` tells this log from any that the mote had before it was wiped."""

    def __init__(self, source: int, life: int, entries: list[Entry]) -> None:
        self.source = source
        self.life = life
        self.entries = entries

    def encode(self, room: int = 0xFFFF) -> "tuple[bytes, int]":
        """As many entries as fit `room` bytes, as one sized record, and how many that is."""
        out = put(bytearray(), ENTRIES, self.source, self.life, self.entries[0].sequence)
        previous = None
        count = 0
        for entry in self.entries:
            body = sized(entry.encode(previous))
            if count and len(out) + len(body) + 2 > room:
                break
            out.extend(body)
            previous, count = entry, count + 1
        return sized(out), count


def read_excerpt(record: bytes) -> Excerpt:
    reader = Reader(record, 1)
    source, life, first = reader.mote(), reader.number(), reader.number()
    entries: list[Entry] = []
    while reader.more():
        entries.append(read_entry(reader.sized(), first + len(entries), entries[-1] if entries else None))
    if not entries:
        raise Malformed("an excerpt of nothing")
    return Excerpt(source, life, entries)
