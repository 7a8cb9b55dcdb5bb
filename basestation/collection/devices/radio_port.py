"""The port that the base station's radio is on, which may be unplugged and plugged in again at any time."""

import select
from collections.abc import Mapping

from basestation.collection.devices.gpio import Pins
from basestation.collection.devices.serial_port import PortBusy, PortError, SerialPort, can_come_back, is_pty, open_port
from basestation.hardware.radios import Radio


class RadioPort:
    """While it is away, nothing is heard and what is sent is lost, as if no mote were in range."""

    def __init__(self, device: str, radio: Radio, pins: Mapping[str, int]) -> None:
        """A port that is busy is waited for. One that is missing at the start is more likely misspelt, and refused."""
        self.device = device
        self.trouble = ""
        self.is_gone = False
        self._baud = radio.profile.baud
        self._port: SerialPort | None = None
        self._pins = Pins({} if is_pty(device) else pins, radio)
        try:
            self._port = open_port(device, self._baud)
        except PortBusy as error:
            self._lose(str(error))
        except PortError:
            self._pins.close()
            raise

    def fileno(self) -> int | None:
        return self._port.serial.fileno() if self._port else None

    def await_bytes(self, longest_ms: int) -> None:
        """For a program that would rather end than wait for the port to come back."""
        if not self._port:
            raise PortError(self.trouble)
        select.select([self._port.serial], [], [], longest_ms / 1000)

    def reopen(self) -> bool:
        """Whether it has just come back."""
        if self._port or self.is_gone:
            return False
        try:
            self._port = open_port(self.device, self._baud)
        except PortError:
            return False
        self.trouble = ""
        return True

    def read(self) -> bytes:
        try:
            return self._port.read() if self._port else b""
        except OSError:
            self._lose(f"{self.device} has been unplugged.")
            return b""

    def write(self, data: bytes) -> None:
        try:
            if self._port:
                self._port.write(data)
        except OSError:
            self._lose(f"{self.device} takes no more bytes.")

    def set_pin(self, name: str, level: int) -> None:
        self._pins.set(name, level)

    def get_pin(self, name: str) -> int | None:
        return self._pins.get(name)

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._pins.close()

    def _lose(self, trouble: str) -> None:
        if self._port:
            self._port.close()  # or the adapter would come back under another name
            self.is_gone = not can_come_back(self.device)
        self._port, self.trouble = None, trouble
