"""Reads a sample's channels, so that a sensor that fails or hangs costs only its own.

A driver that waits for ever in `board.pause` is stopped there. One that hangs anywhere else sets off the watchdog, and
nothing then says which it was. So after such a reset the mote notes in flash which channel it is about to read.
A channel that has hung is suspended: it is left out of ever more samples, and is read last when it is tried again.
"""

from mote_firmware.flash import saved
from mote_firmware.health import Health
from protocol.errors import Malformed
from protocol.packing import NIL, fields, pack, unpack
from protocol.records import MAX_VALUE
from protocol.reports import WATCHDOG_RESET
from protocol.slice import Channel, Slice
from protocol.timing import ON_TIME_PERCENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import Board, Files

_FILE = "hangs"
_LONGEST_READ_MS = 60_000
_TRACED_SAMPLES = 32
_LONGEST_SUSPENSION_MS = 12 * 3_600_000
_TICKS_MASK = (1 << 30) - 1


class Sensing:
    def __init__(self, board: "Board", files: "Files", health: Health) -> None:
        self._board = board
        self._files = files
        self._health = health
        self._traced = _TRACED_SAMPLES if board.reset_cause() == WATCHDOG_RESET else 0
        self._took_ms = 0
        self._hangs: dict[str, int] = {}  # how often in a row each channel has hung
        self._left_out: dict[str, int] = {}  # of so many samples, since it was last tried
        try:
            _, self._hangs, reading = fields(unpack(saved.load(files, _FILE) or b""), int, dict, (str, NIL))
        except Malformed:
            return
        if reading is not None:
            if self._traced:  # or else the power went
                self._hung(reading)
            self._save()

    def dump(self) -> "list[Any]":
        return [self._traced, self._left_out, self._took_ms]

    def load(self, kept: "list[Any]", samples: int) -> None:
        """Sampling wakes have taken so many since."""
        self._traced, self._took_ms = max(self._traced, kept[0]), kept[2]
        for name in self._hangs:
            self._left_out.setdefault(name, kept[1].get(name, 0) + samples)

    def agenda(self, plan: Slice) -> "list[Any] | None":
        """What a sampling wake is to read, and its time for all of that. None if they need watching."""
        limit_ms = min(_LONGEST_READ_MS, plan.epochs.period_ms // 10)
        if self._traced or self._took_ms >= limit_ms:
            return None
        channels = [
            None if each.name in self._hangs else [each.name, each.decimals, each.sensor, each.options]
            for each in plan.channels
        ]
        return [channels, limit_ms]

    def read(self, plan: Slice) -> "list[int | None]":
        channels, period_ms = plan.channels, plan.epochs.period_ms
        values: list[int | None] = [None] * len(channels)
        began = self._board.ticks_ms()
        for _, index in sorted([(channel.name in self._hangs, index) for index, channel in enumerate(channels)]):
            try:
                if self._since(began) * 100 > period_ms * ON_TIME_PERCENT:  # its value would belong to the next epoch
                    raise OSError("slow sensors left it no time")
                values[index] = self._value(channels[index], period_ms)
                self._health.channel_is(index, "")
            except Exception as error:
                self._health.channel_is(index, str(error) or type(error).__name__)
        self._traced, self._took_ms = max(self._traced - 1, 0), self._since(began)
        return values

    def _value(self, channel: Channel, period_ms: int) -> int:
        name = channel.name
        hangs = self._hangs.get(name, 0)
        if hangs and self._left_out.get(name, 0) < min(2 << hangs, _LONGEST_SUSPENSION_MS // period_ms):
            self._left_out[name] = self._left_out.get(name, 0) + 1
            raise OSError("the sensor hangs")
        is_traced = hangs or self._traced
        if is_traced:
            self._save(name)
        began, limit_ms = self._board.ticks_ms(), min(_LONGEST_READ_MS, period_ms // 4)
        try:
            value = self._board.read_sensor(channel, limit_ms)
        except Exception:
            if self._since(began) >= limit_ms:
                self._hung(name)
                self._save()
                raise OSError("the sensor hangs") from None
            self._answered(name, is_traced)
            raise
        self._answered(name, is_traced)
        if not isinstance(value, int) or not ~MAX_VALUE <= value <= MAX_VALUE:
            raise ValueError("not a 32-bit integer")
        return int(value)

    def _answered(self, name: str, is_traced: int) -> None:
        if is_traced:
            self._hangs.pop(name, None)
            self._save()

    def _hung(self, name: str) -> None:
        self._hangs[name], self._left_out[name] = min(self._hangs.get(name, 0) + 1, 16), 0

    def _save(self, reading: "str | None" = None) -> None:
        saved.save(self._files, _FILE, pack([saved.FORMAT, self._hangs, reading]))

    def _since(self, ticks: int) -> int:
        return (self._board.ticks_ms() - ticks) & _TICKS_MASK
