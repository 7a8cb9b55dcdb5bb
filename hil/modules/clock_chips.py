"""Emulated clock chips, register by register. They share no code with the firmware's drivers.

Each access says when it happens, since a board may be ahead of the rig. Flags are worked out when they are asked for.
"""

import math
from datetime import datetime, timedelta
from random import Random

_YEAR_2000 = datetime(2000, 1, 1)
_DAY_MS = 86_400_000
BYTE_MS = 0.12  # on a bus that is driven by software at 100 kHz


def _bcd(number: int) -> int:
    return int(str(number), 16)


def _number(bcd: int) -> int:
    return (bcd >> 4) * 10 + (bcd & 15)


def _next_match(after_s: int, second: int, minute: int, hour: int, date: int) -> float:
    """The first count after `after_s` that alarm registers match. One with its top bit set matches anything."""
    for day in range(after_s // 86400, after_s // 86400 + 63):
        if date & 0x80 or (_YEAR_2000 + timedelta(days=day)).day == _number(date):
            for h in range(24) if hour & 0x80 else [_number(hour)]:
                for m in range(60) if minute & 0x80 else [_number(minute)]:
                    for s in range(60) if second & 0x80 else [_number(second)]:
                        if (count := day * 86400 + h * 3600 + m * 60 + s) > after_s:
                            return count
    return math.inf


class ClockChip:
    """It comes from the shop with its oscillator's flag raised. `severity` scales its drift."""

    address = 0
    _TIME = range(0)
    _FIELDS: tuple[str, ...] = ()
    _STOPPED = 0, 0  # a register, and a bit in it
    _FLAGS: tuple[tuple[int, int], ...] = ()  # of the main alarm, and of the other
    _PPM = 0.0, 0.0, 0.0  # the least and the most steady error, and the daily swing with the temperature
    _FIRST_TICK_S = 1.0

    def __init__(self, severity: float, random: Random) -> None:
        self.is_fitted = True
        self.alarms_to_miss = self.stops = 0
        self._registers = bytearray(0x13)
        self._registers[self._STOPPED[0]] = self._STOPPED[1]
        self._rate = 1 + severity * random.uniform(*self._PPM[:2]) / 1e6
        self._swing, self._phase = severity * self._PPM[2] / 1e6, random.uniform(0, math.tau)
        self._offset_s = 0.0
        self._stopped_at: float | None = None
        self._due = [math.inf, math.inf]  # the counts at which each flag next rises

    def _next_due(self, alarm: int, after_s: int) -> float:
        raise NotImplementedError

    def _is_enabled(self, alarm: int) -> bool:
        raise NotImplementedError

    def _written(self, registers: range, count: int) -> None:
        """Some of these may belong to an alarm."""
        raise NotImplementedError

    def read(self, now: float, register: int, count: int) -> bytes:
        self._advance(now)
        if register < self._TIME.stop and register + count > self._TIME.start:
            moment = _YEAR_2000 + timedelta(seconds=int(self._count(now)))
            stopped = self._registers[self._STOPPED[0]] & self._STOPPED[1]
            for at, name in zip(self._TIME, self._FIELDS, strict=True):
                if name:
                    self._registers[at] = _bcd(getattr(moment, name) % 100)
            self._registers[self._STOPPED[0]] |= stopped
        return bytes(self._registers[register : register + count])

    def write(self, now: float, register: int, data: bytes) -> None:
        self._advance(now)
        written = range(register, register + len(data))
        if self._TIME.start in written:
            self.read(now, self._TIME.start, len(self._TIME))
        before = bytes(self._registers)
        self._registers[written.start : written.stop] = data
        for at, bit in self._FLAGS:  # a flag can be cleared, but not set
            self._registers[at] &= before[at] | ~bit
        if self._TIME.start in written:
            parts = {
                name: _number(self._registers[at] & (0xFF if name == "year" else 0x7F))
                for at, name in zip(self._TIME, self._FIELDS, strict=True)
                if name
            }
            moment = datetime(**parts | {"year": 2000 + parts["year"]})  # type: ignore[arg-type]
            self._offset_s += (moment - _YEAR_2000).total_seconds() + 1 - self._FIRST_TICK_S - self._count(now)
            written = range(len(self._registers))
        if self._stopped_at is not None:
            self._registers[self._STOPPED[0]] |= self._STOPPED[1]
        self._written(written, int(self._count(now)))

    def pulls_low(self, now: float) -> bool:
        self._advance(now)
        return any(self._registers[at] & bit and self._is_enabled(n) for n, (at, bit) in enumerate(self._FLAGS))

    def next_alarm(self, now: float) -> float:
        """When, in the rig's time, a flag is next due to rise."""
        self._advance(now)
        count = min(self._due)
        if self._stopped_at is not None or count == math.inf:
            return math.inf
        for _ in range(3):
            now += (count - self._count(now)) * 1000 / self._rate
        return now + 1e-2

    def stop(self, now: float) -> None:
        self._advance(now)
        self.stops += 1
        self._stopped_at = now if self._stopped_at is None else self._stopped_at
        self._registers[self._STOPPED[0]] |= self._STOPPED[1]

    def board_hung(self) -> None:
        """Only an alarm brings it back, so while the chip stands that costs as much as another stop."""
        self.stops += self._stopped_at is not None

    def run_again(self, now: float) -> None:
        count, self._stopped_at = self._count(now), None
        self._offset_s += count - self._count(now)

    def _count(self, now: float) -> float:
        now = now if self._stopped_at is None else self._stopped_at
        swing = self._swing * math.sin(math.tau * now / _DAY_MS + self._phase) * _DAY_MS / math.tau
        return max(self._offset_s + (now * self._rate + swing) / 1000, 0)

    def _advance(self, now: float) -> None:
        count = self._count(now)
        for alarm, (at, bit) in enumerate(self._FLAGS):
            if self._due[alarm] <= count:
                self._due[alarm] = self._next_due(alarm, int(count))
                if alarm == 0 and self.alarms_to_miss:
                    self.alarms_to_miss -= 1
                else:
                    self._registers[at] |= bit


class Ds3231(ClockChip):
    address = 0x68
    _TIME, _FIELDS = range(7), ("second", "minute", "hour", "", "day", "month", "year")
    _STOPPED, _FLAGS = (0x0F, 0x80), ((0x0F, 1), (0x0F, 2))
    _PPM = -2.5, 2.5, 1.0

    def _next_due(self, alarm: int, after_s: int) -> float:
        second, minute, hour, date = (b"\0" + self._registers[11:14]) if alarm else self._registers[7:11]
        return _next_match(after_s, second, minute, hour, date)

    def _is_enabled(self, alarm: int) -> bool:
        needed = 0x44 | 1 << alarm  # on its own cell, it drives the pin only if told to
        return self._registers[0x0E] & needed == needed

    def _written(self, registers: range, count: int) -> None:
        if registers.start <= 0x0D and registers.stop > 7:
            self._due = [self._next_due(alarm, count) for alarm in range(2)]


class Pcf85063a(ClockChip):
    """Its other flag is its timer's, which is emulated only as it counts minutes."""

    address = 0x51
    _TIME, _FIELDS = range(4, 11), ("second", "minute", "hour", "day", "", "month", "year")
    _STOPPED, _FLAGS = (4, 0x80), ((1, 0x40), (1, 8))
    _PPM = -35.0, 15.0, 12.0

    def _next_due(self, alarm: int, after_s: int) -> float:
        if alarm == 0:
            return _next_match(after_s, *self._registers[0x0B:0x0F])
        is_counting = self._registers[0x11] & 0x1C == 0x1C and self._registers[0x10]
        return (after_s // 60 + self._registers[0x10]) * 60 if is_counting else math.inf

    def _is_enabled(self, alarm: int) -> bool:
        return bool(self._registers[0x11] & 2 if alarm else self._registers[1] & 0x80)

    def _written(self, registers: range, count: int) -> None:
        if registers.start <= 0x0E and registers.stop > 0x0B:
            self._due[0] = self._next_due(0, count)
        if 0x11 in registers:
            self._due[1] = self._next_due(1, count)


CHIPS = {"ds3231": Ds3231, "pcf85063a": Pcf85063a}
