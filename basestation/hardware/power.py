"""What a mote draws from its battery, and how long that lasts. The forecast and the rig's meter both use this."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from basestation.hardware import probes
from basestation.hardware.boards import board_for
from basestation.hardware.radios import radio_for
from basestation.site.settings import Channel, Settings

_HOURS_A_YEAR = 8766


@dataclass(frozen=True)
class Chemistry:
    usable: float
    """The share of its rated charge that a mote gets, in the cold and in pulses."""
    yearly_loss: float
    """The share of its rated charge that it loses by itself."""
    cell_mv: tuple[int, int, int] | None = None
    """Of one cell: fresh, low and empty."""


CHEMISTRIES = {
    None: Chemistry(0.8, 0.01),
    "lithium": Chemistry(0.8, 0.007, (1700, 1300, 1100)),
    "li-socl2": Chemistry(0.65, 0.01, (3650, 3000, 2700)),
    "alkaline": Chemistry(0.6, 0.03, (1600, 1100, 1000)),
    "li-ion": Chemistry(0.7, 0.3, (4200, 3300, 3000)),
}
# A sensor's own mA, and for how many ms of a sample, besides any warm-up. These are typical, not measured.
_SENSORS = {
    "ds18b20": (1.5, 760),
    "sht4x": (0.5, 11),
    "bme280": (0.7, 13),
    "analog": (5.0, 2),
    probes.PULSE: (0.2, 25),
}
_WARM_UP_MS = 200


@dataclass(frozen=True)
class Power:
    """Currents are in mA at the battery."""

    battery_mah: float
    chemistry: Chemistry
    off: float
    light: float
    awake: float
    radio_sleep: float
    radio_listen: float
    radio_send: float
    sensors: float
    """While they measure."""
    sensors_ms: float
    """For how long in each sample. The board is awake meanwhile."""
    switches_off: bool = False
    """Then the radio, which shares the board's supply, listens meanwhile too."""
    runs_out: bool = True
    """Not on mains or solar power."""
    metered_ms: float = 0
    """The part of `sensors_ms` for which the rig's meter sees the board wait, since the probes are emulated."""

    @property
    def usable_mah(self) -> float:
        return self.battery_mah * self.chemistry.usable if self.runs_out else math.inf

    @property
    def self_discharge(self) -> float:
        return self.battery_mah * self.chemistry.yearly_loss / _HOURS_A_YEAR * self.runs_out

    @property
    def sensors_charge(self) -> float:
        """Of one sample, in mA ms."""
        waiting = self.awake + self.radio_listen * self.switches_off
        return self.sensors * self.sensors_ms + waiting * (self.sensors_ms - self.metered_ms)

    def charge(self, board: Mapping[str, float], radio: Mapping[str, float]) -> float:
        """In mA times the unit of these times, which are by state as in a rehearsal's summary."""
        of_board = board["off"] * self.off + board["light"] * self.light + board["awake"] * self.awake
        listening = radio["sleep"] * self.radio_sleep + radio["listen"] * self.radio_listen
        return of_board + listening + radio["send"] * self.radio_send

    def days(self, mean_ma: float) -> float:
        return self.usable_mah / (mean_ma + self.self_discharge) / 24


def power_for(settings: Settings) -> Power:
    """Of a mote that has this board and all of these channels."""
    board, radio = board_for(settings.board), radio_for(settings.radio)
    table = Power(
        *(settings.board.battery, CHEMISTRIES[settings.board.chemistry], board.off_ma, board.sleep_ma, board.awake_ma),
        *(radio.sleep_ma, radio.listen_ma, radio.send_ma, *_sensor_load(settings.channels)),
    )
    table = replace(table, switches_off=settings.board.switches_off, runs_out=settings.board.supply == "battery")
    table = replace(table, **settings.board.currents)  # type: ignore[arg-type]
    standing = probes.standing_ma(settings.channels)
    return replace(table, off=table.off + standing, light=table.light + standing, awake=table.awake + standing)


def _sensor_load(channels: Sequence[Channel]) -> tuple[float, float]:
    """The mean current and the time. Channels that share a chip share its measurement."""
    loads = probes.loads(channels)
    for channel in channels:
        if channel.sensor in _SENSORS:
            options, (ma, ms) = channel.options, _SENSORS[channel.sensor]
            warm_up = options.get("warm_up_ms", _WARM_UP_MS) if "power" in options else 0
            chip = channel.sensor, str(options.get("address")), channel.sensor == "analog" and str(options.get("pin"))
            loads[chip] = ma, ms + (warm_up if isinstance(warm_up, int) else 0)
    total_ms = sum(ms for _, ms in loads.values())
    return (sum(ma * ms for ma, ms in loads.values()) / total_ms if total_ms else 0.0), total_ms
