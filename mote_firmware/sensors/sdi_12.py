"""Any SDI-12 probe, by version 1.3 of the specification.

A `request` is the address, the command, such as MC or C1, and whether the UART must invert the line.
"""

import machine

from mote_firmware.sensors import fraction
from mote_firmware.sensors.serial_bus import converted, crc16, measured

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from mote_firmware.hardware import SensorBoard
    from mote_firmware.sensors.serial_bus import Bus
    from protocol.slice import Channel

_BREAK_MS, _MARKING_MS = 14, 10  # at least 12 and 8.33
_SILENCE_MS = 36  # a reply's first character has come by 24 ms, and a retry is due by 87
_RELEASE_MS = 8  # a probe may drive the line for 7.5 ms after its last character
_TRIES = 3  # after each break, so that the last comes over 100 ms after it


def read(board: "SensorBoard", channel: "Channel") -> int:
    values, position = measured(board, channel, _measure), channel.options["position"]
    needs = channel.options.get("needs", 0)
    if max(position, needs) > len(values):
        raise OSError(f"the probe gave only {len(values)} values")
    if needs and values[needs - 1][0] <= 0:
        raise OSError("the probe could not make its measurement")
    return converted(values[position - 1][0], values[position - 1][1], channel)


def ask(
    bus: "Bus", invert: bool, command: str, parse: "Callable[[str], Any]", breaks: int = 3, awake: int = 0
) -> "Any":
    """What `parse` makes of the reply. It raises ValueError for a bad one. A probe that just spoke is `awake`."""
    request, trouble = (command + "!").encode(), "no answer from"
    for attempt in range(breaks * _TRIES):
        bus.board.pause(_RELEASE_MS)
        if attempt % _TRIES == 0 and (attempt or not awake):
            _send_break(bus, invert)
        bus.send(request)
        reply = bus.receive(request, _SILENCE_MS, _is_line)
        if reply:
            trouble = "garbled replies from"
            try:
                if _is_line(reply) and max(reply) < 128:
                    return parse(reply[:-2].decode())
            except ValueError:
                pass
    raise OSError(f"{trouble} SDI-12 address {command[0]}")


def _send_break(bus: "Bus", invert: bool) -> None:
    """The UART's own break lasts 10.8 ms, which is too short, so the pin is driven by hand."""
    bus.close()
    bus.board.switch(bus.tx, int(invert))
    bus.drive(1)
    bus.board.pause(_BREAK_MS)
    bus.board.switch(bus.tx, 1 - invert)
    bus.board.pause(_MARKING_MS)
    bus.open(1200, 7, 0, machine.UART.INV_TX | machine.UART.INV_RX if invert else 0)


def _is_line(reply: bytes) -> bool:
    return reply.endswith(b"\r\n")


def _measure(bus: "Bus", request: "Any") -> "list[tuple[int, int]]":
    address, command, invert = request

    def values_in(reply: str) -> "list[tuple[int, int]]":
        return _values(reply, address, command[1:2] == "C")

    def promise_in(reply: str) -> "tuple[int, int]":
        if reply[:1] != address or len(reply) != 5 + (command[0] == "C") or not reply[1:].isdigit():
            raise ValueError
        return int(reply[1:4]), int(reply[4:])

    values: list[tuple[int, int]] = []
    if command[0] == "R":
        return values + ask(bus, invert, address + command, values_in)  # type: ignore[no-any-return]
    seconds, count = ask(bus, invert, address + command, promise_in)
    awake, ready = not seconds, address.encode() + b"\r\n"
    if seconds:  # after an M, the probe may say sooner that it is ready
        awake = bus.receive(b"", 1000 * seconds, lambda heard: heard.endswith(ready)).endswith(ready)
    for page in range(10):
        if len(values) >= count:
            break
        more = ask(bus, invert, f"{address}D{page}", values_in, awake=awake or page)
        if not more:
            raise OSError(f"SDI-12 address {address} gave up measuring")
        values += more
    if len(values) != count:
        raise OSError(f"garbled replies from SDI-12 address {address}")
    return values


def _values(reply: str, address: str, has_crc: bool) -> "list[tuple[int, int]]":
    if has_crc:
        reply, check = reply[:-3], reply[-3:]
        crc = crc16(reply.encode(), 0)
        if check.encode() != bytes([0x40 | crc >> shift & 0x3F for shift in (12, 6, 0)]):
            raise ValueError
    first, *numbers = reply.replace("-", "+-").split("+")
    if first != address or not all(number.lstrip("-").replace(".", "", 1).isdigit() for number in numbers):
        raise ValueError
    return [fraction(number) for number in numbers]
