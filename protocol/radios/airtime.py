"""The duty-cycle law: no more than a set share of any hour on the air. The modules do not enforce it, so we do."""

_BIN_MS = 300_000
_BINS = 13  # an hour touches this many
_OPTIONAL_PERCENT = 70  # beacons stop here, which leaves the rest for readings


class Airtime:
    def __init__(self, duty_permille: int) -> None:
        self._allowed_ms = 3600 * duty_permille if duty_permille < 1000 else None
        self._bins = [0] * _BINS
        self._newest = 0

    def spend(self, now: int, air_ms: int, optional: bool) -> bool:
        """Book a transmission if it is lawful."""
        if self._allowed_ms is None:
            return True
        newest = now // _BIN_MS
        passed = min(newest - self._newest, _BINS)
        self._bins = self._bins[passed:] + [0] * passed
        self._newest = newest
        if (sum(self._bins) + air_ms) * 100 > self._allowed_ms * (_OPTIONAL_PERCENT if optional else 100):
            return False
        self._bins[-1] += air_ms
        return True
