"""Sensirion SHT40, SHT41 and SHT45: temperature in °C, and relative humidity in %."""

from mote_firmware.sensors import i2c_failure, quantity, scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.hardware import SensorBoard
    from protocol.slice import Channel


def read(board: "SensorBoard", channel: "Channel") -> int:
    is_temperature = quantity(channel, ("temperature", "humidity")) == "temperature"
    address = channel.options.get("address", 0x44)
    reply = board.once(("sht4x", address), lambda: _measure(board, address))
    word = reply[:3] if is_temperature else reply[3:]
    if _crc(word):
        raise OSError("the SHT4x's checksum is wrong")
    raw = word[0] << 8 | word[1]
    if is_temperature:
        return scaled(175 * raw - 45 * 65535, 65535, channel)
    return scaled(min(max(125 * raw - 6 * 65535, 0), 100 * 65535), 65535, channel)


def _measure(board: "SensorBoard", address: int) -> bytes:
    try:
        bus = board.i2c()
        bus.writeto(address, b"\xfd")  # at high precision
        board.pause(11)
        return bytes(bus.readfrom(address, 6))
    except OSError as error:
        raise i2c_failure(error, address) from None


def _crc(data: bytes) -> int:
    """0 for a word that is followed by its own checksum."""
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x131 if crc & 0x80 else 0)
    return crc
