"""What an emulated board is, and what is wired to it. hil/target/circuit.py builds the board from this."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from basestation.hardware.boards import board_for, wiring_for
from basestation.hardware.radios import radio_for
from basestation.site.settings import Settings
from hil.runtimes.rates import FOR_TARGET

BATTERY_VOLTS = 3.7


@dataclass
class Hardware:
    chip: str
    radio_pins: Mapping[str, int]
    """Besides the UART's."""
    volts: dict[int, float] = field(default_factory=dict)
    """On the analog pins."""
    gates: dict[int, int] = field(default_factory=dict)
    """For an analog pin that reads 0 V unless another pin is high, that other pin."""
    chips: list[dict[str, Any]] = field(default_factory=list)
    """Sensors, as hil/target/chips.py describes them."""
    counters: list[int] = field(default_factory=list)
    """The I2C addresses of pulse counters, which are the rig's."""
    hold: int | None = None
    """The pin that keeps the supply on. With it, the bus has a clock chip, which is the rig's."""
    alarm: int | None = None
    longest_sleep_ms: int = 0
    """64 for a Pico W or a Pico 2 before MicroPython 1.26."""

    def for_target(self, reset_by: str = "power", early_wakes: float = 0) -> str:
        """`reset_by` is power, watchdog, firmware or deep sleep. A share of sleeps end too soon."""
        boot = {
            "radio_pins": list(self.radio_pins.values()),
            "reset_by": reset_by,
            "early_wakes": early_wakes,
            "rates": FOR_TARGET,
        }
        return json.dumps(asdict(self) | boot)


def hardware_for(settings: Settings) -> Hardware:
    """A board that is wired as the site says, with its battery and no sensors."""
    wiring = wiring_for(settings.board, radio_for(settings.radio))
    beside_uart = {name: pin for name, pin in wiring.radio.items() if name not in ("tx", "rx")}
    hardware = Hardware(
        board_for(settings.board).chip, beside_uart, hold=wiring.sensors.get("hold"), alarm=wiring.sensors.get("alarm")
    )
    if (battery := wiring.sensors.get("battery")) is not None:
        hardware.volts[battery] = BATTERY_VOLTS / wiring.divider
        if "vsys_gate" in wiring.sensors:
            hardware.gates[battery] = wiring.sensors["vsys_gate"]
    return hardware
