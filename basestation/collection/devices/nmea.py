"""A GPS receiver that speaks NMEA 0183 on a serial port."""

import math
import operator
import re
from datetime import UTC, datetime
from functools import reduce

from basestation.collection.devices.fix import Fix, Lines, on_earth
from basestation.collection.devices.serial_port import PortError, SerialPort, can_come_back, open_port

_SENTENCE = re.compile(rb"\$([ -#%-)+-~]{5,200})\*([0-9A-Fa-f]{2})\s*$")
_BAUDS = 9600, 4800, 38400, 115200
_TRY_MS = 3000
_NOT_MEASURED = "N", "E", "M", "S"  # invalid, dead reckoning, typed in, simulated


def checksum(body: bytes) -> int:
    return reduce(operator.xor, body, 0)


class Sentences:
    """One fix for each RMC sentence, the only common one that has the date. GGA and GSA say how good it is."""

    def __init__(self) -> None:
        self.count = 0
        self._lines = Lines(256)
        self._dimensions = self._satellites = ""

    def feed(self, data: bytes) -> list[Fix]:
        fixes = []
        for line in self._lines.feed(data):
            found = _SENTENCE.search(line)
            if not found or checksum(found[1]) != int(found[2], 16):
                continue
            self.count += 1
            name, *cells = (found[1].decode() + "," * 12).split(",")
            kind = "" if name.startswith("P") else name[2:]  # P is for a maker's own, such as Garmin's PGRMC
            if kind == "GSA":
                self._dimensions = cells[1]
            elif kind == "GGA":
                self._satellites = cells[6]
            elif kind == "RMC":
                fixes.append(self._fix(cells))
        return fixes

    def _fix(self, cells: list[str]) -> Fix:
        clock, status, lat, north, lon, east, _, _, date, _, _, mode = cells[:12]
        if status != "A" or mode in _NOT_MEASURED:
            return Fix()
        try:
            place = on_earth(_degrees(lat, north, "NS"), _degrees(lon, east, "EW"))
        except ValueError:
            return Fix()
        has_four = not self._satellites.isdecimal() or int(self._satellites) >= 4
        return Fix(place, _unix_ms(date, clock), self._dimensions == "3" if self._dimensions else has_four)


def _degrees(text: str, side: str, sides: str) -> float:
    degrees, minutes = divmod(float(text), 100)
    return (degrees + minutes / 60) * (1, -1)[list(sides).index(side)]


def _unix_ms(date: str, clock: str) -> int | None:
    whole, _, fraction = clock.partition(".")
    try:
        # Years from 69 on are read as the last century's, which is right for the 1980 of a receiver's cold start.
        second = datetime.strptime(f"{date} {whole}", "%d%m%y %H%M%S").replace(tzinfo=UTC)
        return int(second.timestamp()) * 1000 + int(fraction[:3].ljust(3, "0"))
    except ValueError:
        return None


class NmeaPort:
    """It finds the baud rate by trying the usual ones."""

    def __init__(self, device: str) -> None:
        self.name = device
        self.trouble = ""
        self._sentences = Sentences()
        self._baud = 0
        self._give_up_at = -math.inf
        self._port: SerialPort | None = None

    def fileno(self) -> int | None:
        return self._port.serial.fileno() if self._port else None

    def read(self, now: int) -> list[Fix]:
        try:
            if now >= self._give_up_at:
                self._reopen(now)
            before = self._sentences.count
            fixes = self._sentences.feed(self._port.read()) if self._port else []
        except (PortError, OSError) as error:
            if self._port and not can_come_back(self.name):
                self._give_up_at = math.inf
            self.close()
            self.trouble = str(error) if isinstance(error, PortError) else f"{self.name} has been unplugged."
            return []
        if self._sentences.count > before:
            self._give_up_at, self.trouble = now + _TRY_MS, ""
        return fixes

    def _reopen(self, now: int) -> None:
        if self._port:
            self._baud = (self._baud + 1) % len(_BAUDS)
            if not self._baud:
                self.trouble = f"{self.name} sends no NMEA at any usual baud rate."
        self._give_up_at = now + _TRY_MS
        self.close()
        self._port = open_port(self.name, _BAUDS[self._baud])

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port = None
