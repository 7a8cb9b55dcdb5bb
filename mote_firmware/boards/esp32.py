"""ESP32 and ESP32-S3."""

import time

import machine
from machine import Pin

from mote_firmware.boards.generic import GenericBoard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Board(GenericBoard):
    # Its watchdog has no limit. Slices keep it fed whether or not it counts during sleep.
    watchdog_ms = 30_000
    slice_ms = 20_000

    def __init__(self, settings: "dict[str, Any]", baud: int) -> None:
        super().__init__(settings, baud)
        self.after_sleep()  # a hold can outlast a reset

    def before_sleep(self) -> None:
        """A pin that is not held may float: the radio would wake, or send what it took for bytes."""
        self.port.tx.init(Pin.OUT, value=1)
        self._hold(True)

    def after_sleep(self) -> None:
        self._hold(False)
        self.port.restart(False)  # gives the UART its pin back; naming the buffers would reinstall its driver

    def _hold(self, is_held: bool) -> None:
        supply = [Pin(self.pins["hold"])] if "hold" in self.pins else []
        for pin in [self.port.tx] + list(self.port.outputs.values()) + supply:
            pin.init(hold=is_held)  # type: ignore[call-arg]  # the stubs lack it

    def let_go(self, wait_ms: int) -> None:
        """In deep sleep `hold` switches off only the radio and the sensors. With a chip, its timer is the backstop."""
        if self.settings["sleep"] != "deep":
            super().let_go(wait_ms)
            return
        import esp32

        esp32.wake_on_ext0(Pin(self.pins["alarm"], Pin.IN), esp32.WAKEUP_ALL_LOW)
        self.switch(self.pins["hold"], 0)
        machine.deepsleep(wait_ms + (0 if self.settings["chip"] == "none" else wait_ms // 16 + 180_000))

    def own_seconds(self) -> int:
        return int(time.time())

    def sleep_memory(self, data: "bytes | None" = None) -> bytes:
        if data is not None:
            machine.RTC().memory(data)
        return bytes(machine.RTC().memory())

    def converter(self, pin: int) -> "Callable[[], int]":
        return machine.ADC(Pin(pin), atten=machine.ADC.ATTN_11DB).read_uv

    def reset_cause(self) -> int:
        causes = {machine.PWRON_RESET: 1, machine.WDT_RESET: 2, machine.DEEPSLEEP_RESET: 4}
        return causes.get(machine.reset_cause(), 3)
