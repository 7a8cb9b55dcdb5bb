"""Sensor drivers. Each is a module with read(board, channel), which returns the value times 10 ** channel.decimals.

One that has no value raises, with a reason of at most 40 bytes. Drivers are loaded when first used.
Floats on a board have 32 bits, so all arithmetic is on integers, and is rounded once, by `scaled`.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.hardware import SensorBoard
    from protocol.slice import Channel

# No file of a site can have a name with a dash, so those that came after the release hide none.
BUILT_IN = "analog", "battery", "bme280", "ds18b20", "modbus-rtu", "pulse-counter", "sdi-12", "sht4x"


def read(board: "SensorBoard", channel: "Channel") -> int:
    name = channel.sensor
    if not name:
        raise ValueError("the channel has no sensor")
    try:
        path = "mote_firmware.sensors." + name.replace("-", "_") if name in BUILT_IN else "sensors." + name
        module = __import__(path, None, None, ["read"])
    except ImportError as error:
        raise ValueError("flash again: " + str(error)) from None
    value: int = module.read(board, channel)
    return value


def scaled(numerator: int, denominator: int, channel: "Channel") -> int:
    """A fraction as the channel's value. Halves are rounded away from zero."""
    size: int = (2 * abs(numerator) * 10**channel.decimals + abs(denominator)) // (2 * abs(denominator))
    return size if (numerator < 0) == (denominator < 0) else -size


def fraction(option: "int | str") -> "tuple[int, int]":
    """The numerator and denominator of a number in a channel's options, where 2.5 arrives as text."""
    whole, _, decimals = str(option).partition(".")
    return int(whole + decimals, 10), 10 ** len(decimals)


def quantity(channel: "Channel", choices: "tuple[str, ...]") -> str:
    """The one that the channel's options name, or else the one that is part of the channel's own name."""
    asked = channel.options.get("quantity")
    found = [each for each in choices if (each == asked if asked else each in channel.name.lower())]
    if len(found) != 1:
        raise ValueError("the channel names no quantity")
    return found[0]


def i2c_failure(error: OSError, address: int) -> OSError:
    is_stuck = error.errno in (110, 116)  # ETIMEDOUT, on rp2 and on esp32
    return OSError("the I2C bus is stuck" if is_stuck else f"no answer at I2C address 0x{address:02x}")
