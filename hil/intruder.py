"""Someone in the emulated field who has a radio but no keys: plays packets back, alters them, and forges others."""

import os
from collections import Counter, deque
from collections.abc import Callable
from random import Random

from basestation.collection.sealing import HostCipher
from hil.air import Transmission
from hil.world import World
from protocol.frames import HEADER_BYTES, OVERHEAD_BYTES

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
        self._neighbouring_site = HostCipher(os.urandom(16))
        world.air.watchers.append(self._overhear)

    def _overhear(self, transmission: Transmission) -> None:
        self._recorded.setdefault(transmission.sender, deque(maxlen=_MEMORY)).append(transmission.packet)
        if self._is_active() and self._random.random() < self._share:
            packet = self._made_from(self._random.choice(self._recorded[transmission.sender]))
            delay_ms = self._random.choice([-1, 1, self._random.uniform(0, 1000)])
            self._world.timeline.at(transmission.end + delay_ms, self._inject, transmission.sender, packet)

    def _made_from(self, packet: bytes) -> bytes:
        """The packet itself, or with one bit changed, or with its frame sealed under another site's key."""
        choice = self._random.randrange(3)
        frames = self._world.base_module.unwrap(packet)
        if choice == 1 and frames:
            header, plain = frames[0][:HEADER_BYTES], bytes(max(len(frames[0]) - OVERHEAD_BYTES, 0))
            return self._world.base_module.wrap(header + self._neighbouring_site.seal(header.ljust(13), plain, b""))
        if choice == 2:
            at = self._random.randrange(len(packet))
            return packet[:at] + bytes([packet[at] ^ 1 << self._random.randrange(8)]) + packet[at + 1 :]
        return packet

    def _inject(self, posing_as: int, packet: bytes) -> None:
        for receiver in self._world.terrain.hearers(posing_as):
            antenna = self._world.air.antennas[receiver]
            if antenna.listening_since <= self._world.timeline.now:
                self._counts["intruder_frames"] += 1
                antenna.hear(packet)
