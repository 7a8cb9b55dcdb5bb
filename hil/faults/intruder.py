"""Someone in the emulated field who has a radio but no keys: plays packets back, alters them, and forges others."""

from collections import Counter, deque
from collections.abc import Callable
from random import Random

from hil.field.air import Transmission
from hil.testbed.world import World

_MEMORY = 2000


class Intruder:
    """It speaks when a genuine packet has just made its receivers listen, so it is heard far more than by chance."""

    def __init__(self, world: World, random: Random, counts: Counter[str], is_active: Callable[[], bool]) -> None:
        self._world = world
        self._random = random
        self._counts = counts
        self._is_active = is_active
        self._share = world.faults.intruder_frames
        self._recorded: dict[int, deque[bytes]] = {}
        world.air.watchers.append(self._overhear)

    def _overhear(self, transmission: Transmission) -> None:
        self._recorded.setdefault(transmission.sender, deque(maxlen=_MEMORY)).append(transmission.packet)
        if self._is_active() and self._random.random() < self._share:
            packet = self._made_from(self._random.choice(self._recorded[transmission.sender]))
            delay_ms = self._random.choice([-1, 1, self._random.uniform(0, 1000)])
            self._world.timeline.at(transmission.end + delay_ms, self._inject, transmission.sender, packet)

    def _made_from(self, packet: bytes) -> bytes:
        """The packet itself; or with one bit changed; or with other bytes in its tag, as under another site's key."""
        choice = self._random.randrange(3)
        if choice == 1:
            at = self._random.randrange(len(packet))
            return packet[:at] + bytes([packet[at] ^ 1 << self._random.randrange(8)]) + packet[at + 1 :]
        if choice == 2:
            return packet[:-5] + bytes(self._random.choices(range(0x41, 0x7B), k=4)) + packet[-1:]
        return packet

    def _inject(self, posing_as: int, packet: bytes) -> None:
        for receiver in self._world.terrain.hearers(posing_as):
            antenna = self._world.air.antennas[receiver]
            if antenna.listening_since <= self._world.timeline.now:
                self._counts["intruder_frames"] += 1
                antenna.hear(packet)
