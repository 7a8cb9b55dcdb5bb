"""What SDI-12 and Modbus share: a second UART, a pin that turns the line round, and the probes' switched supply.

The base station has filled in every option. `wire` is the UART's number, then the pins: tx, rx, direction and power.
"""

import machine

from mote_firmware.sensors import fraction, scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from mote_firmware.hardware import SensorBoard
    from protocol.slice import Channel

_POLL_MS = 3
_LONGEST_REPLY = 100


class Bus:
    """The probes have power inside a `with`."""

    def __init__(self, board: "SensorBoard", channels: "list[Channel]") -> None:
        self.board = board
        self._unit, self.tx, self.rx, self._direction, self._power = channels[0].options["wire"]
        self._warm_up_ms = max([channel.options["warm_up_ms"] for channel in channels])
        self._uart: Any = None
        self.given_up: dict[object, OSError] = {}

    def __enter__(self) -> "Bus":
        self.drive(0)
        if self._power is not None:
            self.board.switch(self._power, 1)
            try:
                self.board.pause(self._warm_up_ms)
            except OSError:
                self.__exit__()
                raise
        return self

    def __exit__(self, *error: object) -> None:
        self.drive(0)
        self.close()
        for pin in (self.tx, self.rx):  # a pin that stayed high would feed a transceiver that is off
            machine.Pin(pin, machine.Pin.IN)
        if self._power is not None:
            self.board.switch(self._power, 0)

    def open(self, baud: int, bits: int, parity: "int | None", invert: int) -> None:
        """An rp2's UART remembers its last settings, so all are named."""
        self.close()
        line: Any = {"baudrate": baud, "bits": bits, "parity": parity, "stop": 1, "invert": invert}
        self._uart = machine.UART(self._unit, tx=machine.Pin(self.tx), rx=machine.Pin(self.rx), **line)

    def close(self) -> None:
        if self._uart:
            self._uart.deinit()
            self._uart = None

    def drive(self, level: int) -> None:
        self.board.switch(self._direction, level)

    def send(self, request: bytes) -> None:
        self._arrived()
        self.drive(1)
        self._uart.write(request)
        self._uart.flush()
        self.drive(0)

    def receive(self, request: bytes, silence_ms: int, is_whole: "Callable[[bytes], bool]") -> bytes:
        """Without the echo of `request`, or the zeros that a break or the turning of the line leaves."""
        heard, reply, left_ms = b"", b"", silence_ms
        while left_ms > 0 and not is_whole(reply) and len(heard) < _LONGEST_REPLY:
            self.board.pause(_POLL_MS)
            more = self._arrived()
            heard, left_ms = heard + more, silence_ms if more else left_ms - _POLL_MS
            reply = heard.lstrip(b"\0")
            if request.startswith(reply[: len(request)]):
                reply = reply[len(request) :].lstrip(b"\0")
        return reply

    def _arrived(self) -> bytes:
        count = self._uart.any()
        return (count and self._uart.read(count)) or b""


def on_wire_of(channel: "Channel") -> "list[Channel]":
    wire = channel.options["wire"]
    return [each for each in channel.siblings or [channel] if each.options.get("wire") == wire]


def measured(board: "SensorBoard", channel: "Channel", measure: "Callable[[Bus, Any], Any]") -> "Any":
    """What `measure` gives for this channel's `request`. All on its wire are made at once, after one warm-up."""

    def measure_all() -> "dict[str, Any]":
        results, channels = {}, on_wire_of(channel)
        with Bus(board, channels) as bus:
            for each in channels:
                key = str(each.options["request"])
                if key not in results:
                    try:
                        results[key] = measure(bus, each.options["request"])
                    except (OSError, ValueError) as error:
                        results[key] = error
        return results

    result = board.once(str(channel.options["wire"]), measure_all)[str(channel.options["request"])]
    if isinstance(result, Exception):
        raise result
    return result


def converted(numerator: int, denominator: int, channel: "Channel") -> int:
    """A probe's number as the channel's value, unless it is one of the probe's error values or is not `valid`."""
    options = channel.options
    for code in options.get("errors", ()):
        above, below = fraction(code)
        if numerator * below == above * denominator:
            words = {-9999: "failed", -9992: "lost its calibration", -9991: "has a low supply"}  # METER's
            raise OSError(f"the probe {words.get(code, 'gave an error')} ({code})")
    for side, limit in zip((-1, 1), options.get("valid", ())):
        above, below = fraction(limit)
        if side * (numerator * below - above * denominator) > 0:
            raise OSError("the probe gave an impossible value")
    (scale, scale_unit), (offset, offset_unit) = fraction(options.get("scale", 1)), fraction(options.get("offset", 0))
    denominator *= scale_unit
    return scaled(numerator * scale * offset_unit + offset * denominator, denominator * offset_unit, channel)


def crc16(data: bytes, crc: int) -> int:
    """SDI-12 starts it at 0, and Modbus at 0xFFFF."""
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc
