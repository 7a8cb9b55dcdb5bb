"""Bosch BME280: temperature in °C, pressure in hPa, and relative humidity in %. A BMP280 gives the first two.

The formulas are those of Bosch's floating-point code, kept as exact fractions.
"""

import struct

from mote_firmware.sensors import i2c_failure, quantity, scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import SensorBoard
    from protocol.slice import Channel


def read(board: "SensorBoard", channel: "Channel") -> int:
    wanted = quantity(channel, ("temperature", "pressure", "humidity"))
    address = channel.options.get("address", 0x76)
    trim, data = board.once(("bme280", address), lambda: _measure(board, address))
    if data[:6] == b"\x80\0\0\x80\0\0":
        raise OSError("the BME280 did not measure")
    fine = _fine_temperature(trim, int.from_bytes(data[3:6], "big") >> 4)
    if not -40 * 5120 << 34 <= fine <= 85 * 5120 << 34:
        raise OSError("the BME280 is outside -40 to 85 C")
    if wanted == "temperature":
        return scaled(fine, 5120 << 34, channel)
    fine = fine >> 34 if fine > 0 else -(-fine >> 34)
    if wanted == "pressure":
        pascals, denominator = _pressure(trim, fine, int.from_bytes(data[:3], "big") >> 4)
        return scaled(pascals, 100 * denominator, channel)
    if len(trim) == 26:
        raise OSError("a BMP280 has no humidity")
    return scaled(_humidity(trim, fine, data[6] << 8 | data[7]), 1 << 235, channel)


def _measure(board: "SensorBoard", address: int) -> "tuple[bytes, bytes]":
    """The calibration registers, and the results of one shot."""
    try:
        bus = board.i2c()
        chip = bus.readfrom_mem(address, 0xD0, 1)[0]
        if chip not in (0x60, 0x58):
            raise ValueError(f"chip 0x{chip:02x} is not a BME280")
        bus.writeto_mem(address, 0xE0, b"\xb6")  # after a reset, old results cannot pass for new ones
        _await_idle(board, bus, address, 3)
        trim = bus.readfrom_mem(address, 0x88, 26)
        if chip == 0x60:
            trim += bus.readfrom_mem(address, 0xE1, 7)
            bus.writeto_mem(address, 0xF2, b"\x01")
        bus.writeto_mem(address, 0xF4, b"\x25")
        _await_idle(board, bus, address, 10)
        data = bus.readfrom_mem(address, 0xF7, 8)
        # The chip has no checksum. A line that is stuck, or noise, shows only as a difference between two reads.
        if trim[:2] in (b"\0\0", b"\xff\xff") or trim[:26] + data != (
            bus.readfrom_mem(address, 0x88, 26) + bus.readfrom_mem(address, 0xF7, 8)
        ):
            raise ValueError("the BME280's bytes are garbled")
        return trim, data
    except OSError as error:
        raise i2c_failure(error, address) from None


def _await_idle(board: "SensorBoard", bus: "Any", address: int, usual_ms: int) -> None:
    for _ in range(3):
        board.pause(usual_ms)
        if not bus.readfrom_mem(address, 0xF3, 1)[0] & 0x09:
            return
    raise ValueError("the BME280 stays busy")


def _fine_temperature(trim: bytes, raw: int) -> int:
    """°C, times 5120 << 34."""
    t1, t2, t3 = struct.unpack_from("<Hhh", trim)
    d = raw - 16 * t1
    return int((d * t2 << 20) + d * d * t3)


def _pressure(trim: bytes, fine: int, raw: int) -> "tuple[int, int]":
    """Pa, as a fraction."""
    p1, p2, p3, p4, p5, p6, p7, p8, p9 = struct.unpack_from("<H8h", trim, 6)
    u = fine - 128_000
    offset = (p4 << 35) + (u * p5 << 17) + u * u * p6
    s = p1 * ((1 << 55) + (u * p2 << 20) + u * u * p3)
    q = (((1 << 20) - raw << 31) - offset) * 6250 << 24  # over s
    pascals, denominator = (q * s << 35) + p9 * q * q + (p8 * q * s << 16) + (p7 * s * s << 31), s * s << 35
    if s <= 0 or not 30_000 * denominator <= pascals <= 110_000 * denominator:
        raise OSError("the BME280 is outside 300 to 1100 hPa")
    return pascals, denominator


def _humidity(trim: bytes, fine: int, raw: int) -> int:
    """%, times 1 << 235."""
    h1, h2, h3, h4, nibbles, h5, h6 = struct.unpack_from("<BhBbBbb", trim, 25)
    h4, h5 = h4 * 16 + (nibbles & 15), h5 * 16 + (nibbles >> 4)
    w = fine - 76_800
    k = (1 << 26) + h3 * w
    h = ((raw - 64 * h4 << 14) - h5 * w) * h2 * k * ((1 << 52) + h6 * w * k)  # over 1 << 108
    return int(min(max(h * ((1 << 127) - h1 * h), 0), 100 << 235))
