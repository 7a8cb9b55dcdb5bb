"""Pico, Pico W and Pico 2."""

import machine

from mote_firmware.boards.generic import GenericBoard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Board(GenericBoard):
    def after_sleep(self) -> None:
        # Waking changes the UART's clock, and so its baud rate. MicroPython 1.24 shrinks buffers that are not named.
        self.port.restart(True)

    def converter(self, pin: int) -> "Callable[[], int]":
        adc = machine.ADC(machine.Pin(pin))
        return lambda: (adc.read_u16() * 3_300_000 + 32767) // 65535

    def battery_mv(self) -> int:
        gate = self.pins.get("vsys_gate")  # a Pico W's divider is joined to the pin only while this one is high
        if gate is None:
            return super().battery_mv()
        self.switch(gate, 1)
        try:
            self.pause(1)
            return super().battery_mv()
        finally:
            self.switch(gate, 0)

    def reset_cause(self) -> int:
        """The chip carries out `machine.reset` with its watchdog, and cannot tell the two apart."""
        return 1 if machine.reset_cause() == machine.PWRON_RESET else 2
