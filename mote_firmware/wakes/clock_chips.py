"""The clock chips that wake a mote. Each has a cell of its own, and counts seconds from the year 2000.

Each has two alarms. The main one is for the next appointment. The backup follows within two minutes, and repeats.
A flag that either has raised keeps the board's supply on, through any reset, until `arm` clears it.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import Board

_DAYS = 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31
_TRIES = 3


def _month_days(year: int, month: int) -> int:
    return _DAYS[month] + (month == 1 and year % 4 == 0)


def _registers(seconds: int) -> bytes:
    """Second, minute, hour, date, month and year, in BCD."""
    days, rest = divmod(seconds, 86400)
    year, month = days * 4 // 1461, 0
    days -= (year * 1461 + 3) // 4
    while days >= _month_days(year, month):
        days, month = days - _month_days(year, month), month + 1
    return bytes([n // 10 * 6 + n for n in (rest % 60, rest // 60 % 60, rest // 3600, days + 1, month + 1, year)])


def _seconds(registers: bytes) -> int:
    second, minute, hour, date, month, year = [n - (n >> 4) * 6 for n in registers]
    if not 0 < month <= 12:
        raise OSError("the clock chip gives no date")
    days = (year * 1461 + 3) // 4 + sum(_DAYS[: month - 1]) + (month > 2 and year % 4 == 0) + date - 1
    return ((days * 24 + hour) * 60 + minute) * 60 + second


class ClockChip:
    """Any method raises OSError if the chip does not answer."""

    rings_on_the_second = True
    address = 0
    alarm_at = 0
    mark_at = 0  # a register whose low seven bits do nothing

    def __init__(self, board: "Board") -> None:
        self._bus: Any = board.i2c()

    def seconds(self) -> int:
        raise NotImplementedError

    def flags(self) -> "tuple[int, int, int]":
        """Whether the main alarm has rung, whether the backup has, and whether the oscillator has ever stopped."""
        raise NotImplementedError

    def start(self, seconds: int) -> None:
        raise NotImplementedError

    def arm(self, seconds: int, now: int) -> None:
        """Set both alarms, read them back, and only then clear their flags."""
        raise NotImplementedError

    def is_armed_for(self, seconds: int) -> bool:
        return self._read(self.alarm_at, 4) == _registers(seconds)[:4]

    def mark(self, number: int) -> None:
        """So that it can be told from another chip that runs."""
        self._write(self.mark_at, bytes([0x80 | number & 0x7F]))

    def is_marked(self, number: int) -> bool:
        return self._read(self.mark_at, 1)[0] == 0x80 | number & 0x7F

    def _read(self, register: int, count: int) -> bytes:
        return bytes(self._transfer(self._bus.readfrom_mem, register, count))

    def _write(self, register: int, data: bytes) -> None:
        self._transfer(self._bus.writeto_mem, register, data)

    def _transfer(self, method: "Any", register: int, what: "int | bytes") -> "Any":
        """Sensors share the bus. To give the chip up costs the time, and keeps the board on until it has that again."""
        for _ in range(_TRIES - 1):
            try:
                return method(self.address, register, what)
            except OSError:
                pass
        return method(self.address, register, what)

    def _set_alarms(self, data: bytes, checked: int) -> None:
        self._write(self.alarm_at, data)
        if self._read(self.alarm_at, checked) != data[:checked]:
            raise OSError("the clock chip does not keep its alarm")


class Ds3231(ClockChip):
    address, alarm_at, mark_at = 0x68, 0x07, 0x0D
    _CONTROL = b"\x47"  # both alarms pull the pin low, also while the chip runs on its cell

    def seconds(self) -> int:
        time = self._read(0, 7)
        return _seconds(time[:3] + time[4:])

    def flags(self) -> "tuple[int, int, int]":
        status = self._read(0x0F, 1)[0]
        return status & 1, status & 2, status & 0x80

    def start(self, seconds: int) -> None:
        time = _registers(seconds)
        self._write(0, time[:3] + b"\x01" + time[3:])
        self._write(0x0E, self._CONTROL + b"\x03")  # a 1 leaves an alarm's flag as it is

    def arm(self, seconds: int, now: int) -> None:
        any_date = bytes([0x80 | self._read(self.mark_at, 1)[0]])
        self._set_alarms(_registers(seconds)[:4] + _registers(seconds + 119)[1:3] + any_date + self._CONTROL, 8)
        self._write(0x0F, bytes([self.flags()[2]]))


class Pcf85063a(ClockChip):
    """Its backup alarm is its timer, which counts minutes."""

    address, alarm_at, mark_at = 0x51, 0x0B, 0x03

    def seconds(self) -> int:
        time = self._read(4, 7)
        return _seconds(bytes([time[0] & 0x7F]) + time[1:4] + time[5:])

    def flags(self) -> "tuple[int, int, int]":
        registers = self._read(1, 4)
        return registers[0] & 0x40, registers[0] & 8, registers[3] & 0x80

    def start(self, seconds: int) -> None:
        time = _registers(seconds)
        self._write(0, bytes([self._read(0, 1)[0] & 1]))  # running, with the crystal's load as it was
        self._write(4, time[:4] + b"\x00" + time[4:])

    def arm(self, seconds: int, now: int) -> None:
        self._write(0x11, b"\x1a")  # the timer must stand while it is loaded; its flag goes on holding the pin
        self._set_alarms(_registers(seconds)[:4] + bytes([0x80, (seconds - now) // 60 + 2, 0x1E]), 5)
        self._write(1, b"\x87")  # the alarm is enabled, and the clock output is off


def open_chip(name: str, board: "Board") -> ClockChip:
    if name == "none":
        from mote_firmware.wakes.own_clock import OwnClock

        return OwnClock(board)
    return {"ds3231": Ds3231, "pcf85063a": Pcf85063a}[name](board)
