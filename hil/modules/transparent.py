"""An emulated transparent serial radio. It cuts what it is given into packets, and sleeps while `sleep` is high."""

from hil.modules.module import RadioModule
from protocol.radios.cobs import OVERHEAD_BYTES, Unwrapper


class Module(RadioModule):
    def boot(self) -> None:
        self.on_pins()

    def on_pins(self) -> None:
        if not self.wedged:
            self.set_awake(not self.pins.get("sleep"), self.profile.wake_ms)
        elif self.pins.get("sleep"):  # the pin switches its supply
            self.restart()

    def on_serial(self, data: bytes) -> None:
        profile = self.profile
        size = profile.max_frame + OVERHEAD_BYTES
        if self.listening_since > self.timeline.now:
            return
        for start in range(0, len(data), size):
            packet = data[start : start + size]
            duration_us = profile.air_fixed_us + (len(packet) - OVERHEAD_BYTES) * profile.air_byte_us
            self.transmit(packet, duration_us / 1000, profile.delay_ms / 2)

    def hear(self, packet: bytes) -> None:
        self.output(packet, self.profile.delay_ms / 2)

    def unwrap(self, packet: bytes) -> list[bytes]:
        return Unwrapper().feed(packet)
