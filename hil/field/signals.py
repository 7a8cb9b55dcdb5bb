"""What the emulated sensors measure."""

import math
import zlib
from decimal import Decimal
from typing import Protocol


class Signals(Protocol):
    def value(self, epoch: int, mote: str, channel: str) -> Decimal | None:
        """None where the sensor gives no value."""


class MadeUpSignals:
    """For a rehearsal with no trace: a daily swing, an offset for each mote, and noise."""

    def __init__(self, period_s: int, decimals: dict[str, int]) -> None:
        self._period_s = period_s
        self._decimals = decimals

    def value(self, epoch: int, mote: str, channel: str) -> Decimal:
        decimals = self._decimals.get(channel, 2)
        daily = math.sin(math.tau * (epoch * self._period_s / 86_400 + _hashed(channel)))
        level = 0.6 * daily + _hashed(mote, channel) - 0.5 + 0.02 * _hashed(mote, channel, epoch)
        # Around 20 where a 32-bit value has room for that, and around 0 where it has not.
        return Decimal(round((level if decimals > 7 else 20 + 5 * level) * 10**decimals)).scaleb(-decimals)


def _hashed(*parts: object) -> float:
    return zlib.crc32(repr(parts).encode()) * 2654435761 % 2**32 / 2**32
