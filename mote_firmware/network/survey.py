"""A survey: for a while every mote listens all the time and sends numbered probes, and then says whom it heard.

A mote that switches off keeps a survey as an appointment, since word of it may take days to spread. This also holds
what a mote knows of an area anycast while that code is not loaded.
"""

from mote_firmware.network.scanner import NEVER
from protocol.link import Link
from protocol.reports import Neighbours
from protocol.timing import LONGEST_SURVEY_WAIT_S, SURVEY_PROBING_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.clock import Clock
    from protocol.link import Task
    from protocol.messages import Beacon
    from protocol.slice import Epochs

_LONGEST_S = 6 * 3600
_SHORTEST_S = 120  # less is the tail of a survey that this mote has just finished
_MOST_NEIGHBOURS = 64
_PER_RECORD = 6
_LAST_PROBE = 4000


class Survey:
    def __init__(self, link: Link, position: list[int]) -> None:
        self.opens = self.until = 0
        self.position = position
        self.anycast_at = NEVER
        self.anycast = [0, 0, 0]  # the latest session's number, its end, and how many are to follow
        self.session: Any = None
        self.due = NEVER  # the next probe, or the end
        self._link = link
        self._probes = 0
        self._heard: dict[int, list[int]] = {}  # its first probe and its last, how many since, and ours at its first

    def dump(self) -> "list[Any]":
        return [self.opens, self.until, self.due, self.anycast_at, self.anycast]

    def load(self, kept: "list[Any]") -> None:
        self.opens, self.until, self.due, self.anycast_at, self.anycast = kept

    def hear_call(self, clock: "Clock", call: "Beacon") -> None:
        """Sessions are numbered by their time. One that a fast clock numbered must not keep the later ones out."""
        latest = self.anycast[0]
        was_fast = self.anycast_at == NEVER and clock.is_set and latest > clock.time(self._link.now) // 1000 + 3600
        if call.route_time > latest or (was_fast and call.route_time != latest):
            from mote_firmware.network.anycast import join

            join(self, self._link, clock, call)

    def attend_anycast(self, clock: "Clock", epochs: "Epochs", until: int) -> "Task[None]":
        from mote_firmware.network.anycast import attend

        return attend(self, self._link, clock, epochs, until)

    def is_on(self, now: int) -> bool:
        return self.due != NEVER and now >= self.opens

    def seconds_left(self, now: int) -> int:
        return max(self.until - now, 0) // 1000

    def join(self, now: int, seconds: int, switches_off: bool) -> None:
        if not self.is_on(now) and seconds >= _SHORTEST_S:
            self.until = now + min(seconds, LONGEST_SURVEY_WAIT_S if switches_off else _LONGEST_S) * 1000
            self.opens = max(self.until - SURVEY_PROBING_S * 1000, now) if switches_off else now
            self.put_off(self.opens)

    def put_off(self, earliest: int) -> None:
        self.due = min(earliest + self._link.random(5 * self._link.timing.window_ms), self.until)

    def next_probe(self) -> int:
        self._probes = min(self._probes + 1, _LAST_PROBE)
        return self._probes

    def hear(self, sender: int, probe: int) -> None:
        counts = self._heard.get(sender)
        if counts and counts[1] < probe <= _LAST_PROBE:
            counts[1:3] = probe, counts[2] + 1
        elif not counts and self.due != NEVER and len(self._heard) < _MOST_NEIGHBOURS:
            self._heard[sender] = [probe, probe, 0, self._probes]

    def finish(self, time_s: int) -> list[bytes]:
        # Probes after the last one heard count as missed. Nobody says how many there were, but all probe alike.
        heard = [
            (sender, count, max(last - first, (self._probes - ours) * 7 // 8))
            for sender, (first, last, count, ours) in sorted(self._heard.items())
            if count
        ]
        self.due, self._probes, self._heard = NEVER, 0, {}
        return [
            Neighbours(self._link.number, time_s, heard[start : start + _PER_RECORD]).encode()
            for start in range(0, len(heard), _PER_RECORD)
        ]
