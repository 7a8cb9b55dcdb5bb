"""What all boards do alike: the radio's port, waiting under a watchdog, and the buses that sensors hang on."""

import os
import select
import sys
import time

import machine
from machine import Pin

from mote_firmware import sensors
from mote_firmware.flash.volume import Volume

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    from protocol.ccm import Ccm
    from protocol.slice import Channel

    T = TypeVar("T")


class Uart:
    """The radio's port. An output floats until the driver first sets it, so that no boot sends a module a pulse."""

    def __init__(self, settings: "dict[str, Any]", baud: int) -> None:
        pins = settings["pins"]
        self.tx = Pin(pins["tx"])
        self.outputs = {name: Pin(pins[name]) for name in settings["outputs"]}
        self._inputs = {name: Pin(pins[name], Pin.IN, Pin.PULL_UP) for name in settings["inputs"]}
        self._line: dict[str, Any] = {"baudrate": baud, "tx": self.tx, "rx": Pin(pins["rx"])}
        # A whole frame fits the buffer, since a pause inside a write would split its packet.
        self._buffers: dict[str, Any] = {"rxbuf": 1024, "txbuf": 512}
        self._uart = machine.UART(settings["uart"], **self._line, **self._buffers)
        self._poll = select.poll()
        self._poll.register(self._uart, select.POLLIN)

    def read(self) -> bytes:
        count = self._uart.any()  # with no count, `read` would last as long as bytes keep coming
        return (count and self._uart.read(count)) or b""

    def write(self, data: bytes) -> None:
        while True:
            data = data[self._uart.write(data) or 0 :]
            if not data:
                return
            time.sleep_ms(1)

    def set_pin(self, name: str, level: int) -> None:
        if name in self.outputs:
            self.outputs[name].init(Pin.OUT, value=level)

    def get_pin(self, name: str) -> "int | None":
        return self._inputs[name].value() if name in self._inputs else None

    def listen(self, wait_ms: int) -> bool:
        """Whether a byte came in that time."""
        return bool(self._poll.poll(wait_ms))

    def flush(self) -> None:
        self._uart.flush()

    def restart(self, with_buffers: bool) -> None:
        self._uart.init(**self._line, **(self._buffers if with_buffers else {}))


