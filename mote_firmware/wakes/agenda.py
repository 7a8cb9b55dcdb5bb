"""A sampling wake: read the sensors, append to the log, set the alarm, switch off.

It is most of what a mote ever does, so it loads next to nothing and writes only the sample. All that it needs is in
the *agenda*, which the last full wake left. It acts only when the main alarm has just rung. Each alarm is set after the
sample before it is in flash, so the alarm's time says how many entries the log has gained. A full wake removes the
agenda before it changes anything. Whatever is out of the ordinary is left to a full wake.
"""

import binascii
import json

from mote_firmware.wakes.clock_chips import ClockChip, open_chip
from protocol.timing import LONGEST_OFF_S  # flashing writes the number out, so the module is not loaded

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import Board, Files

FILE = "agenda"
SHORTEST_OFF_S = 3  # an alarm that rings while the supply falls may be lost
_BOOT_S = 2


class _Channel:
    """As much of protocol.slice.Channel as a driver uses."""

    siblings: "list[_Channel]"

    def __init__(self, name: str, decimals: int, sensor: str, options: "dict[str, Any]") -> None:
        self.name, self.decimals, self.sensor, self.options = name, decimals, sensor, options


class Agenda:
    """Times are the clock chip's."""

    def __init__(self, stored: "list[Any]") -> None:
        self.settings: dict[str, Any] = stored[0]
        self.baud: int = stored[1]
        self._made_s, self._full_s, self._first_ms, self._period_us, self._count = stored[2]
        # The first sample's place in the log and the start of its entry, and what the segment may grow to.
        self._path, self._size, self._sequence, self._head, self._most_bytes = stored[3]
        self._channels, self._limit_ms = stored[4]  # None for a channel that is suspended
        self.alarm_s: int | None = None  # if that is what woke the board
        self._is_watched = False
        self.taken = 0  # samples, by then

    def attend(self, board: "Board", files: "Files") -> bool:
        """Returns only if a full wake must follow, and then says whether the mote woke as it had planned."""
        try:
            chip = open_chip(self.settings["chip"], board)
            has_rung, _, has_stopped = chip.flags()
            now = chip.seconds()
            for alarm_s in range(now, max(now - _BOOT_S - 1, self._made_s), -1):
                if has_rung and not has_stopped and chip.is_armed_for(alarm_s):
                    self._attend(board, files, chip, alarm_s)
                    break
        except OSError:
            self.alarm_s = None
        return self._is_watched

    def _attend(self, board: "Board", files: "Files", chip: ClockChip, alarm_s: int) -> None:
        self.taken = min(max(-((self._first_ms - alarm_s * 1000) * 1000 // self._period_us), 0), self._count)
        size = files.size(self._path) if self._count else 0
        if not (self._ends_as_expected(files, size) if self.taken else size == self._size):
            return
        self.alarm_s = alarm_s
        self._is_watched = True
        board.start_watchdog()
        is_due = self.taken < self._count and self._sample_s(self.taken) == alarm_s
        if alarm_s < self._full_s and (not is_due or self._sample(board, files, size)):
            self.switch_off(board, chip)

    def switch_off(self, board: "Board", chip: ClockChip) -> None:
        """Returns if the next alarm is too near, or if something else powers the board."""
        now = chip.seconds()
        alarm_s = min(self._sample_s(self.taken) if self.taken < self._count else self._full_s, now + LONGEST_OFF_S)
        if alarm_s - now >= SHORTEST_OFF_S:
            chip.arm(alarm_s, now)
            board.let_go(1000 * (alarm_s - now))

    def _sample_s(self, index: int) -> int:
        return int((self._first_ms + index * self._period_us // 1000) // 1000)

    def _ends_as_expected(self, files: "Files", size: int) -> bool:
        tail = files.read(self._path, max(size - self._longest_entry(), 0), self._longest_entry())
        for at in range(len(tail) - 4, -1, -1):
            if tail[at] == len(tail) - 3 - at and tail[-2:] == _check(tail[at:-2], self._sequence + self.taken - 1):
                return True
        return False

    def _longest_entry(self) -> int:
        return 3 + len(self._head) + 5 * len(self._channels)

    def _sample(self, board: "Board", files: "Files", size: int) -> bool:
        """The entry is as protocol/entries.py and flash/log.py have it. Loading those would take too long."""
        if size + self._longest_entry() > self._most_bytes:
            return False
        entry = bytearray([0] + ([0] if self.taken else self._head))
        began = board.ticks_ms()
        channels: list[Any] = [channel and _Channel(*channel) for channel in self._channels]
        siblings = [channel for channel in channels if channel]
        for channel in siblings:
            channel.siblings = siblings
        for channel in channels:
            code = 0
            try:
                value = channel and board.read_sensor(channel, self._limit_ms)
                if isinstance(value, int) and -(1 << 31) <= value < 1 << 31:
                    code = 2 * value + 1 if value >= 0 else -2 * value
            except Exception:
                pass  # the next full wake that samples will say why
            if (board.ticks_ms() - began) & 0x3FFFFFFF >= self._limit_ms:
                return False
            while code > 0x7F:
                entry.append(code & 0x7F | 0x80)
                code >>= 7
            entry.append(code)
        entry[0] = len(entry) - 1
        files.append(self._path, bytes(entry) + _check(bytes(entry), self._sequence + self.taken))
        self.taken += 1
        return True


def _check(data: bytes, sequence: int) -> bytes:
    return int(binascii.crc32(data, sequence) & 0xFFFF).to_bytes(2, "big")


def read_agenda(files: "Files") -> "Agenda | None":
    try:
        stored = files.read(FILE)
    except OSError:
        return None
    is_whole = len(stored) > 4 and int.from_bytes(stored[-4:], "big") == binascii.crc32(stored[:-4])
    return Agenda(json.loads(stored[:-4])) if is_whole else None
