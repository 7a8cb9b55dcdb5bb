"""A PCF8583 in its event-counter mode, behind the debouncer of docs/reference/probes.md, and a gauge to work it."""

from collections.abc import Iterable, Iterator
from random import Random

Closure = tuple[float, float]
"""When a contact closes, and when it opens again."""

RECOVERY_MS = 45  # the contact must be open this long before the debouncer's output follows
_TIP_MS = (0, 0.4), (0.9, 1.1), (1.8, 80), (83, 84)  # it bounces as it closes, and as it opens
_MODE, _EVENTS, _STOP = 0x30, 0x20, 0x80


def tips(count: int, start: float, end: float) -> Iterator[Closure]:
    """So many, evenly spread between those times, or as many as a bucket could make."""
    count = min(count, int((end - start) / (_TIP_MS[-1][1] + RECOVERY_MS + 1)))
    for index in range(count):
        at = start + (end - start) * (index + 0.5) / count
        yield from ((at + closes, at + opens) for closes, opens in _TIP_MS)


class CounterChip:
    """It has its own supply, so the mote's does not matter to it."""

    def __init__(self, channel: str, closures: Iterable[Closure], random: Random) -> None:
        self.channel = channel
        self._closures = iter(closures)
        self._next = next(self._closures, None)
        self._opened_at = -float(RECOVERY_MS)
        self._random = random
        self._registers = bytearray(8) + random.randbytes(248)

    def lose_power(self, time: float) -> None:
        """For a moment. It comes back as a clock, with anything in its RAM."""
        self._run_until(time)
        self._registers = bytearray(8) + self._random.randbytes(248)

    def read(self, time: float, register: int, count: int) -> bytes:
        """The digits are latched as a read begins, and counting goes on meanwhile."""
        self._run_until(time)
        return bytes(self._registers[(register + step) & 0xFF] for step in range(count))

    def write(self, time: float, register: int, data: bytes) -> None:
        self._run_until(time)
        for step, byte in enumerate(data):
            self._registers[(register + step) & 0xFF] = byte

    @property
    def count(self) -> int:
        return int(self._registers[3:0:-1].hex())

    @property
    def first_word_of_ram(self) -> int:
        return int.from_bytes(self._registers[0x10:0x12])

    def _run_until(self, time: float) -> None:
        while self._next and self._next[0] <= time:
            closes, opens = self._next
            if closes - self._opened_at >= RECOVERY_MS and self._registers[0] & (_MODE | _STOP) == _EVENTS:
                self._registers[1:4] = bytes.fromhex(f"{(self.count + 1) % 10**6:06}")[::-1]
            self._opened_at, self._next = opens, next(self._closures, None)
