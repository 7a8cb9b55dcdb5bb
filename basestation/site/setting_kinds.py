"""The kinds of value that a key of site.toml can hold: how each is checked, and how it is written back."""

import json
import re
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import Any, Generic, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from basestation.errors import InputError
from basestation.quantities import DURATION, SHARE, Quantity, nearest, parse_pair, suggestion

T = TypeVar("T", covariant=True)


@dataclass(frozen=True)
class Kind(Generic[T]):
    read: Callable[[object], T]  # from TOML, or from the text of a flag
    write: Callable[[Any], object] = lambda value: value  # to something that `toml_value` can spell


def toml_value(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, datetime | date | time):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(name)} = {toml_value(item)}" for name, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return repr(value)


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def measure(quantity: Quantity, *, may_be_zero: bool = False) -> Kind[float]:
    def read(value: object) -> float:
        number = quantity.parse(value)
        if number < 0 or (number == 0 and not may_be_zero):
            raise InputError(f"{value} must be {'0 or more' if may_be_zero else 'more than 0'}.")
        return number

    return Kind(read, quantity.format)


def whole_measure(quantity: Quantity) -> Kind[int]:
    def read(value: object) -> int:
        number = measure(quantity).read(value)
        if not number.is_integer():
            unit = "seconds" if quantity is DURATION else quantity.bare_unit
            raise InputError(f"{value} must be a whole number of {unit}.")
        return int(number)

    return Kind(read, quantity.format)


def integer(lowest: int, highest: int) -> Kind[int]:
    def read(value: object) -> int:
        if not re.fullmatch(r"[+-]?\d{1,20}", str(value).strip()) or not lowest <= int(str(value)) <= highest:
            raise InputError(f"{toml_value(value)} must be a whole number from {lowest} to {highest}.")
        return int(str(value))

    return Kind(read)


def choice(*choices: str) -> Kind[str]:
    def read(value: object) -> str:
        for option in choices:
            if str(value).strip().lower() == option.lower():
                return option
        raise InputError(f"{toml_value(value)} is not known. {suggestion(str(value), choices)}")

    return Kind(read)


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", value):
        raise InputError(f"{toml_value(value)} must be one line of text, in quotes.")
    return unicodedata.normalize("NFC", value.strip())


def _crs(value: object) -> str:
    return f"EPSG:{value}" if str(value).isdecimal() else _text(value)


def _margin(value: object) -> float:
    share = 0.0 if str(value) == "0" else SHARE.parse(value)
    if not 0 <= share < 1:
        raise InputError(f"{value} must be at least 0% and less than 100%.")
    return share


def _instant(value: object) -> datetime:
    try:
        instant = datetime.fromisoformat(str(value).strip())
        return instant.astimezone(UTC) if instant.tzinfo else instant  # which is in the site's zone
    except (ValueError, OverflowError):
        raise InputError(f"{value} is not a date and time. Write it like 2027-04-01T09:00:00.") from None


def _timezone(value: object) -> ZoneInfo:
    name = _text(value).replace(" ", "_")
    with suppress(KeyError, ValueError, OSError):
        if "/" in name:  # a name without one may be "localtime", which differs from one computer to the next
            return ZoneInfo(name)
    zones = {zone.casefold(): zone for zone in sorted(available_timezones()) if zone != "localtime"}
    if name.casefold() in zones:
        return ZoneInfo(zones[name.casefold()])
    cities = {zone.rpartition("/")[2]: zone for zone in zones.values() if not zone.startswith("Etc/")}
    match = cities.get(nearest(name.rpartition("/")[2], cities, cutoff=0.8) or "")
    advice = f"Did you mean {match}?" if match else "Name a region and a city, such as Europe/Berlin."
    raise InputError(f"{toml_value(value)} is not a time zone. {advice}")


def _ids(value: object) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not all(isinstance(item, str) for item in value):
        raise InputError(f'{toml_value(value)} must be a list of ids, each in quotes, like ["007", "B12"].')
    return tuple(dict.fromkeys(_text(item) for item in value))


def _table(value: object) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise InputError(f"{toml_value(value)} must be a table, like {{ pin = 26 }}.")
    return dict(value)


def _pins(value: object) -> Mapping[str, int]:
    pins = {}
    for name, number in _table(value).items():
        try:
            pins[name] = integer(0, 255).read(number)
        except InputError as error:
            raise InputError(f"{name} = {error}") from None
    return pins


def _currents(value: object) -> Mapping[str, float]:
    names = "off", "light", "awake", "radio_sleep", "radio_listen", "radio_send", "sensors", "sensors_ms"
    for name, number in _table(value).items():
        if name not in names:
            raise InputError(f"{name} is not one of {', '.join(names)}.")
        if isinstance(number, bool) or not isinstance(number, int | float) or not 0 <= number <= 100_000:
            raise InputError(f"{name} must be a number from 0 to 100,000, not {toml_value(number)}.")
    return {name: float(str(number)) for name, number in _table(value).items()}


TEXT = Kind(_text)
CRS = Kind(_crs)
MARGIN = Kind(_margin, SHARE.format)
INSTANT = Kind(_instant)
TIMEZONE = Kind(_timezone, str)
PAIR = Kind(parse_pair)
IDS = Kind(_ids)
TABLE = Kind(_table)
PINS = Kind(_pins)
CURRENTS = Kind(_currents)
