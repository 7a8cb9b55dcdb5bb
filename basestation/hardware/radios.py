"""From a site's radio settings to the numbers that the planner, the motes and the collector all work with."""

from dataclasses import dataclass

from basestation.errors import InputError
from basestation.site.settings import RadioSettings
from protocol.radios import cobs
from protocol.radios.profile import Profile


@dataclass(frozen=True)
class Radio:
    profile: Profile
    outputs: tuple[str, ...]
    """The pins that the host drives."""
    inputs: tuple[str, ...]
    """The pins that the host reads."""
    send_ma: float
    listen_ma: float
    sleep_ma: float


def radio_for(settings: RadioSettings) -> Radio:
    if settings.model != "transparent":
        raise InputError(f"There is no driver for the {settings.model} radio.")
    byte_us = -(-8_000_000 // (settings.air_rate or 5000))
    values = {
        "driver": "transparent",
        "baud": 9600,
        "max_frame": 200 - cobs.OVERHEAD_BYTES,
        "serial_bytes": cobs.OVERHEAD_BYTES,
        "air_fixed_us": (6 + cobs.OVERHEAD_BYTES) * byte_us,  # preamble and sync word, and our framing
        "air_byte_us": byte_us,
        "delay_ms": 4,
        "wake_ms": 5,
        "duty_permille": 1000,
        "settings": {},
    }
    return Radio(Profile(values), ("sleep",), (), send_ma=100, listen_ma=16, sleep_ma=0.022)
