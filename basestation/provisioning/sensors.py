"""Checks a site's channels against the sensors that a mote has drivers for, and compiles the site's own drivers."""

import ast
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from basestation.errors import InputError, WaymoteError, located
from basestation.hardware.boards import check_pin, wiring_for
from basestation.hardware.radios import radio_for
from basestation.provisioning.firmware import compiled
from basestation.quantities import suggestion
from basestation.site.folder import Site
from basestation.site.settings import Channel, Settings
from protocol.records import MAX_VALUE
from protocol.timing import PATIENCE_MS, SAMPLE_MS

FOLDER = "sensors"
SENSING_MS = SAMPLE_MS - PATIENCE_MS  # the rest is for writing the log
_WARM_UP_MS = 200


@dataclass(frozen=True)
class Sensor:
    largest: Mapping[str, int]
    """Its quantities, and how large each can be."""
    options: tuple[str, ...]
    measure_ms: int


SENSORS = {
    "analog": Sensor({"voltage": 4}, ("pin", "points", "valid", "power", "warm_up_ms"), 10),
    "battery": Sensor({"voltage": 10}, (), 10),
    "bme280": Sensor({"temperature": 85, "pressure": 1100, "humidity": 100}, ("quantity", "address"), 80),
    "ds18b20": Sensor({"temperature": 125}, ("pin",), 30),
    "sht4x": Sensor({"temperature": 130, "humidity": 100}, ("quantity", "address"), 20),
}
_ADDRESSES = {"bme280": (0x76, 0x77), "sht4x": (0x44, 0x45, 0x46)}
_CONVERSION_MS = 760  # all DS18B20s share one


def check_channels(site: Site) -> None:
    """Refuse a sensor, quantity, option or pin that a mote could not use. A channel with no sensor passes."""
    own = own_sensors(site)
    with located(str(site.settings_path)):
        allocation = _Allocation(site.settings)
        for channel in site.settings.channels:
            with located(f"channel {channel.name}"):
                if channel.sensor in SENSORS:
                    allocation.add(channel, channel.sensor)
                elif channel.sensor and channel.sensor not in own:
                    raise InputError(
                        f"there is no sensor called {channel.sensor}. {suggestion(channel.sensor, [*SENSORS, *own])} "
                        f"A sensor of your own is a file, {site.path / FOLDER / 'NAME.py'}."
                    )
        if (total_ms := sum(allocation.durations.values())) > SENSING_MS:
            raise InputError(
                f"the sensors would take {total_ms} ms, and a sample has {SENSING_MS} ms for them. "
                "Give the analog channels a shorter warm_up_ms."
            )


def own_sensors(site: Site) -> dict[str, Path]:
    paths = {path.stem: path for path in sorted((site.path / FOLDER).glob("[!.]*.py"))}
    for name, path in paths.items():
        if name in SENSORS:
            raise InputError(f"{path} has the name of a built-in sensor. Rename it.")
        if not (name.isidentifier() and name.isascii()):
            raise InputError(f"{path} cannot be imported. Name it with letters, digits and _, beginning with a letter.")
    return paths


def own_sensor_files(site: Site) -> dict[str, bytes]:
    """All of them, since a later plan may name any, and one may import another."""
    used, files = {channel.sensor for channel in site.settings.channels}, {}
    for name, path in own_sensors(site).items():
        try:
            files[f"{FOLDER}/{name}.mpy"] = compiled(path, f"{FOLDER}/{name}.py")
        except WaymoteError as error:
            raise InputError(str(error)) from None
        if name in used and not _names_read(path):
            raise InputError(f"{path} must define read(board, channel).")
    return files


def _names_read(path: Path) -> bool:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except SyntaxError as error:
        raise InputError(f"{path} line {error.lineno}: {error.msg}.") from None
    return any(getattr(node, part, None) == "read" for node in nodes for part in ("name", "asname", "id"))


