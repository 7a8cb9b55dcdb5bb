"""A board's ticks, which drift and wrap as a real one's would."""

import math
from random import Random

from basestation.hardware.boards import WAKE_LOSS_PPM, Board

TICKS_PERIOD = 1 << 30
_DAY_MS = 86_400_000
_CRYSTAL_PPM = 50
_RC_PPM = 3000, 6000  # reports of sleeping ESP32s begin at 0.3%


class Oscillator:
    """A steady error, and for an RC oscillator a daily swing with the temperature. `severity` scales both."""

    def __init__(self, board: Board, severity: float, random: Random) -> None:
        if (wake_loss_ppm := board.drift_ppm - _CRYSTAL_PPM) <= WAKE_LOSS_PPM:
            steady_ppm, swing_ppm = random.uniform(-_CRYSTAL_PPM, _CRYSTAL_PPM) - wake_loss_ppm, 0.0
        else:
            steady_ppm, swing_ppm = random.choice((-1, 1)) * random.uniform(*_RC_PPM), board.wander_ppm / 2
        self._rate = 1 + severity * steady_ppm / 1e6
        self._swing = severity * swing_ppm / 1e6
        self._phase = random.uniform(0, math.tau)
        self._wraps_after = random.randrange(4 * 3_600_000)  # a real board takes 12 days to show a fault here
        self._offset = 0.0

    def start(self, now: float) -> None:
        self._offset = -self.elapsed(now) - self._wraps_after

    def ticks(self, now: float) -> int:
        elapsed = self.elapsed(now) if self._swing else now * self._rate
        return math.floor(elapsed + self._offset) % TICKS_PERIOD

    def duration(self, now: float, ticks: int) -> float:
        """How long so many ticks take, in the rig's ms. Never less: a board that runs ahead has counted them all."""
        duration = ticks / self._rate
        for _ in range(3 if self._swing else 0):
            duration += (ticks - self.elapsed(now + duration) + self.elapsed(now)) / self._rate
        return duration + 1e-4

    def elapsed(self, now: float) -> float:
        swing = self._swing and self._swing * math.sin(math.tau * now / _DAY_MS + self._phase) * _DAY_MS / math.tau
        return now * self._rate + swing