class GenericBoard:
    watchdog_ms = 8000  # an RP2040 allows 8388
    slice_ms = 5000

    def __init__(self, settings: "dict[str, Any]", baud: int) -> None:
        self.settings = settings
        self.pins: dict[str, int] = self.settings["pins"]
        if "hold" in self.pins:
            self.switch(self.pins["hold"], 1)
        self.port = Uart(self.settings, baud)
        self.files = _Files(self)
        self._feed: Callable[[], None] = lambda: None
        self._step_began = time.ticks_ms()
        self._read_ends: Any = None
        self._measured: dict[object, Any] = {}

    # What a port's module fills in, besides `reset_cause`.

    def before_sleep(self) -> None:
        pass

    def after_sleep(self) -> None:
        raise NotImplementedError

    def converter(self, pin: int) -> "Callable[[], int]":
        """Each call of the result takes one sample of the pin, in microvolts."""
        raise NotImplementedError

    def own_seconds(self) -> int:
        """Of a clock that runs on in deep sleep."""
        raise NotImplementedError

    def sleep_memory(self, data: "bytes | None" = None) -> bytes:
        """Read or write what outlasts deep sleep, but not a power cut."""
        raise NotImplementedError

    # Waiting.

    def start_watchdog(self) -> None:
        self._feed = machine.WDT(timeout=self.watchdog_ms).feed

    def wait(self, wait_ms: int, listening: bool) -> None:
        """That long or, if listening, until a byte arrives."""
        self._measured.clear()
        until = time.ticks_add(time.ticks_ms(), wait_ms)
        if listening:
            self._in_slices(self.port.listen, until)
        elif wait_ms < 20 or self.settings["sleep"] == "plain":  # too short to be worth stopping the clocks
            self._in_slices(time.sleep_ms, until)
        else:
            self.port.flush()  # sleep stops the UART's clock, even in the middle of a byte
            self.before_sleep()
            self._in_slices(machine.lightsleep, until)
            self.after_sleep()
        self._step_began = time.ticks_ms()

    def _in_slices(self, wait: "Callable[[int], object]", until: "Any") -> None:
        """An RP2040 whose watchdog expires in its sleep never wakes. And any interrupt ends a sleep early."""
        feed, ticks_ms, ticks_diff, slice_ms = self._feed, time.ticks_ms, time.ticks_diff, self.slice_ms
        while True:
            feed()
            left = ticks_diff(until, ticks_ms())
            if left <= 0 or wait(min(left, slice_ms)):
                break
        feed()

    def let_go(self, wait_ms: int) -> None:
        """Switch off, for about that long. Returns if something else powers the board."""
        self.switch(self.pins["hold"], 0)
        self.pause(500)
        self.switch(self.pins["hold"], 1)

    def is_alarm_low(self) -> bool:
        return not Pin(self.pins["alarm"], Pin.IN, Pin.PULL_UP).value()

    def keep_alive(self) -> None:
        """Going through a long log can outlast the watchdog. Work that has not waited for a minute is a hang."""
        if time.ticks_diff(time.ticks_ms(), self._step_began) < 60_000:
            self._feed()

    # For the rest of the firmware.

    def ticks_ms(self) -> int:
        ticks: Any = time.ticks_ms()
        return int(ticks)

    def random_bytes(self, count: int) -> bytes:
        return os.urandom(count)

    def cipher(self, key: bytes) -> "Ccm":
        from protocol.ccm import Ccm  # a sampling wake has no time to load it

        return Ccm(key)

    def reset_cause(self) -> int:
        """An index into protocol.reports.RESET_CAUSES."""
        raise NotImplementedError

    def battery_mv(self) -> int:
        if "battery" not in self.pins:
            return 0
        return (self.microvolts(self.pins["battery"]) * int(self.settings["divider"]) + 500) // 1000

    def read_sensor(self, channel: "Channel", limit_ms: int) -> int:
        """A driver that still pauses after `limit_ms` gets an error, and from then on the watchdog goes unfed."""
        self._step_began = time.ticks_ms()
        self._feed()
        self._read_ends = time.ticks_add(time.ticks_ms(), limit_ms)
        try:
            return sensors.read(self, channel)
        finally:
            self._read_ends, self._step_began = None, time.ticks_ms()

    def report(self, error: Exception) -> None:
        sys.print_exception(error)

    def reset(self) -> None:
        machine.reset()

    # For sensors. Users' own files call these, so they must keep working.

    def once(self, key: object, measure: "Callable[[], T]") -> "T":
        """What `measure` gives, or raises. Channels that ask with the same key share one measurement in a sample."""
        if key not in self._measured:
            try:
                self._measured[key] = measure()
            except Exception as error:
                self._measured[key] = error
        result: T = self._measured[key]
        if isinstance(result, Exception):
            raise result
        return result

    def pause(self, wait_ms: int) -> None:
        while wait_ms > 0:
            left_ms = wait_ms if self._read_ends is None else time.ticks_diff(self._read_ends, time.ticks_ms())
            if left_ms <= 0:
                raise OSError("the sensor takes too long")
            self.keep_alive()
            step_ms = min(wait_ms, left_ms, self.slice_ms)
            time.sleep_ms(step_ms)
            wait_ms -= step_ms

    def i2c(self) -> "Any":
        """Done in software, it works on any two pins and no sleep disturbs it."""
        return machine.SoftI2C(scl=Pin(self.pins["scl"]), sda=Pin(self.pins["sda"]), freq=100_000)

    def onewire(self, pin: int) -> "Any":
        import onewire

        return onewire.OneWire(Pin(pin))

    def switch(self, pin: int, level: int) -> None:
        Pin(pin, Pin.OUT, value=level)

    def microvolts(self, pin: int) -> int:
        sample = self.converter(pin)
        return (sum([sample() for _ in range(19)][3:]) + 8) // 16  # the first few read low


class _Files(Volume):
    """Writing flash stalls an rp2's UART, so what is being sent leaves first."""

    def __init__(self, board: GenericBoard) -> None:
        super().__init__()
        self._board = board

    def read(self, path: str, at: int = 0, count: int = 0) -> bytes:
        self._board.keep_alive()
        return super().read(path, at, count)

    def append(self, path: str, data: bytes) -> None:
        self._make_way()
        super().append(path, data)

    def replace(self, path: str, data: bytes) -> None:
        self._make_way()
        super().replace(path, data)

    def remove(self, path: str) -> None:
        self._make_way()
        super().remove(path)

    def _make_way(self) -> None:
        self._board.port.flush()
        self._board.keep_alive()
