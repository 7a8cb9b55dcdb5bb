"""LoRa's time on the air, by Semtech's formula for the SX126x: explicit header, CRC on."""

from dataclasses import dataclass

_SLOW_SYMBOL_US = 16_384  # from here up, a symbol carries two bits fewer


@dataclass(frozen=True)
class Modulation:
    spreading: int
    bandwidth_khz: int
    preamble: int = 12
    coding: int = 1
    """1 to 4, for the rates 4/5 to 4/8."""

    @property
    def bit_rate(self) -> int:
        return round(self.spreading * 4e6 / (4 + self.coding) / self._symbol_us)

    def air_us(self, payload_bytes: int) -> int:
        short = self.spreading < 7
        bits = 8 * payload_bytes - 4 * self.spreading + (20 if short else 28) + 16
        blocks = max(0, -(-bits // self._block_bits))
        quarters = 4 * (self.preamble + 8 + (self.coding + 4) * blocks) + (25 if short else 17)
        return quarters * self._symbol_us // 4

    def bound(self, added_bytes: int) -> tuple[int, int]:
        """The lowest line, as µs fixed and µs per frame byte, that no frame's time on the air rises above."""
        byte_us = -(-8 * (self.coding + 4) * self._symbol_us // self._block_bits)
        return max(self.air_us(size + added_bytes) - size * byte_us for size in range(256)), byte_us

    @property
    def _symbol_us(self) -> int:
        return (1000 << self.spreading) // self.bandwidth_khz

    @property
    def _block_bits(self) -> int:
        return 4 * (self.spreading - (2 if self._symbol_us >= _SLOW_SYMBOL_US else 0))
