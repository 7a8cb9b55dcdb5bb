"""What each mote hands on in a round, sized with the encoders that the motes use."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from basestation.planning.field_work.routine import Routine
from basestation.planning.network import NetworkProblem
from basestation.planning.network.loads import hop_counts, subtree_sums
from basestation.planning.plan import UNUSED, Ints
from protocol.records import Aggregate, Raw
from protocol.slice import FINGERPRINT_BITS
from protocol.varints import MAX_SOURCES

HEALTH_BYTES = 55
"""A mote's report, with the span of its log."""
_TYPICAL_READING = 20  # in the channel's own unit
_THREE_BYTE_VALUE = 100_000
_GENERATION = 1 << FINGERPRINT_BITS
_HEAD_BYTES = 12  # of a run
_EARLY_EPOCH = 1000
_LATE_EPOCH = 1_000_000

Sources = tuple[int, ...]


@dataclass(frozen=True)
class Load:
    """The sources in one mote's subtree, by number, in one sorted tuple for each group."""

    groups: tuple[Sources, ...] = ()
    motes: int = 0
    """In the subtree, relays too."""

    @property
    def sources(self) -> int:
        return sum(map(len, self.groups))


def loads(problem: NetworkProblem, parents: Ints, numbers: Ints) -> list[Load]:
    above: list[int] = parents.tolist()
    below: list[dict[int, list[int]]] = [defaultdict(list) for _ in above]
    sources = np.flatnonzero(problem.live_sources & (parents != UNUSED))
    for source in sources[np.argsort(numbers[sources])].tolist():
        mote, group, number = source, int(problem.groups[source]), int(numbers[source])
        while mote >= 0:
            below[mote][group].append(number)
            mote = above[mote]
    motes = subtree_sums(parents, hop_counts(parents), (parents != UNUSED).astype(np.int64)).tolist()
    return [Load(tuple(map(tuple, groups.values())), count) for groups, count in zip(below, motes, strict=True)]


class RecordSizes:
    """Bytes of one epoch's records: as they usually are, or `roomy`, with long values and gaps in every channel."""

    def __init__(self, routine: Routine, *, roomy: bool = False) -> None:
        self._room = routine.timing.records_room
        self._roomy = roomy
        self._rows = routine.round_epochs
        self._raw_row, self._aggregate_row = map(_difference_bytes, (routine.raw_decimals, routine.aggregate_decimals))
        self._epoch = _LATE_EPOCH if roomy else _EARLY_EPOCH
        self._aggregate_values = self._values(routine.aggregate_decimals)
        raw_values: list[int | None] = list(self._values(routine.raw_decimals))
        middle = int(routine.numbers.max() if roomy else np.median(routine.numbers))
        self.raw = (
            len(Raw(_GENERATION, self._epoch, middle, len(raw_values), raw_values).encode()[0]) if raw_values else 0
        )

    def aggregates(self, sources: Sources) -> list[int]:
        """One record, unless that would not fit a packet: then motes leave it in parts."""
        if not self._aggregate_values:
            return []
        count = len(sources)
        answered = sources[: count // 2] + sources[count // 2 + 1 :] if self._roomy and count > 2 else sources
        cells = [(answered, value * len(answered), value, value) for value in self._aggregate_values]
        size = len(Aggregate(_GENERATION, self._epoch, 0, sources, len(cells), list(cells)).encode()[0])
        if count == 1 or (size <= self._room and count <= MAX_SOURCES):
            return [size]
        return self.aggregates(sources[: count // 2]) + self.aggregates(sources[count // 2 :])

    def records(self, load: Load) -> list[int]:
        merged = [size for sources in load.groups for size in self.aggregates(sources)]
        return merged + [self.raw] * (load.sources if self.raw else 0)

    def packets(self, load: Load) -> list[int]:
        """Of a round."""
        if self._rows == 1:
            return packed(self.records(load), self._room)
        pieces = []
        for first, row in self._runs(load):
            size = first - _HEAD_BYTES + math.ceil((self._rows - 1) * row * (1.25 if self._roomy else 1))
            whole, rest = divmod(size, self._room - _HEAD_BYTES)
            pieces += [self._room] * whole + [rest + _HEAD_BYTES]
        return packed(pieces, self._room) or [0]

    def row_bytes(self, load: Load) -> float:
        """What each epoch after the first adds to a tree's runs."""
        return sum(row for _, row in self._runs(load))

    def _runs(self, load: Load) -> list[tuple[int, float]]:
        merged = [
            (size, self._aggregate_row * (3 if len(sources) > 1 else 1))
            for sources in load.groups
            for size in self.aggregates(sources)
        ]
        return merged + [(self.raw, self._raw_row)] * (load.sources if self.raw else 0)

    def _values(self, decimals: Sequence[int]) -> list[int]:
        least = _THREE_BYTE_VALUE if self._roomy else 0
        return [min(max(_TYPICAL_READING * 10**digits, least), 2**31 - 1) for digits in decimals]


def _difference_bytes(decimals: Sequence[int]) -> float:
    """From one epoch's values to the next's. A difference of up to 63 in the last digit takes one byte."""
    return sum(1.5 if digits < 3 else 2.0 for digits in decimals)


def packed(records: Iterable[int], room: int) -> list[int]:
    """The bytes of records in each packet, filled in order."""
    packets: list[int] = []
    for size in records:
        if packets and packets[-1] + size <= room:
            packets[-1] += size
        else:
            packets.append(size)
    return packets
