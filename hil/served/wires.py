"""Joins an emulated radio module to a host outside the rig: a program on a pty, or a real board on a serial port."""

import logging
import os
from contextlib import suppress
from typing import Protocol

from basestation.collection.devices.serial_port import PortError, SerialPort, can_come_back, is_pty, open_port
from hil.field.terminal import NonBlockingTerminal
from hil.modules.module import RadioModule

log = logging.getLogger("waymote.rig")

_RETRY_MS = 500
_IDLE_BYTES, _USB_MS = 3, 3
_LONGEST_BURST = 1024


class Wire(Protocol):
    def fileno(self) -> int | None: ...
    def take_in(self) -> None: ...


class PtyWire:
    def __init__(self, module: RadioModule) -> None:
        self._module = module
        self._outlet = NonBlockingTerminal()
        self.path = self._outlet.path
        _switch_on(module)
        module.to_host = self._outlet.write

    def fileno(self) -> int | None:
        return self._outlet.descriptor

    def take_in(self) -> None:
        with suppress(BlockingIOError):
            self._module.write(os.read(self._outlet.descriptor, _LONGEST_BURST))

    def close(self) -> None:
        self._outlet.close()


class BoardWire:
    """A real UART hands a frame over a few bytes at a time, and itself takes the time that the module would emulate."""

    def __init__(self, module: RadioModule, device: str) -> None:
        self.bytes_heard = 0
        self._module = module
        self._device = device
        self._port: SerialPort | None = open_port(device, module.profile.baud)
        self._burst = b""
        self._idle_ms = 0.0
        if not is_pty(device):
            self._idle_ms = module.serial_ms(_IDLE_BYTES) + _USB_MS
            module.serial_ms = lambda count: 0  # type: ignore[method-assign]
        _switch_on(module)
        module.to_host = self._write

    def fileno(self) -> int | None:
        return self._port.serial.fileno() if self._port else None

    def take_in(self) -> None:
        try:
            data = self._port.read() if self._port else b""
        except OSError:
            return self._lose()
        self.bytes_heard += len(data)
        self._burst = (self._burst + data)[-_LONGEST_BURST:]
        return self._module.timeline.after(self._idle_ms, self._end_burst, self.bytes_heard)

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port = None

    def _end_burst(self, bytes_heard: int) -> None:
        if bytes_heard == self.bytes_heard and self._burst:
            self._module.write(self._burst)
            self._burst = b""

    def _write(self, data: bytes) -> None:
        try:
            if self._port:
                self._port.write(data)
        except OSError:
            self._lose()

    def _lose(self) -> None:
        log.warning("%s has been unplugged.", self._device)
        self.close()
        if can_come_back(self._device):
            self._module.timeline.after(_RETRY_MS, self._reopen)

    def _reopen(self) -> None:
        try:
            self._port = open_port(self._device, self._module.profile.baud)
            log.info("%s is open.", self._device)
        except PortError:
            self._module.timeline.after(_RETRY_MS, self._reopen)


def _switch_on(module: RadioModule) -> None:
    """No pins travel on these wires, so the module stays awake and cannot be told to take settings."""
    module.set_up_beforehand()
    module.power(True)
