"""Numbers with units, as people type them: `30min`, `1h 30min`, `150 m`, `5 km/h`, `10%`."""

import difflib
import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from basestation.errors import InputError

_TERM = r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*([^\d\s.,+-]*)\s*"


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that `word` is most likely a slip for."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """One sentence that offers the nearest choice, or else all of them."""
    choices = list(choices)
    match = nearest(word, choices)
    return f"Did you mean {match}?" if match else f"Choose from: {', '.join(choices)}."


def plain(number: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(float(number)).removesuffix(".0")


@dataclass(frozen=True)
class Quantity:
    name: str
    example: str
    units: Mapping[str, float]  # spellings, separated by spaces -> size in the base unit
    written_in: tuple[str, ...]  # largest first
    bare_unit: str | None  # what a number on its own means; None where that would be a guess

    def parse(self, value: object) -> float:
        """The value in the base unit: metres, seconds, m/s, mAh, bit/s, or a share of 1."""
        text = str(value).strip()
        if comma := re.fullmatch(r"(\d+),(\d{1,2})(\D*)", text):
            text = f"{comma[1]}.{comma[2]}{comma[3]}"
        terms = re.findall(_TERM, text)
        sum_of_terms = self is DURATION and all(unit for _, unit in terms)
        if re.sub(_TERM, "", text) or not terms or (len(terms) > 1 and not sum_of_terms):
            raise InputError(f"{text!r} is not {self.name}. Write it like {self.example}.")
        total = float(sum(Decimal(number) * Decimal(str(self._size(number, unit))) for number, unit in terms))
        if not math.isfinite(total) or abs(total) > 1e12:
            raise InputError(f"{text} is too large.")
        return total

    def format(self, value: float) -> str:
        gap = "" if self in (DURATION, SHARE) else " "
        for unit in self.written_in:
            count = round(value / self._sizes()[unit], 9)
            if count.is_integer() and count:
                break
        return f"{plain(count)}{gap}{unit}"

    def _sizes(self) -> dict[str, float]:
        return {spelling: size for spellings, size in self.units.items() for spelling in spellings.split()}

    def _size(self, number: str, unit: str) -> float:
        sizes = {spelling.lower(): size for spelling, size in self._sizes().items()}
        unit = unit or self.bare_unit or ""
        if unit.lower() in sizes:
            return sizes[unit.lower()]
        if not unit:
            raise InputError(f"{number} needs a unit. Write it like {self.example}.")
        match = nearest(unit, self._sizes(), cutoff=0.5)
        advice = f"Did you mean {number} {match}? " if match else ""
        known = ", ".join(spellings.split()[0] for spellings in self.units)
        raise InputError(f"{unit!r} is not a unit of {self.name}. {advice}The units are {known}.")


DURATION = Quantity(
    "a duration",
    "90s, 30min, 2h or 7d",
    {
        "s sec secs second seconds": 1,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86_400,
        "w week weeks": 604_800,
    },
    ("d", "h", "min", "s"),
    None,
)
LENGTH = Quantity(
    "a length",
    "150 m",
    {"m metre metres meter meters": 1, "km": 1000, "ft foot feet": 0.3048, "yd": 0.9144, "mi mile miles": 1609.344},
    ("m",),
    "m",
)
SPEED = Quantity(
    "a speed",
    "1.5 m/s",
    {"m/s mps": 1, "km/h kmh kph": 1 / 3.6, "mph": 0.44704, "kn kt knots": 1852 / 3600},
    ("m/s",),
    "m/s",
)
SHARE = Quantity("a percentage", "10%", {"% percent": 0.01}, ("%",), None)
CHARGE = Quantity("a battery's charge", "2500 mAh", {"mAh": 1, "Ah": 1000}, ("mAh",), "mAh")
BIT_RATE = Quantity("a bit rate", "2400 bit/s", {"bit/s bps": 1, "kbit/s kbps k": 1000}, ("bit/s",), "bit/s")


def parse_pair(value: object) -> tuple[float, float]:
    """Two coordinates, from `X,Y` or a TOML array."""
    parts = value if isinstance(value, list | tuple) else re.split(r"\s*[,;]\s*|\s+", str(value).strip(" ()[]"))
    try:
        first, second = (float(str(part)) for part in parts)
    except ValueError:
        first = second = float("nan")
    if not (abs(first) < 1e9 and abs(second) < 1e9):
        given = json.dumps(value, default=str, ensure_ascii=False)
        raise InputError(f"{given} is not a position. Give two numbers: x,y or lat,lon, as the motes have.")
    return first, second
