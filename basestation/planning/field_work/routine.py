"""What a site does day after day, and on what hardware: all that a plan depends on besides geometry."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

from basestation.planning.plan import Ints
from protocol.limits import RATE_MEMORY_MS, ROUND_CELLS, ROUND_VALUES
from protocol.slice import Epochs
from protocol.timing import (
    CYCLE_MS,
    FEWEST_CHIP_CYCLES,
    MOST_CYCLES,
    ON_TIME_PERCENT,
    SAMPLE_MS,
    Timing,
    handling_ms,
    visit_spread_s,
)

_GUARD_FLOOR_MS = 30
_LEARNED_DRIFT_PPM = 300  # a clock that is worse than this has its rate corrected to within it
_SYNC_NOISE_MS = 20
LONGEST_ROUND_S = 86_400  # a new plan moves one hop in a round, and a dead parent is given up after three
_LONGEST_CHIPLESS_ROUND_S, _CHIPLESS_CYCLES = 3600, 2


@dataclass(frozen=True)
class Power:
    """Currents in mA."""

    battery_mah: float
    """What can be used of it. Infinite on mains or solar power."""
    self_discharge: float
    sensors_charge: float
    """Of one sample, in mA ms."""
    board_off: float
    board_awake: float
    board_asleep: float
    radio_sending: float
    radio_listening: float
    radio_asleep: float


@dataclass(frozen=True)
class Equipment:
    """One mote's own."""

    power: Power
    flash_bytes: int
    """What it has for its log and its queue."""
    wander_ppm: int
    raw_decimals: tuple[int, ...]
    aggregate_decimals: tuple[int, ...]


@dataclass(frozen=True)
class TimedHolds:
    """What a vehicle that holds for set times spends besides those and its travel."""

    climb_s: float
    landing_s: float
    halt_s: float
    """Lost in slowing to a halt and speeding up again."""


@dataclass(frozen=True)
class Work:
    """How long a board takes, in ms."""

    sampling_wake_ms: float
    """From power to power off, sensors aside."""
    full_wake_ms: float
    """To start, and to switch off again."""
    read_byte_ms: float


@dataclass(frozen=True)
class Tours:
    first_s: int
    """Tours start at this Unix time, and every `every_s` before and after it."""
    every_s: int
    longest_s: float
    """The most that one may take, margin included."""
    margin: float
    speed: float
    punctuality_s: int = 0
    timed: TimedHolds | None = None
    """None if it leaves each stop as soon as that is served."""

    @property
    def usable_s(self) -> float:
        return self.longest_s * (1 - self.margin)

    def stretch_s(self, tour_s: float, arrive_s: float | None = None) -> tuple[float, float]:
        """How long before and after its expected visit an RP looks out for it."""
        early_s, late_s = visit_spread_s(tour_s, self.punctuality_s, bool(self.timed), arrive_s)
        before_s = min(early_s, self.every_s / 3)
        return before_s, min(late_s, self.every_s - before_s)


