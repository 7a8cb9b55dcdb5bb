"""One mote's slice of a plan: all that it knows of the field."""

from protocol.errors import Malformed
from protocol.packing import NIL, fields
from protocol.timing import CYCLE_MS, SAMPLE_MS, Timing, beacon_slot_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT = 1
MAX_BYTES = 4096
# A generation, as motes know it, is the plan's number and then this many bits of its fingerprint. Two copies of a site
# may give one number to two plans, but not one fingerprint. Plans of format 1 have a number only.
FINGERPRINT_BITS = 18
RETRY_DAYS = 3
SHIFT_UNIT_S = 900
_DAY_MS = 86_400_000
CLEARANCE_MS = 2000  # a beacon slot or a window opens at least this long before the slots begin


def plan_number(generation: int) -> int:
    return generation >> FINGERPRINT_BITS or generation


class Slot:
    """When `mote` sends to its parent, in ms from the start of each epoch. A guard time lies inside each end."""

    def __init__(self, mote: int, start_ms: int, length_ms: int) -> None:
        self.mote = mote
        self.start_ms = start_ms
        self.end_ms = start_ms + length_ms


class Channel:
    siblings: "list[Channel] | None" = None  # all of the sample's, so that drivers can share a warm-up

    def __init__(self, name: str, decimals: int, aggregate: bool, sensor: str, options: "dict[str, Any]") -> None:
        self.name = name
        self.decimals = decimals
        self.aggregate = aggregate
        self.sensor = sensor
        self.options = options


