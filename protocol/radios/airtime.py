"""The duty-cycle law: no more than a set share of any hour on the air. The modules do not enforce it, so we do."""

from protocol.limits import AIRTIME_BIN_MS, AIRTIME_BINS, LAWFUL_PERCENT


class Airtime:
    def __init__(self, duty_permille: int) -> None:
        self._allowed_ms = 3600 * duty_permille if duty_permille < 1000 else None
        self._bins = [0] * AIRTIME_BINS
        self._newest = 0

    def dump(self) -> list[int]:
        return [self._newest] + self._bins

    def load(self, kept: list[int]) -> None:
        self._newest, self._bins = kept[0], kept[1:]

    def spend(self, now: int, air_ms: int, optional: bool) -> bool:
        """Book a transmission if it is lawful."""
        if self._allowed_ms is None:
            return True
        newest = now // AIRTIME_BIN_MS
        passed = min(newest - self._newest, AIRTIME_BINS)
        self._bins = self._bins[passed:] + [0] * passed
        self._newest = newest
        if (sum(self._bins) + air_ms) * 100 > self._allowed_ms * (LAWFUL_PERCENT if optional else 100):
            return False
        self._bins[-1] += air_ms
        return True
