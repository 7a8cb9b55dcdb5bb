"""Any Modbus RTU probe on RS-485.

A `request` is the address, function, first register, number of registers, baud rate and parity.

A reply does not name its register, so a late one would pass for the next request's. After a retry the line is therefore
left to fall silent, and a probe that gave no reply is not asked again in that sample.
"""

import struct

import machine

from mote_firmware.sensors.serial_bus import converted, crc16, measured

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import SensorBoard
    from mote_firmware.sensors.serial_bus import Bus
    from protocol.slice import Channel

_PATIENCE_MS = 300
_BUSY = 6


def read(board: "SensorBoard", channel: "Channel") -> int:
    data, kind = measured(board, channel, _registers), channel.options["type"]
    if channel.options.get("swap_words"):
        data = data[2:] + data[:2]
    number, bits = int.from_bytes(data, "big"), 8 * len(data)
    is_negative = number >> bits - 1
    if kind != "float32":
        return converted(number - (is_negative << bits if kind[0] == "i" else 0), 1, channel)
    exponent, mantissa = number >> 23 & 0xFF, number & 0x7FFFFF
    if exponent == 0xFF:
        raise OSError("the probe gave no number")
    size = (mantissa | 1 << 23) << exponent if exponent else mantissa << 1
    return converted(-size if is_negative else size, 1 << 150, channel)


def ask(bus: "Bus", request: "Any", tries: int = 3) -> bytes:
    """The probe's whole reply, which may be an exception."""
    address, function, register, count, baud, parity = request
    frame = struct.pack(">BBHH", address, function, register, count)
    frame += struct.pack("<H", crc16(frame, 0xFFFF))
    beginnings = bytes([address, function, 2 * count]), bytes([address, function | 0x80])
    machine.Pin(bus.rx, machine.Pin.IN, machine.Pin.PULL_UP)  # the transceiver lets go of it while it sends
    bus.open(baud, 8, parity, 0)

    def is_whole(reply: bytes) -> bool:
        return len(reply) >= (5 if reply.startswith(beginnings[1]) else 5 + 2 * count)

    trouble = "no answer from"
    for left in range(tries - 1, -1, -1):
        bus.board.pause(2 + 38_500 // baud)  # three and a half characters of silence part two frames
        bus.send(frame)
        reply = bus.receive(frame, _PATIENCE_MS, is_whole)
        is_refusal = reply.startswith(beginnings[1])
        reply = reply[: 5 if is_refusal else 5 + 2 * count]
        if is_whole(reply) and not crc16(reply, 0xFFFF) and (is_refusal or reply.startswith(beginnings[0])):
            if not (is_refusal and reply[2] == _BUSY and left):
                if left < tries - 1:
                    bus.receive(b"", (tries - left) * _PATIENCE_MS, lambda rest: False)
                return reply
            bus.board.pause(_PATIENCE_MS)
        elif reply:
            trouble = "garbled replies from"
            bus.receive(b"", 2 + 38_500 // baud, lambda rest: False)
    raise OSError(f"{trouble} Modbus address {address}")


def _registers(bus: "Bus", request: "Any") -> bytes:
    probe = request[0], request[4]
    if probe in bus.given_up:
        raise bus.given_up[probe]
    try:
        reply = ask(bus, request)
    except OSError as error:
        bus.given_up[probe] = error
        raise
    if reply[1] & 0x80:
        words = {1: "has no such function", 2: "has no such register", 4: "failed", _BUSY: "is busy"}
        raise OSError(f"Modbus address {reply[0]} {words.get(reply[2]) or 'gave exception ' + str(reply[2])}")
    return reply[3:-2]
