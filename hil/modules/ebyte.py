"""What the emulated EBYTE E22 and E220 share: registers, modes, AUX, the input buffer and the cutting of packets.

A mode pin that the host never sets is tied low. Wake-on-radio is not emulated: in those modes the module is deaf.
"""

from dataclasses import dataclass

from basestation.hardware.lora import Modulation
from hil.field.air import Air
from hil.modules.module import RadioModule
from protocol.radios.cobs import Unwrapper
from protocol.radios.profile import Profile

_NORMAL, _SLEEP = 0, 3
_SAVE, _READ, _SET = 0xC0, 0xC1, 0xC2
_ERROR = b"\xff\xff\xff"
_SPREADING = (11, 11, 11, 10, 9, 7, 6, 5)  # by rate code, at 500 kHz
_SPEEDS, _SIZE_AND_POWER, _CHANNEL, _OPTIONS = range(-6, -2)  # the registers before the key, which is last
_RSSI_BYTE, _FIXED_ADDRESSING = 0x80, 0x40
_UART_9600_8N1 = (0x60, 0x78)


@dataclass(frozen=True)
class Quirks:
    """What the manuals leave open, and what owners have reported."""

    lean_air: bool = False
    """No header, a short preamble, and SF8 rather than SF9 at 9600 bit/s."""
    slow_air: bool = False
    """Three times the airtime, as the manuals' one delay figure suggests. It is more than the profile allows for."""
    slow_boot: bool = False
    slow_wake: bool = False
    short_idle_gap: bool = False
    late_aux_warning: bool = False
    late_write_reply: bool = False
    garbles_first_reply: bool = False
    stuck_at_power_up: bool = False
    """AUX stays low until the module has been through sleep mode, or reset."""
    wedges_with_aux_low: bool = False
    sleep_clears_wedge: bool = False
    overflow_clears_buffer: bool = False
    factory_900_mhz: bool = False


