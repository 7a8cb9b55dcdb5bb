"""A survey: for a while every mote listens all the time and sends numbered probes, and then says whom it heard."""

from mote_firmware.network.scanner import NEVER
from protocol.link import Link
from protocol.reports import Neighbours

_LONGEST_S = 6 * 3600
_SHORTEST_S = 120  # less is the tail of a survey that this mote has just finished
_MOST_NEIGHBOURS = 64
_PER_RECORD = 6
_LAST_PROBE = 4000


class Survey:
    def __init__(self, link: Link) -> None:
        self.until = 0
        self.due = NEVER  # the next probe, or the end
        self._link = link
        self._probes = 0
        self._heard: dict[int, list[int]] = {}  # its first probe and its last, how many since, and ours at its first

    def seconds_left(self, now: int) -> int:
        return max(self.until - now, 0) // 1000

    def join(self, now: int, seconds: int) -> None:
        if self.due == NEVER and seconds >= _SHORTEST_S:
            self.until = now + min(seconds, _LONGEST_S) * 1000
            self.put_off(now)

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
