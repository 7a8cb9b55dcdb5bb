"""Time on a mote: ms since boot, from the ticks or a clock chip; and Unix time, from the radio.

The calendar clock is never used. On an RP2040 it stops in sleep and is reset at every boot.
"""

from protocol.frames import BASE
from protocol.limits import RATE_MEMORY_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_TICKS_MASK = (1 << 30) - 1
_NOISE_MS = 15  # of one time exchange
_MILLION, _BILLION = 1_000_000, 1_000_000_000


class Uptime:
    """Ms since boot, across the ticks' wrap. It must be read at least every twelve days."""

    def __init__(self, ticks_ms: "Callable[[], int]") -> None:
        self._ticks_ms = ticks_ms
        self.restart()

    def restart(self) -> None:
        self._last = self._ticks_ms()
        self._total = self._told = 0

    def set(self, uptime: int) -> None:
        """From a better clock. If that is behind, the uptime stands still until it has caught up."""
        self._last, self._total = self._ticks_ms(), uptime

    def now(self) -> int:
        ticks = self._ticks_ms()
        self._total += (ticks - self._last) & _TICKS_MASK
        self._last = ticks
        if self._total > self._told:
            self._told = self._total
        return self._told


class Clock:
    """Follows one host's time, learns how fast the ticks run against it, and knows how wrong it may be."""

    def __init__(self, drift_ppm: int, wander_ppm: int) -> None:
        self.is_set = False
        self.drift_ppm = drift_ppm
        self.synced_at = 0
        self.sync_error_ms = 0
        self.host_ppm = 2 * drift_ppm  # how fast this clock and its host's may part
        self._wander_ppm = wander_ppm
        self._true_ppm = drift_ppm  # and how fast it may part from true time
        self._time_ms = 0
        self._rate_ppb = 0
        self._evidence_ms = 0  # how long a stretch the rate rests on
        self._host = -1

    def dump(self) -> "list[Any]":
        synced = [self.is_set, self.synced_at, self._time_ms, self.sync_error_ms, self._host]
        return synced + [self.host_ppm, self._true_ppm, self._rate_ppb, self._evidence_ms]

    def load(self, kept: "list[Any]") -> None:
        self.is_set, self.synced_at, self._time_ms, self.sync_error_ms, self._host = kept[:5]
        self.host_ppm, self._true_ppm, self._rate_ppb, self._evidence_ms = kept[5:]

    def time(self, uptime: int) -> int:
        elapsed = uptime - self.synced_at
        return self._time_ms + elapsed + elapsed * self._rate_ppb // _BILLION

    def uptime_at(self, time_ms: int) -> int:
        """The first uptime at which the time is `time_ms` or later."""
        return self.synced_at - (self._time_ms - time_ms) * _BILLION // (_BILLION + self._rate_ppb)

    def error_ms(self, uptime: int) -> int:
        return self.sync_error_ms + (uptime - self.synced_at) * self._true_ppm // _MILLION

    def sync(self, uptime: int, time_ms: int, error_ms: int, host: int) -> None:
        doubt_ppm = self._true_ppm
        if self.is_set:
            noise_ms = _NOISE_MS + (max(error_ms, self.sync_error_ms) if host == BASE else 0)
            if host != self._host:  # two hosts may disagree by all of their errors
                noise_ms += error_ms + self.sync_error_ms
                self._evidence_ms = 0
            weight_ms = self._learn(uptime - self.synced_at, time_ms - self.time(uptime), noise_ms)
            # A rate that was learned from a worse clock lingers, for as long as it has weight.
            doubt_ppm = self._wander_ppm - (self._wander_ppm - doubt_ppm) * weight_ms // self._evidence_ms
        self._true_ppm = self.drift_ppm + abs(self._rate_ppb) // 1000
        if host == BASE:
            self._true_ppm = min(self._true_ppm, max(self.host_ppm, doubt_ppm))
        self.is_set, self._host = True, host
        self.synced_at, self._time_ms, self.sync_error_ms = uptime, time_ms, error_ms

    def _learn(self, elapsed: int, miss_ms: int, noise_ms: int) -> int:
        """Returns how much of the evidence is for the old rate."""
        ignorance_ms = 2 * noise_ms * _MILLION // self.drift_ppm  # over less than this, noise outweighs drift
        unexplained_ppm = (abs(miss_ms) - 2 * noise_ms) * _MILLION // max(elapsed, 1)
        if unexplained_ppm > self.host_ppm:
            self._evidence_ms = 0
        evidence_ms = weight_ms = max(min(self._evidence_ms, RATE_MEMORY_MS), ignorance_ms)
        if unexplained_ppm <= 4 * self.drift_ppm:  # more is the host's time being put right, not drift
            evidence_ms += elapsed
            limit = 2000 * self.drift_ppm
            self._rate_ppb = max(-limit, min(limit, self._rate_ppb + miss_ms * _BILLION // evidence_ms))
        self._evidence_ms = evidence_ms
        self.host_ppm = self._wander_ppm + 4 * noise_ms * _MILLION // evidence_ms
        return weight_ms