@dataclass(frozen=True, eq=False)
class Routine:
    timing: Timing
    period_s: int
    epoch_s: int
    """A Unix time at which an epoch begins."""
    tours: Tours
    report_s: int
    raw_decimals: tuple[int, ...]
    """One entry for each raw channel of the source that has most."""
    aggregate_decimals: tuple[int, ...]
    numbers: Ints
    """Each mote's permanent number. Records name their sources, so their size depends on these."""
    drift_ppm: int
    wander_ppm: int
    equipment: tuple[Equipment, ...]
    """Of each mote. Empty if all are alike, as in those of `kinds`."""
    power: Power
    """The commonest."""
    work: Work
    base_error_ms: int
    """Of the base station's time."""
    sample_ms: int = SAMPLE_MS
    """From the start of an epoch until the slowest mote has its sample in flash."""
    chip_ppm: tuple[int, int] | None = None
    """The drift and wander of the clock chip, if motes switch off."""
    most_round_epochs: int = ROUND_VALUES
    round_cells: int = ROUND_CELLS

    @cached_property
    def kinds(self) -> list[tuple["Routine", list[int]]]:
        """The routine as each kind of mote has it, and those motes. The commonest is first."""
        motes = defaultdict(list)
        for mote, own in enumerate(self.equipment):
            motes[own.power, own.wander_ppm].append(mote)
        return [
            (replace(self, power=power, wander_ppm=wander_ppm, equipment=()), alike)
            for (power, wander_ppm), alike in sorted(motes.items(), key=lambda kind: -len(kind[1]))
        ]

    @cached_property
    def by_mote(self) -> dict[int, "Routine"]:
        return {mote: own for own, motes in self.kinds for mote in motes}

    @property
    def switches_off(self) -> bool:
        return self.chip_ppm is not None

    @property
    def _has_chip(self) -> bool:
        return self.chip_ppm is not None and self.chip_ppm[0] <= _LEARNED_DRIFT_PPM

    @property
    def channels(self) -> int:
        return len(self.raw_decimals) + len(self.aggregate_decimals)

    @cached_property
    def round_epochs(self) -> int:
        """As many as a mote can hold. If they divide the deadline, a round can come just before every tour."""
        if not self.switches_off:
            return 1
        fitting = ROUND_VALUES // self.channels, self.round_cells // max(len(self.aggregate_decimals), 1)
        per_tour, rest_s = divmod(self.tours.every_s, self.period_s)
        longest_s = LONGEST_ROUND_S if self._has_chip else _LONGEST_CHIPLESS_ROUND_S
        most = max(min(longest_s // self.period_s, per_tour, self.most_round_epochs, *fitting), 1)
        dividing = max(epochs for epochs in range(1, most + 1) if per_tour % epochs == 0)
        return dividing if not rest_s and 2 * dividing >= most else max(min(most, per_tour // 2), 1)

    @property
    def round_s(self) -> int:
        return self.round_epochs * self.period_s

    @property
    def cycles(self) -> int:
        """Beacon slots come about as often as rounds."""
        if not self._has_chip:
            return _CHIPLESS_CYCLES if self.switches_off else 1
        fitting = 1 << max(math.floor(math.log2(self.round_s * 1000 / CYCLE_MS)), 0)
        return min(max(fitting, FEWEST_CHIP_CYCLES), MOST_CYCLES)

    @property
    def handling_ms(self) -> int:
        return handling_ms(self.round_epochs, self.channels)

    def round_time_s(self, busy_ms: int) -> int:
        """When an epoch begins whose round is over before the earliest that a tour may start."""
        if not self.switches_off:
            return 0
        latest_s = self.tours.first_s - math.ceil(self.stretch_s(self.tours.usable_s, 0)[0] + busy_ms / 1000)
        return latest_s - (latest_s - self.epoch_s) % self.period_s

    def stretch_s(self, tour_s: float, arrive_s: float) -> tuple[float, float]:
        return self.tours.stretch_s(tour_s, arrive_s if self.switches_off else None)

    @property
    def period_ms(self) -> int:
        return self.period_s * 1000

    @property
    def guard_ms(self) -> int:
        """How far apart two clocks can be one round after they agreed."""
        if self.chip_ppm and self._has_chip:
            # A child also misses the step that its RP takes at a visit, and learns from that a wrong rate.
            drift_ppm, wander_ppm = self.chip_ppm
            parted_us = max(2 * drift_ppm * self.round_s, wander_ppm * (2 * self.round_s + self.tours.every_s))
            return _GUARD_FLOOR_MS + 2 * self.base_error_ms + parted_us // 1000
        return _GUARD_FLOOR_MS + -(-self.round_s * 2 * min(self.drift_ppm, _LEARNED_DRIFT_PPM) // 1000)

    @property
    def undated_share(self) -> float:
        """Of samples that are taken with a clock too uncertain to name their epoch. Each needs a full wake."""
        if not self.chip_ppm:
            return 0.0
        sure_s = self.period_s * ON_TIME_PERCENT / 100 * 1e6 / self.chip_ppm[0]
        return max(1 - sure_s / self.tours.every_s, 0.0)

    @property
    def epochs_per_tour(self) -> float:
        return self.tours.every_s / self.period_s

    def epochs(self, busy_ms: int) -> Epochs:
        round_at = (self.round_time_s(busy_ms) - self.epoch_s) // self.period_s
        return Epochs(1, self.epoch_s, self.period_s, busy_ms, self.guard_ms, self.round_epochs, round_at, self.cycles)

    def clock_error_ms(self, before_s: float) -> float:
        """How wrong an RP reckons that its clock may be, so long before a visit, once it has learned its rate."""
        every_s = self.tours.every_s
        ppm = self.wander_ppm + 4e6 * _SYNC_NOISE_MS / (RATE_MEMORY_MS + every_s * 1000)
        return _SYNC_NOISE_MS / 2 + self.base_error_ms + (every_s - before_s) * min(ppm, self.drift_ppm) / 1000

    @cached_property
    def keeps_windows(self) -> bool:
        """Whether an RP can still listen for calls when its visit is due. If not, it solicits as often instead."""
        error_ms = self.clock_error_ms(self.tours.stretch_s(self.tours.usable_s)[0])
        return not self.switches_off and error_ms <= self.timing.widest_error_ms
