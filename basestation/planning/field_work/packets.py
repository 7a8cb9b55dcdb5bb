"""What each mote hands on in a round, sized with the encoders that the motes use."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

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
        self._epoch = _LATE_EPOCH if roomy else _EARLY_EPOCH
        self._middle = int(routine.numbers.max() if roomy else np.median(routine.numbers))
        self._widest, self._own = routine, dict(zip(routine.numbers.tolist(), routine.equipment, strict=False))
        self._raw_run = cache(self._raw_run_of)

    def _raw_run_of(self, decimals: tuple[int, ...]) -> tuple[int, float]:
        values: list[int | None] = list(self._values(decimals))
        first = Raw(_GENERATION, self._epoch, self._middle, len(values), values).encode()[0]
        return len(first), _difference_bytes(decimals)

    def _aggregate_decimals(self, sources: Sources) -> tuple[int, ...]:
        return self._own.get(sources[0], self._widest).aggregate_decimals

    def aggregates(self, sources: Sources) -> list[int]:
        """One record, unless that would not fit a packet: then motes leave it in parts."""
        if not (values := self._values(self._aggregate_decimals(sources))):
            return []
        count = len(sources)
        answered = sources[: count // 2] + sources[count // 2 + 1 :] if self._roomy and count > 2 else sources
        cells = [(answered, value * len(answered), value, value) for value in values]
        size = len(Aggregate(_GENERATION, self._epoch, 0, sources, len(cells), list(cells)).encode()[0])
        if count == 1 or (size <= self._room and count <= MAX_SOURCES):
            return [size]
        return self.aggregates(sources[: count // 2]) + self.aggregates(sources[count // 2 :])

    def records(self, load: Load) -> list[int]:
        return [size for size, _ in self._runs(load)]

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
            (size, _difference_bytes(self._aggregate_decimals(sources)) * (3 if len(sources) > 1 else 1))
            for sources in load.groups
            for size in self.aggregates(sources)
        ]
        raw = (self._own.get(source, self._widest).raw_decimals for sources in load.groups for source in sources)
        return merged + [self._raw_run(decimals) for decimals in raw if decimals]

    def _values(self, decimals: Sequence[int]) -> list[int]:
        least = _THREE_BYTE_VALUE if self._roomy else 0
        return [min(max(_TYPICAL_READING * 10**digits, least), 2**31 - 1) for digits in decimals]


def _difference_bytes(decimals: Sequence[int]) -> float:
    """From one epoch's values to the next's. A difference of up to 63 in the last digit takes one byte.

    Packing a long run saves a fifth of this or so. That depends on the sensor's noise, so no plan counts on it.
    """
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