class _Allocation:
    """One mote's pins and time, as channels take them up."""

    def __init__(self, settings: Settings) -> None:
        self.durations: dict[object, int] = {}
        self._model = settings.board.model
        wiring = wiring_for(settings.board, radio_for(settings.radio))
        self._pins = wiring.sensors
        self._uses = {pin: f"the radio's {name}" for name, pin in wiring.radio.items()}
        if "battery" in self._pins:
            self._uses[self._pins["battery"]] = "the battery's"

    def add(self, channel: Channel, name: str) -> None:
        sensor, options = SENSORS[name], channel.options
        for option in options:
            if option not in sensor.options:
                advice = suggestion(option, sensor.options) if sensor.options else "It takes none."
                raise InputError(f"the {name} sensor has no option {option}. {advice}")
        largest: int | Decimal = sensor.largest[_quantity(channel, name)]
        if name in _ADDRESSES:
            place = self._on_i2c(name, options.get("address", _ADDRESSES[name][0]))
        elif name == "ds18b20":
            place = self._take(options.get("pin", self._pins["onewire"]), "output", "a DS18B20's")
            self.durations["conversion"] = _CONVERSION_MS
        elif name == "analog":
            place = self._on_analog(options)
            largest = max((abs(value) for value in _calibrated_values(options)), default=largest)
        elif (place := self._pins.get("battery", -1)) < 0:
            raise InputError(f"the {self._model} board cannot measure its own supply. Set battery under [board.pins].")
        self.durations[name, place] = sensor.measure_ms
        if largest * 10**channel.decimals > MAX_VALUE:
            raise InputError(f"a value of {largest} does not fit 32 bits with {channel.decimals} decimals. Use fewer.")

    def _on_i2c(self, name: str, address: object) -> int:
        if type(address) is not int or address not in _ADDRESSES[name]:
            choices = " or ".join(map(hex, _ADDRESSES[name]))
            raise InputError(f"the {name} sensor's address is {choices}, without quotes, and not {address!r}.")
        for line in ("sda", "scl"):
            self._take(self._pins[line], "output", f"the I2C bus's {line}")
        return address

    def _on_analog(self, options: Mapping[str, object]) -> int:
        pin = self._take(options.get("pin", self._pins["analog"]), "analog", "a probe's signal")
        valid, warm_up_ms = options.get("valid", [0, 1]), options.get("warm_up_ms", _WARM_UP_MS)
        if not _is_pair(valid) or not _numbers(valid)[0] < _numbers(valid)[1]:
            raise InputError("valid must be the lowest and the highest voltage of a working probe, like [0.5, 3.0].")
        if type(warm_up_ms) is not int or warm_up_ms < 0:
            raise InputError(f"warm_up_ms must be a whole number, 0 or more, and not {warm_up_ms!r}.")
        if "power" in options:
            self._take(options["power"], "output", "a probe's power")
            self.durations["warm-up", pin] = warm_up_ms
        elif "warm_up_ms" in options:
            raise InputError("warm_up_ms is counted from when the probe is switched on. Give its power pin too.")
        return pin

    def _take(self, pin: Any, kind: str, use: str) -> int:
        check_pin(self._model, f"{use} pin", pin, kind)
        if self._uses.setdefault(pin, use) != use:
            raise InputError(f"GPIO {pin} cannot be {use} pin: it is {self._uses[pin]} pin. Choose another.")
        return int(pin)


def _quantity(channel: Channel, sensor: str) -> str:
    """By the same rule as on the mote."""
    choices, asked = list(SENSORS[sensor].largest), channel.options.get("quantity")
    if asked is not None and asked not in choices:
        raise InputError(f"the {sensor} sensor does not measure {asked}. {suggestion(str(asked), choices)}")
    found = [each for each in choices if len(choices) == 1 or each in str(asked or channel.name).lower()]
    if len(found) != 1:
        raise InputError(
            f"the {sensor} sensor measures {', '.join(choices)}, and the channel's name does not say which. "
            f'Add a line such as quantity = "{choices[0]}" under [channel.options].'
        )
    return found[0]


def _calibrated_values(options: Mapping[str, object]) -> Iterator[Decimal]:
    if "points" not in options:
        return
    points = options["points"]
    if not isinstance(points, list) or len(points) < 2 or not all(map(_is_pair, points)):
        raise InputError("points must be two or more pairs of volts and value, like [[2.6, 0], [1.2, 45]].")
    pairs = [_numbers(point) for point in points]
    if any(not 0 <= volts <= 4 for volts, _ in pairs):
        raise InputError("each of the points begins with the voltage on the pin, which is 0 to 3.3. Is one in mV?")
    if len({int(volts * 1_000_000) for volts, _ in pairs}) < len(pairs):
        raise InputError("two of the points have the same voltage.")
    yield from (value for _, value in pairs)


def _is_pair(value: object) -> bool:
    return (
        isinstance(value, list)
        and len(value) == 2
        and all(type(part) is int or (type(part) is float and math.isfinite(part)) for part in value)
    )


def _numbers(pair: Any) -> list[Decimal]:
    return [Decimal(repr(part)) for part in pair]
