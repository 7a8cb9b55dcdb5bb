"""An ESP32's own clock, in place of a clock chip. It runs on in deep sleep, and so does a little memory."""

import struct

from mote_firmware.wakes.clock_chips import ClockChip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.hardware import Board

_KEPT = ">qq"  # what to add to the board's seconds, and the alarm


class OwnClock(ClockChip):
    rings_on_the_second = False
    _offset_s: int
    _alarm_s: int

    def __init__(self, board: "Board") -> None:
        self._board = board
        kept = board.sleep_memory()
        self._has_stopped = len(kept) != struct.calcsize(_KEPT)  # the power has been off
        self._offset_s, self._alarm_s = (0, 0) if self._has_stopped else struct.unpack(_KEPT, kept)

    def seconds(self) -> int:
        return self._offset_s + self._board.own_seconds()

    def flags(self) -> "tuple[int, int, int]":
        return not self._has_stopped and self.seconds() >= self._alarm_s, 0, self._has_stopped

    def start(self, seconds: int) -> None:
        self._offset_s, self._has_stopped = seconds - self._board.own_seconds(), False
        self.arm(seconds, seconds)

    def arm(self, seconds: int, now: int) -> None:
        self._alarm_s = seconds
        self._board.sleep_memory(struct.pack(_KEPT, self._offset_s, seconds))

    def mark(self, number: int) -> None:
        """It cannot be swapped for another."""

    def is_marked(self, number: int) -> bool:
        return True

    def is_armed_for(self, seconds: int) -> bool:
        return seconds == self._alarm_s