class EbyteModule(RadioModule):
    configuration_mode: int
    packet_bytes: int
    buffer_bytes: int
    address_registers: int

    def __init__(self, air: Air, station: int, profile: Profile, quirks: Quirks | None = None) -> None:
        super().__init__(air, station, profile)
        self.quirks = quirks or Quirks()
        channel = 50 if self.quirks.factory_900_mhz else 18
        self.saved = bytearray(self.address_registers) + bytes([0x62, 0, channel, 3, 0, 0])
        self.registers = self.saved.copy()
        self._mode: int | None = None
        self._stuck = False

    @property
    def frequency_hz(self) -> int:
        return 850_125_000 + 1_000_000 * self.registers[_CHANNEL]

    @property
    def power_dbm(self) -> int:
        return (22, 17, 13, 10)[self.registers[_SIZE_AND_POWER] & 3]

    def set_up_beforehand(self) -> None:
        self.saved[:-2] = self.profile.settings["registers"]

    def boot(self) -> None:
        self._stuck = self.quirks.stuck_at_power_up and not self.pins
        self._garbles = self.quirks.garbles_first_reply
        self._mode = None
        self._switching = False
        self._buffer = b""
        self._queued: list[tuple[float, int]] = []  # when each packet goes to the radio chip, and its size
        self._busy_until = self._deaf_until = self.timeline.now + (1000 if self.quirks.slow_boot else 60)
        self.registers = self.saved.copy()
        self._switch()

    def get_pin(self, name: str) -> int | None:
        if name != "aux":
            return None
        if self.wedged:
            return int(not self.quirks.wedges_with_aux_low)
        return int(self.running and not (self._stuck or self._buffer) and self.timeline.now >= self._busy_until)

    def on_pins(self) -> None:
        if self.wedged:
            if self.quirks.sleep_clears_wedge and self._pin_mode() == _SLEEP:
                self.restart()
        elif not self._switching:
            self._switching = True
            self.at(self.timeline.now + 1, self._switch)

    def _pin_mode(self) -> int:
        return self.pins.get("m1", 0) << 1 | self.pins.get("m0", 0)

    def _switch(self) -> None:
        now = self.timeline.now
        if self._buffer or self.idle_at > now:  # it finishes what it was doing first
            self.at(max(self.idle_at, now + 1), self._switch)
            return
        self._switching = False
        before, self._mode = self._mode, self._pin_mode()
        if before != self._mode and before in (_SLEEP, self.configuration_mode):
            self._deaf_until = max(self._deaf_until, now + (36 if self.quirks.slow_wake else 8))
            self._busy_until = max(self._busy_until, self._deaf_until)
            self._stuck = self._stuck and before != _SLEEP
        registers = self.registers
        addresses = bytes(registers[: self.address_registers] + registers[-2:])
        self.channel = (self.profile.driver, registers[_CHANNEL], max(registers[_SPEEDS] & 7, 2), addresses)
        self.set_awake(self._mode == _NORMAL and not self._stuck, max(self._deaf_until - now, 0))

    def write(self, data: bytes) -> None:
        super().write(data)
        if self.running and self._mode == _NORMAL:
            self._busy_until = max(self._busy_until, self._uart_in_free)

    def on_serial(self, data: bytes) -> None:
        if self._stuck or self.timeline.now - self.serial_ms(len(data)) < self._deaf_until:
            return
        if self._mode == self.configuration_mode:
            self._obey(data)
        elif self._mode == _NORMAL and self._uart_matches():
            self._queued = [entry for entry in self._queued if entry[0] > self.timeline.now]
            room = self.buffer_bytes - sum(size for _, size in self._queued)
            joined = self._buffer + data
            self._buffer = b"" if len(joined) > room and self.quirks.overflow_clears_buffer else joined[:room]
            gap_ms = self.serial_ms(1 if self.quirks.short_idle_gap else 3)
            self.at(self.timeline.now + gap_ms, self._send_if_idle, self.timeline.now)

    def _uart_matches(self) -> bool:
        return self.registers[_SPEEDS] & 0xF8 in _UART_9600_8N1

    def _obey(self, command: bytes) -> None:
        kind, start, count = command[:3] if len(command) >= 3 else bytes(3)
        values = command[3:]
        well_formed = kind in (_SAVE, _READ, _SET) and len(values) == (0 if kind == _READ else count)
        if not well_formed or not 0 < count <= len(self.registers) - start:
            self.output(_ERROR, 2)
            return
        delay_ms = 2
        if kind == _READ:
            values = bytes(self.registers[:-2] + bytes(2))[start : start + count]
        else:
            self.registers[start : start + count] = values
            if kind == _SAVE:
                self.saved[start : start + count] = values
                self.saves += 1
            if self.quirks.late_write_reply:
                delay_ms = 125
                self._deaf_until = self.timeline.now + delay_ms
        if self._garbles:
            values, self._garbles = bytes(value ^ 0x55 for value in values), False
        self.output(bytes([_READ, start, count]) + values, delay_ms)

    def _send_if_idle(self, last_byte_at: float) -> None:
        if self._uart_in_free > last_byte_at:  # quick writes merge
            return
        data, self._buffer = self._buffer, b""
        if self.registers[_OPTIONS] & _FIXED_ADDRESSING:
            for_us = data[:2] in (self.registers[:2], b"\xff\xff") and data[2:3] == bytes([self.registers[_CHANNEL]])
            data = data[3:] if for_us else b""
        size = (self.packet_bytes, 128, 64, 32)[self.registers[_SIZE_AND_POWER] >> 6]
        for start in range(0, len(data), size):
            packet = data[start : start + size]
            duration_ms = self._air_ms(len(packet))
            self._busy_until = self.transmit(packet, duration_ms, 1) - duration_ms  # not until it has left
            self._queued.append((self._busy_until, len(packet)))

    def _air_ms(self, size: int) -> float:
        spreading = _SPREADING[self.registers[_SPEEDS] & 7]
        if self.quirks.lean_air:
            return Modulation(8 if spreading == 9 else spreading, 500, 8).air_us(size) / 1000
        return Modulation(spreading, 500).air_us(size + 5) / 1000 * (3 if self.quirks.slow_air else 1)

    def hear(self, packet: bytes) -> None:
        data = packet + (b"\xa0" if self.registers[_OPTIONS] & _RSSI_BYTE else b"")
        if self._uart_matches():
            done = self.output(data, 2 if self.quirks.late_aux_warning else 5)
            self._busy_until = max(self._busy_until, done)

    def unwrap(self, packet: bytes) -> list[bytes]:
        return Unwrapper().feed(packet)
