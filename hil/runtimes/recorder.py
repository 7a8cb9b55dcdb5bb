"""The rig's own record of one mote: what its sensors gave, and what reached its flash. The firmware has no say."""

from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal

from mote_firmware.flash import log, spool
from mote_firmware.flash.storage import RESERVE_BLOCKS, SPOOL_BLOCKS
from protocol.entries import UNDATED, Entry, read_entry
from protocol.errors import Malformed

_ONE_READING_MS = 1000  # a driver may read a chip several times for one value

SampleKey = tuple[int, int, int]
"""What names a source's sample on the air: its kind, and its generation and epoch or its boot and uptime."""


def sample_key(entry: Entry) -> SampleKey:
    return entry.kind, entry.boot if entry.kind == UNDATED else entry.generation, entry.at


@dataclass(frozen=True, slots=True)
class Taken:
    epoch: int
    channel: str
    value: Decimal
    time: float
    sample: SampleKey | None = None


Measure = Callable[[str, int, float], tuple[int, Decimal | None]]
"""For a channel, its decimals and a time: the nearest epoch, and the value that a sensor gives then."""


class Recorder:
    def __init__(self, measure: Measure, now: Callable[[], float]) -> None:
        self.taken: dict[str, list[Taken]] = {}
        """The readings that reached each of the log's files."""
        self.taken_count = 0
        self.dropped: set[str] = set()
        """Those of the files that were removed from a full volume."""
        self.damaged: set[str] = set()
        self.spooled: deque[bytes] = deque(maxlen=24)
        self.sizes: Counter[str] = Counter()
        self.spool_bytes = 0
        self.logged_at: list[list[float]] = []
        """For each boot: when it began, each time that the log grew, and when it ended, if it has."""
        self.hanging: dict[str, bool] = {}
        """Channels whose sensors never answer, and whether their drivers wait where the firmware can stop them."""
        self.is_in_a_hang = False
        self.asked: list[tuple[int, frozenset[str]]] = []
        """For each sample in the log: its epoch, and the channels whose sensors were read or have ever hung."""
        self._hung: set[str] = set()
        self._epoch = 0
        self._last_entry: Entry | None = None
        self._measure = measure
        self._now = now
        self._unwritten: dict[str, Taken | None] = {}
        self._sensed_at = 0.0
        self._began: float | None = None  # when the first sensor of this sample was asked

    def begins_sample(self, channel: str) -> bool:
        return not self._unwritten or channel in self._unwritten

    def sense(self, channel: str, decimals: int, time: float) -> int | None:
        if channel in self._unwritten:  # the last sample never reached the flash
            self._unwritten, self._began = {}, None
        self._began = self._began or time
        epoch, value = self._measure(channel, decimals, time)
        self._sensed_at = time
        self._epoch = epoch
        self._unwritten[channel] = None if value is None else Taken(epoch, channel, value, time)
        return None if value is None else int(value.scaleb(decimals))

    def has_just_sensed(self, channel: str, time: float) -> bool:
        return channel in self._unwritten and time - self._sensed_at < _ONE_READING_MS

    def gave_value(self, channel: str) -> bool:
        return self._unwritten[channel] is not None

    def showed(self, channel: str, value: Decimal | None) -> None:
        """A reading is what the device shows of what was sensed: a counter's total, or a probe's few digits."""
        if taken := self._unwritten.get(channel):
            self._unwritten[channel] = None if value is None else replace(taken, value=value)

    def hangs(self, channel: str, time: float) -> str | None:
        """How the sensor that is being read hangs, if it does."""
        self._began = self._began or time
        self._hung.update(self.hanging)
        self.is_in_a_hang = self.hanging.get(channel) is False
        return None if channel not in self.hanging else "pausing" if self.hanging[channel] else "stuck"

    def switched(self, is_on: bool) -> None:
        if is_on:
            self.logged_at.append([])
        self.logged_at[-1].append(self._now())
        self.is_in_a_hang = False

    def appended(self, path: str, data: bytes) -> None:
        is_new = not self.sizes[path]
        self.sizes[path] += len(data)
        if path.startswith(log.FOLDER):
            self._reached(path, self._sample_in(data[1 + is_new : -2]))
        else:
            self.spooled.append(data)
            self.spool_bytes += len(data)

    def removed(self, path: str, free_blocks: int) -> None:
        self.spool_bytes -= self.sizes.pop(path, 0) * path.startswith(spool.FOLDER)
        if path.startswith(log.FOLDER) and free_blocks < RESERVE_BLOCKS + SPOOL_BLOCKS:
            self.dropped.add(path)

    def booted(self, sizes: Mapping[str, int]) -> None:
        """A write that the power cut short may have taken effect all the same: then its file has grown."""
        for path, size in sizes.items():
            if path.startswith(log.FOLDER) and size > self.sizes[path]:
                self._reached(path, None)
        self.sizes, self._unwritten, self._began = Counter(sizes), {}, None
        self.spool_bytes = sum(size for path, size in sizes.items() if path.startswith(spool.FOLDER))

    def _sample_in(self, body: bytes) -> SampleKey | None:
        try:
            self._last_entry = read_entry(body, 0, self._last_entry)
        except Malformed:
            return None
        return sample_key(self._last_entry)

    def _reached(self, path: str, sample: SampleKey | None) -> None:
        for times in self.logged_at[-1:]:
            times.append(self._now())
        if self._unwritten:
            asked = frozenset(self._unwritten.keys() | self._hung)
            self.asked.append((self._epoch, self.asked[-1][1] if self.asked and self.asked[-1][1] == asked else asked))
        readings = [replace(reading, sample=sample) for reading in self._unwritten.values() if reading]
        if not sample or sample[0] == UNDATED:  # it is dated by its start, which may be anywhere in an epoch
            readings = [replace(reading, time=self._began or reading.time) for reading in readings]
        self.taken.setdefault(path, []).extend(readings)
        self.taken_count += len(readings)
        self._unwritten, self._began = {}, None
