"""DS18B20: temperature in °C. Each probe has a pin of its own, since one plan serves motes whose probes' ids differ.

A conversion takes 750 ms, so all the probes that were read in the last sample convert together.
"""

from mote_firmware.sensors import scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import SensorBoard
    from protocol.slice import Channel

# Two alarm limits that no probe has by chance, and 12 bits. A probe that loses power forgets them. That gives away
# the value it starts with, which is 85 °C, or in some copies a believable 25 °C.
_MARK = b"\x5a\xa5\x7f"
_pins: "set[int]" = set()


def read(board: "SensorBoard", channel: "Channel") -> int:
    pin = channel.options.get("pin", board.pins["onewire"])
    converted = board.once("ds18b20", lambda: _convert_last_ones(board, pin))
    if pin not in converted:
        _convert(board, {pin})
        converted.add(pin)
    _pins.add(pin)
    bus = board.onewire(pin)
    if not _command(bus, b"\xbe"):
        raise OSError(f"no DS18B20 on pin {pin}")
    scratchpad = bytearray(9)
    bus.readinto(scratchpad)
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


def _convert_last_ones(board: "SensorBoard", pin: int) -> "set[int]":
    pins = _pins | {pin}
    _pins.clear()
    _convert(board, pins)
    return pins


def _convert(board: "SensorBoard", pins: "set[int]") -> None:
    for pin in pins:
        bus = board.onewire(pin)
        if _command(bus, b"\x4e" + _MARK):
            _command(bus, b"\x44")
    board.pause(760)  # some copies cannot be asked whether they are done


def _command(bus: "Any", command: bytes) -> bool:
    """Whether a probe was there to take it."""
    if not bus.reset():
        return False
    bus.write(b"\xcc" + command)
    return True
