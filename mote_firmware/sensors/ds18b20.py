"""DS18B20: temperature in °C. A probe is alone on its pin, or is known by its `rom`, in hex.

A conversion takes 750 ms, so all of a sample's probes convert together.
"""

import binascii

from mote_firmware.sensors import scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import SensorBoard
    from protocol.slice import Channel

# Two alarm limits that no probe has by chance, and 12 bits. A probe that loses power forgets them. That gives away
# the value it starts with, which is 85 °C, or in some copies a believable 25 °C.
_MARK = b"\x5a\xa5\x7f"
_TO_ALL = b"\xcc"


def read(board: "SensorBoard", channel: "Channel") -> int:
    pin, rom = _pin(board, channel), channel.options.get("rom")
    if rom == "unknown":
        raise ValueError("the channel has no rom yet")
    pins = {_pin(board, each) for each in channel.siblings or [channel] if each.sensor == "ds18b20"}
    board.once(("ds18b20", min(pins)), lambda: _convert(board, pins))
    bus = board.onewire(pin)
    if not _command(bus, b"\xbe", b"\x55" + binascii.unhexlify(rom) if rom else _TO_ALL):
        raise OSError(f"no DS18B20 on pin {pin}")
    scratchpad = bytearray(9)
    bus.readinto(scratchpad)
    if rom and min(scratchpad) == 0xFF:
        raise OSError(f"no DS18B20 {rom} on pin {pin}")
    if not any(scratchpad):  # which passes the checksum
        raise OSError(f"pin {pin} is shorted to ground")
    if bus.crc8(scratchpad):
        raise OSError("the DS18B20's checksum is wrong")
    sixteenths = (scratchpad[1] << 8 | scratchpad[0]) - (scratchpad[1] >> 7 << 16)
    if bytes(scratchpad[2:4]) != _MARK[:2] or (sixteenths == 85 * 16 and scratchpad[6] == 0x0C):
        raise OSError("the DS18B20 restarted: check its supply")
    if not -55 * 16 <= sixteenths <= 125 * 16:
        raise OSError("the DS18B20 failed: check its supply")
    return scaled(sixteenths, 16, channel)


def _pin(board: "SensorBoard", channel: "Channel") -> int:
    return int(channel.options.get("pin", board.pins["onewire"]))


def _convert(board: "SensorBoard", pins: "set[int]") -> None:
    for pin in pins:
        bus = board.onewire(pin)
        if _command(bus, b"\x4e" + _MARK):
            _command(bus, b"\x44")
    board.pause(760)  # some copies cannot be asked whether they are done


def _command(bus: "Any", command: bytes, to: bytes = _TO_ALL) -> bool:
    """Whether a probe was there to take it."""
    if not bus.reset():
        return False
    bus.write(to + command)
    return True
