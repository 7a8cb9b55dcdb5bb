"""What a site does day after day, and on what hardware: all that a plan depends on besides geometry."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from basestation.planning.plan import Ints
from protocol.limits import RATE_MEMORY_MS
from protocol.slice import Epochs
from protocol.timing import SAMPLE_MS, Timing

_GUARD_FLOOR_MS = 30
_LEARNED_DRIFT_PPM = 300  # a clock that is worse than this has its rate corrected to within it
_SYNC_NOISE_MS = 20


@dataclass(frozen=True)
class Power:
    """Currents in mA."""

    battery_mah: float
    """What can be used of it."""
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
class TimedHolds:
    """What a vehicle that holds for set times spends besides those and its travel."""

    climb_s: float
    landing_s: float
    halt_s: float
    """Lost in slowing to a halt and speeding up again."""


@dataclass(frozen=True)
class Tours:
    first_s: int
    """Tours start at this Unix time, and every `every_s` before and after it."""
    every_s: int
    longest_s: float
    """The most that one may take, margin included."""
    margin: float
    speed: float
    spread_s: Callable[[float], int]
    """How long before its expected visit an RP starts to listen, for a tour that takes so long."""
    timed: TimedHolds | None = None
    """None if it leaves each stop as soon as that is served."""

    @property
    def usable_s(self) -> float:
        return self.longest_s * (1 - self.margin)

    def stretch_s(self, tour_s: float) -> tuple[float, float]:
        """How long before and after its expected visit an RP looks out for it."""
        early_s = min(self.spread_s(tour_s), self.every_s / 3)
        return early_s, min(2 * self.spread_s(tour_s), self.every_s - early_s)


@dataclass(frozen=True, eq=False)
class Routine:
    timing: Timing
    period_s: int
    epoch_s: int
    """A Unix time at which an epoch begins."""
    tours: Tours
    report_s: int
    raw_decimals: tuple[int, ...]
    """One entry for each raw channel."""
    aggregate_decimals: tuple[int, ...]
    numbers: Ints
    """Each mote's permanent number. Records name their sources, so their size depends on these."""
    drift_ppm: int
    wander_ppm: int
    flash_bytes: int
    """What a mote has for its log and its queue."""
    power: Power
    base_error_ms: int
    """Of the base station's time."""
    sample_ms: int = SAMPLE_MS
    """From the start of an epoch until the slowest mote has its sample in flash."""

    @property
    def period_ms(self) -> int:
        return self.period_s * 1000

    @property
    def guard_ms(self) -> int:
        """How far apart two clocks can be one epoch after they agreed."""
        return _GUARD_FLOOR_MS + -(-self.period_s * 2 * min(self.drift_ppm, _LEARNED_DRIFT_PPM) // 1000)

    @property
    def epochs_per_tour(self) -> float:
        return self.tours.every_s / self.period_s

    def epochs(self, busy_ms: int) -> Epochs:
        return Epochs(1, self.epoch_s, self.period_s, busy_ms, self.guard_ms)

    def clock_error_ms(self, before_s: float) -> float:
        """How wrong an RP reckons that its clock may be, so long before a visit, once it has learned its rate."""
        every_s = self.tours.every_s
        ppm = self.wander_ppm + 4e6 * _SYNC_NOISE_MS / (RATE_MEMORY_MS + every_s * 1000)
        return _SYNC_NOISE_MS / 2 + self.base_error_ms + (every_s - before_s) * min(ppm, self.drift_ppm) / 1000

    @cached_property
    def keeps_windows(self) -> bool:
        """Whether an RP can still listen for calls when its visit is due. If not, it solicits as often instead."""
        return self.clock_error_ms(self.tours.stretch_s(self.tours.usable_s)[0]) <= self.timing.widest_error_ms
