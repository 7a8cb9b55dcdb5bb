"""What happens to packets on their way: loss, bursts, damage, repeats, and links that are down."""

import math
from collections import Counter
from collections.abc import Mapping
from random import Random

from hil.field.timeline import Timeline
from hil.scenario import Faults


class LinkFaults:
    def __init__(self, timeline: Timeline, faults: Faults, rates: Mapping[tuple[int, int], float], seed: int) -> None:
        self.faults = faults
        self.lost = 0
        self.down: Counter[frozenset[int]] = Counter()
        """How many outages each pair of stations is in."""
        self.blocked: set[tuple[int, int]] = set()
        """Nothing gets from the first of each pair to the second, even after the faults have stopped."""
        self._timeline = timeline
        self._rates = rates
        self._random = Random(f"weather {seed}")
        self._bursts: dict[tuple[int, int], tuple[float, bool]] = {}

    def __call__(self, sender: int, receiver: int, packet: bytes) -> tuple[bytes, ...]:
        faults, chance = self.faults, self._random.random
        is_down = (sender, receiver) in self.blocked or (self.down and self.down[frozenset((sender, receiver))] > 0)
        is_weak = self._rates and chance() >= self._rates.get((sender, receiver), 1)
        if is_down or is_weak or (faults.frame_loss and self._is_lost((sender, receiver))):
            self.lost += 1
            return ()
        if faults.byte_corruption and chance() < faults.byte_corruption:
            at = self._random.randrange(len(packet))
            packet = packet[:at] + bytes([packet[at] ^ self._random.randrange(1, 256)]) + packet[at + 1 :]
        if faults.byte_loss and chance() < faults.byte_loss:
            at = self._random.randrange(1, len(packet))
            packet = packet[:at] + packet[at + self._random.randint(1, 8) :]
        return (packet,) * (
            self._random.randint(2, 3) if faults.frame_repeats and chance() < faults.frame_repeats else 1
        )

    def _is_lost(self, link: tuple[int, int]) -> bool:
        """A link keeps its state, good or bad, for `burst_seconds` on average, and then draws another."""
        faults, now = self.faults, self._timeline.now
        if not faults.burst_seconds:
            return self._random.random() < faults.frame_loss
        since, is_bad = self._bursts.get(link, (-math.inf, False))
        if self._random.random() >= math.exp((since - now) / 1000 / faults.burst_seconds):
            is_bad = self._random.random() < faults.frame_loss
        self._bursts[link] = now, is_bad
        return is_bad
