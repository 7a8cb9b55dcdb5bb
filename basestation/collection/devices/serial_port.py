"""Serial ports: opening one, and saying in plain words why it cannot be opened."""

import errno
import os
import re
from contextlib import suppress

import serial

from basestation.errors import InputError, WaymoteError

_STUCK_SECONDS = 1  # the kernel buffers many frames, so a write that waits at all has met a dead adapter


class PortError(WaymoteError):
    pass


class PortBusy(PortError):
    """It may come free: ModemManager holds each new port for some seconds."""


class NoSuchPort(PortError, InputError):
    pass


class SerialPort:
    """No pins are wired, so the radio stays awake."""

    def __init__(self, device: str, baud: int) -> None:
        self.serial = serial.Serial(device, baud, timeout=0, write_timeout=_STUCK_SECONDS, exclusive=True)

    def read(self) -> bytes:
        return self.serial.read(self.serial.in_waiting or 1)  # asking for none would hide that it was unplugged

    def write(self, data: bytes) -> None:
        self.serial.write(data)

    def set_pin(self, name: str, level: int) -> None:
        pass

    def get_pin(self, name: str) -> int | None:
        return None

    def close(self) -> None:
        self.serial.close()


def open_port(device: str, baud: int) -> SerialPort:
    try:
        port = SerialPort(device, baud)
    except OSError as error:
        if error.errno in (errno.EBUSY, errno.EAGAIN):
            raise PortBusy(f"{device} is in use by another program, such as ModemManager or a terminal.") from None
        if error.errno in (errno.EACCES, errno.EPERM):
            advice = "Run `sudo usermod -aG dialout $USER`, and log in anew."
            raise PortError(f"{device} may not be opened by this user. {advice}") from None
        what = "is not a serial port" if os.path.exists(device) else "does not exist"
        raise NoSuchPort(f"{device} {what}. Is it plugged in? `ls /dev/serial/by-id` lists USB adapters.") from None
    with suppress(ValueError, NotImplementedError):  # FTDI's adapters otherwise hold bytes back for 16 ms
        port.serial.set_low_latency_mode(True)
    return port


def is_pty(device: str) -> bool:
    """Whether a program is at the far end, and not a wire."""
    return not can_come_back(os.path.realpath(device))


def can_come_back(device: str) -> bool:
    """A pty cannot: its number goes to the next terminal that anyone opens. A link to one can be made anew."""
    return not re.fullmatch(r"/dev/(pts/|ttys)\d+", device)
