"""ESP32 and ESP32-S3."""

import machine
from machine import Pin

from mote_firmware.boards.generic import GenericBoard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from protocol.identity import Identity


class Board(GenericBoard):
    # Its watchdog has no limit. Slices keep it fed whether or not it counts during sleep.
    watchdog_ms = 30_000
    slice_ms = 20_000

    def __init__(self, identity: "Identity") -> None:
        super().__init__(identity)
        self.after_sleep()  # a hold can outlast a reset

    def before_sleep(self) -> None:
        """A pin that is not held may float: the radio would wake, or send what it took for bytes."""
        self.port.tx.init(Pin.OUT, value=1)
        self._hold(True)

    def after_sleep(self) -> None:
        self._hold(False)
        self.port.restart(False)  # gives the UART its pin back; naming the buffers would reinstall its driver

    def _hold(self, is_held: bool) -> None:
        for pin in [self.port.tx] + list(self.port.outputs.values()):
            pin.init(hold=is_held)  # type: ignore[call-arg]  # the stubs lack it

    def converter(self, pin: int) -> "Callable[[], int]":
        return machine.ADC(Pin(pin), atten=machine.ADC.ATTN_11DB).read_uv

    def reset_cause(self) -> int:
        causes = {machine.PWRON_RESET: 1, machine.WDT_RESET: 2, machine.DEEPSLEEP_RESET: 4}
        return causes.get(machine.reset_cause(), 3)