class Epochs:
    """A generation's table of times. Epoch 0 begins at `start_s`; there are epochs before it too.

    There is a round in epoch `round_at`, and in every `round_epochs` from it. Motes open their beacon slots in one
    cycle of every `cycles`, which is a power of two. Both are 1 unless motes switch off.
    """

    def __init__(
        self,
        generation: int,
        start_s: int,
        period_s: int,
        busy_ms: int,
        guard_ms: int,
        round_epochs: "int | None" = None,
        round_at: "int | None" = None,
        cycles: "int | None" = None,
    ) -> None:
        self.round_epochs, self._round_at, self.cycles = round_epochs or 1, round_at or 0, cycles or 1
        if min(generation, period_s, self.round_epochs, self.cycles) < 1 or not 0 <= busy_ms < period_s * 1000:
            raise Malformed("not a table of epochs")
        self.generation = generation
        self.start_ms = start_s * 1000
        self.period_ms = period_s * 1000
        self.round_ms = self.round_epochs * self.period_ms
        self.cycle_ms = self.cycles * CYCLE_MS
        self.is_sparse = self.cycles > 1  # motes are off nearly always, and listen for no calls
        self.busy_ms = busy_ms  # a round's epoch begins with sampling and the slots; all other talk waits until after
        self.guard_ms = guard_ms  # how far a child's clock may be from its parent's
        self._clearance_ms = min(CLEARANCE_MS, (self.period_ms - busy_ms) // 2)

    def time_of(self, epoch: int) -> int:
        return self.start_ms + epoch * self.period_ms

    def epoch_at(self, time_ms: int) -> int:
        return (time_ms - self.start_ms) // self.period_ms

    def next_round(self, epoch: int) -> int:
        """The first epoch with a round, from this one on."""
        return epoch + (self._round_at - epoch) % self.round_epochs

    def busy_for(self, time_ms: int, needed_ms: int = 0) -> int:
        """How long after `time_ms` something that takes `needed_ms` can begin without touching the slots."""
        epoch, into = divmod(time_ms + needed_ms - self.start_ms, self.period_ms)
        busy_ms = self.busy_ms if (self._round_at - epoch) % self.round_epochs == 0 else min(self.busy_ms, SAMPLE_MS)
        return busy_ms + needed_ms - into if into < busy_ms + needed_ms else 0

    def next_window(self, earliest_ms: int, timing: Timing) -> int:
        """When the base station may next call. Windows are counted from the end of each epoch's slots."""
        first_ms = self.time_of(self.epoch_at(earliest_ms)) + self.busy_ms
        time_ms = max(first_ms, earliest_ms + (first_ms - earliest_ms) % timing.window_ms)
        return first_ms + self.period_ms if self.busy_for(time_ms, self._clearance_ms) else time_ms

    def next_beacon_slot(self, mote: int, after_ms: int) -> int:
        cycle = after_ms // self.cycle_ms * self.cycles
        while True:
            for attempt in range(8):
                time_ms = beacon_slot_time(mote, cycle, attempt)
                if not self.busy_for(time_ms, self._clearance_ms):
                    break
            else:  # a cycle may lie wholly among the slots
                time_ms += self.busy_for(time_ms, self._clearance_ms)
            if time_ms > after_ms:
                return time_ms
            cycle += self.cycles


class Visit:
    """The base station is expected at `first_s` and every `every_s` from then, give or take `spread_s`.

    Its tour begins `arrive_s` earlier. It may be `late_s` late, or else twice the spread.
    `shifts` keep tours at their local hour: a step in seconds, the shift at first, and then for each change the steps
    since the one before, or since `first_s`, and the new shift.
    """

    def __init__(
        self,
        first_s: int,
        every_s: int,
        spread_s: int,
        arrive_s: "int | None" = None,
        late_s: "int | None" = None,
        shifts: "list[int] | None" = None,
    ) -> None:
        self._shifts: list[int] = fields(shifts, *[int] * len(shifts)) if shifts else [1, 0]
        if min(every_s, self._shifts[0]) < 1 or len(self._shifts) % 2:
            raise Malformed("not a timetable")
        self.first_ms = first_s * 1000
        self.every_ms = every_s * 1000
        self.spread_ms = spread_s * 1000
        self._late_ms = (late_s or 2 * spread_s) * 1000
        self._arrive_ms = (arrive_s or 0) * 1000

    def _expected(self, even_ms: int) -> int:
        """When the visit is expected that an even timetable would have so long after the first."""
        shifts, at = self._shifts, 2
        steps = even_ms // (shifts[0] * 1000)
        while at < len(shifts) and steps >= shifts[at]:
            steps, at = steps - shifts[at], at + 2
        return self.first_ms + even_ms + shifts[at - 1] * SHIFT_UNIT_S * 1000

    def _first_after(self, after_ms: int, delay_ms: int = 0) -> int:
        """The even time of the first visit that is expected after then, if each is put off by a delay."""
        even_ms = after_ms - self.first_ms - (after_ms - self.first_ms - delay_ms) % self.every_ms
        return even_ms + self.every_ms * sum([self._expected(even_ms + n * self.every_ms) <= after_ms for n in (0, 1)])

    def tour_after(self, visited_ms: int, tours: int) -> int:
        """When the tour begins that comes so many after the one that visited then. All RPs get the same answer."""
        nearest_ms = self._first_after(visited_ms - (self.every_ms + 1) // 2)
        return self._expected(nearest_ms + tours * self.every_ms) - self._arrive_ms

    def stretch(self, after_ms: int, error_ms: int, delay_ms: int = 0) -> "tuple[int, int]":
        """The first stretch in which a visit is expected that ends after then. A tour is more often late than early."""
        early_ms = min(self.spread_ms + error_ms, self.every_ms // 3)
        late_ms = min(self._late_ms + error_ms, self.every_ms - early_ms)
        expected_ms = self._expected(self._first_after(after_ms - late_ms, delay_ms))
        return expected_ms - early_ms, expected_ms + late_ms

    def stretch_or_retry(self, after_ms: int, error_ms: int, served_ms: int) -> "tuple[int, int]":
        """The same, or the same hour on one of the days after a tour that has not come since `served_ms`."""
        first = self.stretch(after_ms, error_ms)
        for late_ms in range(_DAY_MS, RETRY_DAYS * _DAY_MS + 1, _DAY_MS):
            retry = self.stretch(after_ms, error_ms, late_ms)
            if late_ms % self.every_ms and served_ms < retry[0] - late_ms - min(_DAY_MS, self.every_ms) // 2:
                first = min(first, retry)
        return first


class Slice:
    """Built from the msgpack array that docs/internals/protocol.md describes."""

    def __init__(self, message: "Any") -> None:
        if fields(message, int)[0] != FORMAT:
            raise Malformed("a slice of another format")
        _, epochs, parent, slot, children, backups, group, channels, report_s, visit = fields(
            message, int, list, (int, NIL), list, list, list, (int, NIL), list, int, (list, NIL)
        )
        if report_s < 1:
            raise Malformed("no time between reports")
        self.epochs = Epochs(*fields(epochs, int, int, int, int, int, (int, NIL), (int, NIL), (int, NIL)))
        self.parent: int | None = parent  # 0 for an RP; None if the plan gives it no route
        self.slot = Slot(*fields(slot, int, int, int))  # an RP's is empty, and marks when its children are done
        self.children = [Slot(*fields(child, int, int, int)) for child in children]  # in order of time
        self.backups: list[int] = fields(backups, *[int] * len(backups))
        self.group: int | None = group  # None for a relay
        self.channels = [Channel(*fields(channel, str, int, bool, str, dict)) for channel in channels]
        for channel in self.channels:
            channel.siblings = self.channels
        self.report_ms: int = report_s * 1000
        self.visit = Visit(*fields(visit, int, int, int, (int, NIL), (int, NIL), (list, NIL))) if visit else None
        # What only a base station that has lost the plan needs, but for the id of the mote that it is meant for.
        self.legend: list[Any] = fields(message[10], str, (str, NIL), int, int) if len(message) > 10 else []

    @property
    def generation(self) -> int:
        return self.epochs.generation
