"""The sensors that a mote has drivers for, and whether one mote can read a set of channels."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from basestation.errors import InputError
from basestation.hardware import probes
from basestation.hardware.boards import check_pin, wiring_for
from basestation.hardware.probes import PROBES, PULSE
from basestation.hardware.radios import radio_for
from basestation.quantities import DURATION, suggestion
from basestation.site.settings import Channel, Settings
from protocol import counters
from protocol.records import MAX_VALUE

_WARM_UP_MS = 200
_LONGEST_READ_MS = 60_000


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
    "ds18b20": Sensor({"temperature": 125}, ("pin", "rom"), 30),
    "sht4x": Sensor({"temperature": 130, "humidity": 100}, ("quantity", "address"), 20),
}
UNKNOWN_ROM = "unknown"
_ADDRESSES = {"bme280": (0x76, 0x77), "sht4x": (0x44, 0x45, 0x46), PULSE: (0x50, 0x51)}
_COUNTER_MS = 30
_CONVERSION_MS = 760  # all DS18B20s share one


def options_of(sensor: str | None) -> tuple[str, ...] | None:
    """None unless it is built in."""
    if sensor == PULSE:
        return ("address",)
    known = SENSORS.get(sensor or "") or PROBES.get(sensor or "")
    return known.options if known else None


class Allocation:
    """One mote's pins and time, as channels take them up."""

    def __init__(self, settings: Settings, own_sensors: Collection[str] = ()) -> None:
        self.channels: list[Channel] = []
        """As the mote's drivers take them."""
        self._own, self._period_s = own_sensors, settings.sampling.period
        self._durations: dict[object, int] = {}
        self._probed: list[Channel] = []
        self._wires: dict[object, tuple[str, dict[str, Any]]] = {}  # each probe's first channel, and its pins
        self._readers: dict[object, list[Channel]] = {}
        self._model = settings.board.model
        self._clock = settings.board.clock if settings.board.switches_off else None
        wiring = wiring_for(settings.board, radio_for(settings.radio))
        self._pins, self._radios_uart = wiring.sensors, wiring.uart
        self._uses = {pin: f"the radio's {name}" for name, pin in wiring.radio.items()}
        if "battery" in self._pins:
            self._uses[self._pins["battery"]] = "the battery's"
        if settings.board.switches_off:
            self._uses |= {self._pins[name]: f"the board's {name}" for name in ("hold", "alarm")}
            self._uses |= {self._pins[line]: f"the I2C bus's {line}" for line in ("sda", "scl")}  # the clock chip's

    @property
    def total_ms(self) -> int:
        return sum(self._durations.values()) + sum(ms for _, ms in probes.loads(self._probed).values())

    def add(self, channel: Channel) -> None:
        name = channel.sensor or ""
        known = None if name in self._own else options_of(name)
        for option in channel.options if known is not None else ():
            if option not in (known or ()):
                advice = suggestion(option, known) if known else "It takes none."
                raise InputError(f"the {name} sensor has no option {option}. {advice}")
        if known is not None and name == PULSE:
            channel = self._add_counter(channel)
        elif known is not None:
            channel = self._add_probe(channel, name) if name in PROBES else self._add_sensor(channel, name)
        self.channels.append(channel)

    def require_time(self) -> None:
        if self.total_ms > (most_ms := min(_LONGEST_READ_MS, self._period_s * 250)):
            raise InputError(
                f"the sensors would take {self.total_ms} ms, and a sample has {most_ms} ms for them: a quarter of the "
                f"period of {DURATION.format(self._period_s)}, and at most a minute. Shorten their warm_up_ms, or "
                "sample less often."
            )

    def _add_probe(self, channel: Channel, name: str) -> Channel:
        probe = PROBES[name]
        options = probe.filled_in(channel.options, _quantity(channel, name, list(probe.quantities) or [""]))
        made, wire = probes.driver_options(probe.driver, options), probes.wire_of(options, self._model)
        bus = "the SDI-12 bus's" if probe.driver == probes.SDI_12 else "the Modbus's"
        for line in ("tx", "rx", "direction"):
            self._take(wire[line], "input" if line == "rx" else "output", f"{bus} {line}")
        self._take_power(channel.options)
        first, pins = self._wires.setdefault((wire["tx"], made["request"][0]), (channel.name, wire))
        for line in [line for line in wire if wire[line] != pins[line]]:
            raise InputError(f"it reads the same probe as channel {first}, so give both the same {line} pin.")
        uart = probes.free_uart(self._model, self._radios_uart, wire["tx"], wire["rx"])
        reading = {key: value for key, value in made.items() if key != "warm_up_ms"}
        self._require_own_source(channel, (wire["tx"], repr(reading)), "address or quantity")
        self._probed.append(channel)
        return replace(channel, sensor=probe.driver, options=made | {"wire": [uart, *wire.values()]})

    def _add_counter(self, channel: Channel) -> Channel:
        if channel.traffic != "raw":
            raise InputError('the base station works out pulses from each mote\'s own total. Set traffic = "raw".')
        if channel.decimals:
            raise InputError(
                "pulses are whole numbers, so set decimals = 0. For mm or litres, give the size of one pulse as c1 in "
                "calibration.csv."
            )
        address = self._on_i2c(PULSE, channel.options.get("address", _ADDRESSES[PULSE][0]))
        if address == 0x51 and self._clock == "pcf85063a":
            raise InputError("address 0x51 is the PCF85063A clock chip's. Use 0x50, or a DS3231.")
        self._require_own_source(channel, (address,), "address")
        self._durations[PULSE, address] = _COUNTER_MS
        return replace(channel, sensor=counters.DRIVER, options={"address": address})

    def _add_sensor(self, channel: Channel, name: str) -> Channel:
        sensor, options = SENSORS[name], channel.options
        quantity = _quantity(channel, name, list(sensor.largest))
        largest: int | Decimal = sensor.largest[quantity]
        place: object
        if name in _ADDRESSES:
            place = self._on_i2c(name, options.get("address", _ADDRESSES[name][0]))
            self._require_own_source(channel, (place, quantity), "address")
        elif name == "ds18b20":
            channel = (
                replace(channel, options={**options, "rom": _rom(options["rom"])}) if "rom" in options else channel
            )
            place = self._on_one_wire(channel)
        elif name == "analog":
            place = self._on_analog(options)
            self._require_own_source(channel, place, "pin")
            largest = max((abs(value) for value in _calibrated_values(options)), default=largest)
        elif (place := self._pins.get("battery")) is None:
            raise InputError(f"the {self._model} board cannot measure its own supply. Set battery under [board.pins].")
        self._durations[name, place] = sensor.measure_ms
        if largest * 10**channel.decimals > MAX_VALUE:
            raise InputError(f"a value of {largest} does not fit 32 bits with {channel.decimals} decimals. Use fewer.")
        return channel

    def _require_own_source(self, channel: Channel, source: object, option: str) -> None:
        """Two channels may show one source in two ways: raw and aggregate, or a pin that both name, by other points."""
        readers = self._readers.setdefault((channel.sensor, source, channel.traffic), [])
        for other in readers:
            is_meant = "pin" in other.options and "pin" in channel.options and channel.sensor == "analog"
            if not is_meant or other.options.get("points") == channel.options.get("points"):
                where = f", on GPIO {source}" if isinstance(source, int) else ""
                raise InputError(
                    f"it would read the same {channel.sensor} sensor as channel {other.name}{where}. "
                    f"Give each its own {option} under [channel.options]."
                )
        readers.append(channel)

    def _on_one_wire(self, channel: Channel) -> object:
        pin = self._take(channel.options.get("pin", self._pins["onewire"]), "output", "a DS18B20's")
        rom, others = channel.options.get("rom"), self._readers.setdefault(("wire", pin), [])
        if others and (rom is None) != ("rom" not in others[0].options):
            raise InputError(f"it shares GPIO {pin} with channel {others[0].name}, so both need a rom.")
        others.append(channel)
        if rom != UNKNOWN_ROM:
            self._require_own_source(channel, rom or pin, f'pin, or its own rom (at first "{UNKNOWN_ROM}"),')
        self._durations["conversion"] = _CONVERSION_MS
        return pin, channel.name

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
        self._take_power(options)
        if "power" in options:
            self._durations["warm-up", pin] = warm_up_ms
        return pin

    def _take_power(self, options: Mapping[str, object]) -> None:
        if "power" in options:
            self._take(options["power"], "output", "a probe's power")
        elif "warm_up_ms" in options:
            raise InputError("warm_up_ms is counted from when the probe is switched on. Give its power pin too.")

    def _take(self, pin: Any, kind: str, use: str) -> int:
        check_pin(self._model, f"{use} pin", pin, kind)
        if self._uses.setdefault(pin, use) != use:
            raise InputError(f"GPIO {pin} cannot be {use} pin: it is {self._uses[pin]} pin. Choose another.")
        return int(pin)


