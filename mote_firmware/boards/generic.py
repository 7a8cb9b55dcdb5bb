"""What all boards do alike."""

import os
import select
import sys
import time

import machine

from mote_firmware import sensors
from protocol.ccm import Ccm
from protocol.identity import Identity
from protocol.slice import Channel


class Uart:
    """The radio's port."""

    def __init__(self, identity: Identity) -> None:
        settings, pins = identity.board, identity.board["pins"]
        self._uart = machine.UART(
            1, baudrate=identity.radio.baud, tx=machine.Pin(pins["tx"]), rx=machine.Pin(pins["rx"]), rxbuf=1024
        )
        self._pins = {name: machine.Pin(pins[name], machine.Pin.OUT) for name in settings["outputs"]}
        self._pins.update({name: machine.Pin(pins[name], machine.Pin.IN) for name in settings["inputs"]})
        self._poll = select.poll()
        self._poll.register(self._uart, select.POLLIN)

    def read(self) -> bytes:
        return self._uart.read() or b""

    def write(self, data: bytes) -> None:
        while data:
            data = data[self._uart.write(data) or 0 :]

    def set_pin(self, name: str, level: int) -> None:
        if name in self._pins:
            self._pins[name].value(level)

    def get_pin(self, name: str) -> "int | None":
        return self._pins[name].value() if name in self._pins else None

    def wait(self, wait_ms: int) -> None:
        self._poll.poll(wait_ms)


class GenericBoard:
    def __init__(self, identity: Identity) -> None:
        self.port = Uart(identity)

    def wait(self, wait_ms: int, listening: bool) -> None:
        if listening:
            self.port.wait(wait_ms)
        else:
            machine.lightsleep(wait_ms)

    def ticks_ms(self) -> int:
        return time.ticks_ms()

    def random_bytes(self, count: int) -> bytes:
        return os.urandom(count)

    def cipher(self, key: bytes) -> Ccm:
        return Ccm(key)

    def reset_cause(self) -> int:
        return 1 if machine.reset_cause() == machine.PWRON_RESET else 2

    def battery_mv(self) -> int:
        return 0

    def read_sensor(self, channel: Channel) -> int:
        return sensors.read(self, channel)

    def report(self, error: Exception) -> None:
        sys.print_exception(error)

    def reset(self) -> None:
        machine.reset()
