"""The line to the rig, and the board's time. Serial bytes travel on the pty; this line carries only their count.

The process and the rig take turns. Each turn is one JSON line out, a list of events that ends with a request, and one
line back. Sleep is one more event: the board runs ahead of the rig until it needs an answer, or changes its flash.
"""

import gc
import json

if False:
    from io import FileIO

    import protocol.slice

TICKS_MASK = (1 << 30) - 1
_TURNS_BETWEEN_WEIGHINGS = 37


class Line:
    def __init__(self, from_rig: "FileIO", to_rig: "FileIO", serial: "FileIO") -> None:
        self.serial = serial
        self.unread = 0  # bytes that the rig has put on the pty
        self.cut_after: int | None = None
        self.events: list[tuple[object, ...]] = []
        self.owed_ms = self.light_ms = 0  # the second is the part of the first that was spent asleep
        self.rates: dict = {}  # see hil/runtimes/rates.py
        self._fraction = 0.0
        self._from_rig = from_rig
        self._to_rig = to_rig
        self._ticks = self._turns = 0
        self._is_ahead = False

    def ticks_ms(self) -> int:
        return (self._ticks + self.owed_ms) & TICKS_MASK

    def charge(self, work: str, times: float = 1) -> None:
        self._fraction += self.rates.get(work, 0) * times
        self.owed_ms += int(self._fraction)
        self._fraction %= 1

    def settle(self) -> None:
        """Put the time that has been slept before whatever happens next."""
        if self.owed_ms:
            self.events.append(("slept", self.owed_ms, self.light_ms))
            self.light_ms = 0
            self._ticks, self.owed_ms = self._ticks + self.owed_ms, 0
            self._is_ahead = True

    def catch_up(self) -> None:
        """Wait until the rig's time is the board's: the power may go first."""
        if self.owed_ms or self._is_ahead:
            self.ask("go on")

    def tell(self, *event: object) -> None:
        self.settle()
        self.events.append(event)

    def ask(self, *request: object) -> int | None:
        self.settle()
        self._turns += 1
        if self._turns % _TURNS_BETWEEN_WEIGHINGS == 0:
            gc.collect()
            self.events.append(("heap", gc.mem_alloc()))
        self._to_rig.write(json.dumps([self.events, self.cut_after, request]) + "\n")
        self.events, self._is_ahead = [], False
        reply = self._from_rig.read(int(self._from_rig.read(4) or 0))  # readline would read byte by byte
        if not reply:
            raise SystemExit  # the rig has gone
        self._ticks, count, self.cut_after, answer = json.loads(reply)
        self.unread += count
        return answer  # type: ignore[no-any-return]


line: "Line" = None  # type: ignore[assignment]  # set at power-up; image.py has none


def sensor(channel: "protocol.slice.Channel", board: object = None) -> int:
    line.charge("sample")
    value: object = line.ask("sensor", channel.name, channel.decimals)
    while isinstance(value, str):  # it hangs
        board.pause(500) if value == "pausing" else __import__("time").sleep_ms(500)  # type: ignore[attr-defined]
    if value is None:
        raise OSError("no value")
    return value  # type: ignore[return-value]
