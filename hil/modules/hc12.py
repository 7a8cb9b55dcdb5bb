"""An emulated HC-12 at 9600 baud: a byte pipe that takes AT commands while SET is low."""

import math
from dataclasses import dataclass

from hil.field.air import Air
from hil.modules import transparent
from protocol.radios.profile import Profile

_ENTER_MS, _LEAVE_MS, _REENTER_MS = 40, 80, 200


@dataclass(frozen=True)
class Quirks:
    """What the manual leaves open."""

    quick: bool = False
    """It adds 4 ms to a frame's journey, rather than 80."""
    left_in_fu1: bool = False


class Module(transparent.Module):
    def __init__(self, air: Air, station: int, profile: Profile, quirks: Quirks | None = None) -> None:
        self.quirks = quirks or Quirks()
        super().__init__(air, station, Profile(profile.values | {"delay_ms": 4}) if self.quirks.quick else profile)
        self.mode = b"FU1" if self.quirks.left_in_fu1 else b"FU3"

    def boot(self) -> None:
        self._commands_from = math.inf
        self._left_at = -math.inf
        self._sleeps = False
        self.on_pins()

    def on_pins(self) -> None:
        if self.wedged:
            return
        now = self.timeline.now
        self.set_awake(False)
        if self.pins.get("set") == 0:
            if now >= self._left_at + _REENTER_MS:
                self._commands_from, self._sleeps = now + _ENTER_MS, False
            return
        if self._commands_from < math.inf:
            self._left_at = now
        self._commands_from = math.inf
        self.channel = ("hc12", self.mode)
        self.set_awake(not self._sleeps, _LEAVE_MS)

    def on_serial(self, data: bytes) -> None:
        if self.timeline.now - self.serial_ms(len(data)) >= self._commands_from:
            self.output(self._obey(data.rstrip(b"\r\n")) + b"\r\n", 20)
        else:
            super().on_serial(data)

    def _obey(self, command: bytes) -> bytes:
        if command == b"AT+RX":
            return b"OK+%b\r\nOK+B9600\r\nOK+C001\r\nOK+RP:+20dBm" % self.mode
        if command == b"AT+SLEEP":
            self._sleeps = True
        elif command in (b"AT+FU1", b"AT+FU3"):
            self.mode = command[3:]
            self.saves += 1
        elif command != b"AT":
            return b"ERROR"
        return b"OK" + command[2:]
