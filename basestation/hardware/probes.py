"""Probes: the presets, from a channel's options to those that the mote's driver takes, and what they draw."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from basestation.errors import InputError
from basestation.hardware.boards import BOARDS
from basestation.site.setting_kinds import toml_value
from basestation.site.settings import Channel

SDI_12, MODBUS = "sdi-12", "modbus-rtu"  # the drivers' names on a mote
PULSE = "pulse"
_OF_A_VALUE = "scale", "offset", "errors", "valid"
_OF_A_BUS = "address", "tx", "rx", "direction", "power", "warm_up_ms", "measure_ms", *_OF_A_VALUE
_OPTIONS = {
    SDI_12: (*_OF_A_BUS, "command", "position", "needs", "crc", "invert"),
    MODBUS: (*_OF_A_BUS, "register", "function", "type", "swap_words", "baud", "parity"),
}
_DEFAULTS: dict[str, dict[str, object]] = {
    SDI_12: {"address": "0", "command": "M", "position": 1, "crc": True, "invert": True, "measure_ms": 1000},
    MODBUS: {"address": 1, "function": 3, "type": "uint16", "baud": 9600, "parity": "none", "measure_ms": 50},
}
_PINS = {"RP2040": (0, 1, 10), "RP2350": (0, 1, 10), "ESP32": (18, 19, 2), "ESP32S3": (11, 12, 13)}
_TYPES = "uint16", "int16", "uint32", "int32", "float32"
_PARITIES = {"none": None, "even": 0, "odd": 1}
_BAUDS = 1200, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200
_WARM_UP_MS, _LONGEST_MS = 1000, 60_000
_MA = {SDI_12: 10.0, MODBUS: 20.0}  # of one probe. Typical, not measured.
_IDLE_MA = {SDI_12: 0.1, MODBUS: 20.0}  # with no power pin. A Modbus probe does not sleep.
_COUNTER_MA = 0.052  # the most that a PCF8583 draws, and its debouncer


@dataclass(frozen=True)
class Probe:
    driver: str
    defaults: Mapping[str, object] = field(default_factory=dict)
    quantities: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    """The options that pick each from the probe."""
    values: int = 4
    """In an SDI-12 reply."""

    @property
    def options(self) -> tuple[str, ...]:
        return (*_OPTIONS[self.driver], *(["quantity"] if self.quantities else []))

    def filled_in(self, options: Mapping[str, object], quantity: str = "") -> dict[str, Any]:
        usual = {**_DEFAULTS[self.driver], "warm_up_ms": _WARM_UP_MS, **self.defaults}
        return {**usual, **self.quantities.get(quantity, {}), **options}


def _in_order(*quantities: str) -> dict[str, Mapping[str, object]]:
    return {name: {"position": position} for position, name in enumerate(quantities, 1)}


def _soil(moisture: int, temperature: int, scale: float) -> dict[str, Mapping[str, object]]:
    return {
        "moisture": {"register": moisture, "scale": scale},
        "temperature": {"register": temperature, "scale": scale, "type": "int16"},
        "conductivity": {"register": 2},
    }


_METER = {"warm_up_ms": 300, "measure_ms": 50, "errors": [-9999, -9992, -9991]}
_MINERAL_SOIL = {"moisture": {"position": 1, "scale": 3.879e-4, "offset": -0.6956}}
# Its reply has no error codes. Water content and pore EC are worked out from the permittivity, which cannot be 0.
_TDR: dict[str, Mapping[str, object]] = {
    "moisture": {"position": 1, "valid": [0, 100], "needs": 3},
    "temperature": {"position": 2, "valid": [-60, 85]},
    "permittivity": {"position": 3, "valid": [0.1, 110]},
    "conductivity": {"position": 4, "valid": [0, 55_000]},
    "pore_ec": {"position": 5, "valid": [0, 55_000], "needs": 3},
}
PROBES = {
    "sdi12": Probe(SDI_12),
    "teros11": Probe(SDI_12, _METER, _in_order("counts", "temperature") | _MINERAL_SOIL, 2),
    "teros12": Probe(SDI_12, _METER, _in_order("counts", "temperature", "conductivity") | _MINERAL_SOIL, 3),
    "teros21": Probe(SDI_12, _METER | {"measure_ms": 1000}, _in_order("potential", "temperature"), 2),
    "tdr315": Probe(SDI_12, {}, _TDR, 5),
    "modbus": Probe(MODBUS),
    "cwt-soil": Probe(MODBUS, {"baud": 4800}, _soil(0, 1, 0.1)),
    "seeed-soil": Probe(MODBUS, {}, _soil(1, 0, 0.01)),
}


def wire_of(options: Mapping[str, object], model: str) -> dict[str, Any]:
    """The pins tx, rx, direction and power. The last may be None."""
    usual = dict(zip(("tx", "rx", "direction", "power"), (*_PINS[BOARDS[model].chip], None), strict=True))
    return {name: options.get(name, pin) for name, pin in usual.items()}


def free_uart(model: str, radios: int, tx: int, rx: int) -> int:
    uarts = {unit: pins for unit, pins in BOARDS[model].pinout.uarts.items() if unit != radios}
    for unit, (senders, receivers) in uarts.items():
        if tx not in senders or rx not in receivers:
            raise InputError(
                f"the UART that the radio leaves free has no tx {tx} with rx {rx}. "
                f"Take tx from {toml_value(senders)} and rx from {toml_value(receivers)}."
            )
        return unit
    return 2  # an ESP32 has three, on any pins


def driver_options(driver: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """From options that are filled in. The wire is still to be added."""
    _whole(options, "measure_ms", 0, _LONGEST_MS)
    made = {"warm_up_ms": _whole(options, "warm_up_ms", 0, _LONGEST_MS)}
    for name in ("scale", "offset"):
        if not _is_number(options.get(name, 0)):
            raise InputError(f"{name} must be a number, without quotes, and not {toml_value(options[name])}.")
    if not isinstance(errors := options.get("errors", []), list) or not all(map(_is_number, errors)):
        raise InputError("errors must be a list of the numbers that mean no value, like [-9999].")
    valid = options.get("valid", [0, 1])
    if not isinstance(valid, list) or len(valid) != 2 or not all(map(_is_number, valid)) or valid[0] >= valid[1]:
        raise InputError("valid must be the lowest and the highest number that a working probe sends, like [0, 100].")
    kept = {name: options[name] for name in _OF_A_VALUE if name in options}
    return made | kept | (_of_sdi_12 if driver == SDI_12 else _of_modbus)(options)


def sdi_12_address(given: object) -> str:
    if not re.fullmatch("[0-9A-Za-z]", str(given)):
        raise InputError(f"an SDI-12 address is one digit or letter, and not {toml_value(given)}.")
    return str(given)


def loads(channels: Iterable[Channel]) -> dict[object, tuple[float, int]]:
    """The mA and ms of each warm-up and each request in a sample. Options that are wrong count as their defaults."""
    wires: dict[object, list[tuple[Probe, dict[str, Any]]]] = {}
    for channel in channels:
        if probe := PROBES.get(channel.sensor or ""):
            given = {name: value for name, value in channel.options.items() if _is_usable(name, value)}
            options = probe.filled_in(given) | {"measures": channel.name if probe.driver == MODBUS else ""}
            wires.setdefault((probe.driver, given.get("tx"), given.get("power")), []).append((probe, options))
    found: dict[object, tuple[float, int]] = {}
    for wire, users in wires.items():
        ma = _MA[users[0][0].driver] * len({str(options["address"]) for _, options in users})  # all have power
        if "power" in users[0][1]:
            found[wire] = ma, max(options["warm_up_ms"] for _, options in users)
        for probe, options in users:
            request = wire, str(options["address"]), options.get("command"), options["measures"]
            found[request] = ma, options["measure_ms"] + _talking_ms(probe, options)
    return found


def standing_ma(channels: Iterable[Channel]) -> float:
    """What is drawn all the time: by pulse counters, and by probes that have no power pin."""
    drawn: dict[object, float] = {}
    for channel in channels:
        options = channel.options
        if channel.sensor == PULSE:
            drawn[channel.name] = _COUNTER_MA
        elif (probe := PROBES.get(channel.sensor or "")) and "power" not in options:
            drawn[probe.driver, str(options.get("tx")), str(probe.filled_in(options)["address"])] = _IDLE_MA[
                probe.driver
            ]
    return sum(drawn.values())


def _talking_ms(probe: Probe, options: Mapping[str, Any]) -> int:
    if probe.driver == MODBUS:
        return 10 + 25 * 11_000 // int(options["baud"])
    characters = 5 + 8 + 3 + 4 + 6 + 7 * probe.values  # command, promise, service request, command and data
    return 86 + characters * 25 // 3


def _is_usable(name: str, value: object) -> bool:
    if name == "baud":
        return value in _BAUDS
    return type(value) is int or (type(value) is str and not name.endswith("_ms"))


def _of_sdi_12(options: Mapping[str, Any]) -> dict[str, Any]:
    command = options["command"]
    if not isinstance(command, str) or not re.fullmatch("[MC][1-9]?|R[0-9]", command):
        raise InputError(
            f"command is M, M1 to M9, C, C1 to C9 or R0 to R9, with no address and no !, and not {toml_value(command)}."
        )
    command = command[0] + "C" * _choice(options, "crc", (True, False)) + command[1:]
    request = [sdi_12_address(options["address"]), command, _choice(options, "invert", (True, False))]
    most = 9 if command[0] == "M" else 99
    needs = _whole(options, "needs", 0, most) if "needs" in options else 0
    return {"request": request, "position": _whole(options, "position", 1, most)} | ({"needs": needs} if needs else {})


def _of_modbus(options: Mapping[str, Any]) -> dict[str, Any]:
    if "register" not in options:
        raise InputError("a modbus channel needs a register, counted from 0 as on the wire: 40001 is 0.")
    kind = _choice(options, "type", _TYPES)
    request = [
        *(_whole(options, "address", 1, 247), _choice(options, "function", (3, 4))),
        *(_whole(options, "register", 0, 0xFFFF), int(kind[-2:]) // 16),
        *(_choice(options, "baud", _BAUDS), _PARITIES[_choice(options, "parity", tuple(_PARITIES))]),
    ]
    swaps = "swap_words" in options and _choice(options, "swap_words", (True, False))
    return {"request": request, "type": kind} | ({"swap_words": True} if swaps else {})


def _whole(options: Mapping[str, Any], name: str, lowest: int, highest: int) -> int:
    if type(value := options[name]) is not int or not lowest <= value <= highest:
        raise InputError(f"{name} must be a whole number from {lowest} to {highest}, and not {toml_value(value)}.")
    return value


def _choice(options: Mapping[str, Any], name: str, choices: Sequence[object]) -> Any:
    if (value := options[name]) not in choices or type(value) is not type(choices[0]):
        raise InputError(f"{name} must be one of {', '.join(map(toml_value, choices))}, and not {toml_value(value)}.")
    return value


def _is_number(value: object) -> bool:
    return type(value) is int or (type(value) is float and math.isfinite(value))