def _quantity(channel: Channel, sensor: str, choices: list[str]) -> str:
    """By the same rule as on the mote."""
    asked = channel.options.get("quantity")
    if asked is not None and asked not in choices:
        raise InputError(f"the {sensor} sensor does not measure {asked}. {suggestion(str(asked), choices)}")
    found = [each for each in choices if len(choices) == 1 or each in str(asked or channel.name).lower()]
    if len(found) != 1:
        raise InputError(
            f"the {sensor} sensor measures {', '.join(choices)}, and the channel's name does not say which. "
            f'Add a line such as quantity = "{choices[0]}" under [channel.options].'
        )
    return found[0]


def _rom(given: object) -> str:
    """As hex, in the order in which it is sent."""
    text = re.sub("[- :]", "", str(given).lower())
    if text == UNKNOWN_ROM:
        return text
    crc = 0
    for byte in bytes.fromhex(text) if re.fullmatch("28[0-9a-f]{14}", text) else b"?":
        for bit in range(8):
            crc = crc >> 1 ^ (0x8C if (crc ^ byte >> bit) & 1 else 0)
    if crc:
        raise InputError(
            f"{given} is not a DS18B20's rom, or has a wrong digit. `waymote flash` lists those on the wire; "
            f'until then, write "{UNKNOWN_ROM}".'
        )
    return text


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
