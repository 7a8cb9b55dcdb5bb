"""Finds a board among the serial ports."""

import os
from collections.abc import Collection
from pathlib import Path

from serial.tools.list_ports import comports

from basestation.errors import InputError

# An ESP32 board has the same USB chips as any serial adapter: Silicon Labs, WCH or FTDI, or else Espressif's own.
_VENDORS = {"rp2": (0x2E8A,), "esp32": (0x10C4, 0x1A86, 0x0403, 0x303A)}


class Socket:
    """Where boards are plugged in. A board that resets leaves its port, and may come back under another name."""

    def __init__(self, family: str, port: str | None = None) -> None:
        self.family = family
        self.given = port
        self._others: Collection[str] = ()
        if port and os.name == "posix" and Path(port).exists() and not Path(port).is_char_device():
            raise InputError(f"{port} is not a serial port.")

    def port(self) -> str | None:
        if self.given:
            is_there = Path(self.given).exists() or self.given in (each.device for each in comports())
            return self.given if is_there else None
        found = [port for port in self._likely() if port not in self._others]
        if len(found) > 1:
            raise InputError(f"There may be a board on each of {', '.join(found)}. Say which with --port.")
        return found[0] if found else None

    def require_port(self) -> str:
        if port := self.port():
            return port
        where = f"There is no port {self.given}" if self.given else "No board was found on USB"
        raise InputError(
            f"{where}. Plug the board in with a cable that carries data; if it is a mote, disconnect its battery "
            "first. If it has no MicroPython yet, download that from micropython.org and add --image FILE."
        )

    def ignore_what_is_there(self) -> None:
        self._others = self._likely()

    def _likely(self) -> list[str]:
        return sorted(port.device for port in comports() if port.vid in _VENDORS[self.family])
