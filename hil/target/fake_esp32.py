"""The `esp32` module of an emulated board."""

import fake_machine
from circuit import hardware

WAKEUP_ALL_LOW = 0


def wake_on_ext0(pin: "fake_machine.Pin", level: int) -> None:
    if level == WAKEUP_ALL_LOW:
        hardware["alarm_pin"] = pin.number
