"""What each region's rules allow a radio on one fixed channel."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Region:
    lowest_hz: int
    highest_hz: int
    max_dbm: int
    duty_permille: int
    min_bandwidth_khz: int
    centre_hz: int
    """Where we send. A module with fixed channels takes its nearest."""

    def fits(self, bandwidth_khz: int) -> bool:
        return self.min_bandwidth_khz <= bandwidth_khz <= (self.highest_hz - self.lowest_hz) / 1000


REGIONS = {
    # The widest 1% band, so that even a 500 kHz signal stays inside it.
    "EU868": Region(865_000_000, 868_000_000, 14, duty_permille=10, min_bandwidth_khz=0, centre_hz=866_500_000),
    # The 10% band is 250 kHz wide. It allows 27 dBm, but a module's CE mark, and its battery, do not.
    "EU869": Region(869_400_000, 869_650_000, 14, duty_permille=100, min_bandwidth_khz=0, centre_hz=869_525_000),
    # A radio that does not hop must spread over 500 kHz.
    "US915": Region(902_000_000, 928_000_000, 30, duty_permille=1000, min_bandwidth_khz=500, centre_hz=916_500_000),
}
