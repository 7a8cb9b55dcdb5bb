"""The air between emulated radio modules: range, airtime, half duplex and collisions.

A packet is heard by a module in range that listened from its first bit to its last, unless another packet that could
reach that module overlapped it. There is no capture effect: the stronger signal is lost too.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Protocol

from hil.field.timeline import Timeline


class Antenna(Protocol):
    channel: object
    """Modules hear each other only if these are equal."""
    listening_since: float
    """Infinite while it is not listening."""

    def hear(self, packet: bytes) -> None: ...


class Coverage(Protocol):
    """Who is in range of whom. Stations are numbered as motes are; 0 is the base station."""

    def hearers(self, sender: int) -> Iterable[int]: ...
    def disturbs(self, sender: int, receiver: int) -> bool: ...


class AllInRange:
    """Everyone hears everyone."""

    def __init__(self, stations: Collection[int]) -> None:
        self._stations = stations

    def hearers(self, sender: int) -> Iterable[int]:
        return (station for station in self._stations if station != sender)

    def disturbs(self, sender: int, receiver: int) -> bool:
        return True


@dataclass(frozen=True, slots=True)
class Transmission:
    sender: int
    packet: bytes
    start: float
    end: float


LinkFaults = Callable[[int, int, bytes], Iterable[bytes]]
"""What becomes of a packet from one station to another: no copy of it, one, or more."""


class Air:
    def __init__(self, timeline: Timeline, coverage: Coverage, link_faults: LinkFaults | None = None) -> None:
        self.timeline = timeline
        self.antennas: dict[int, Antenna] = {}
        self.watchers: list[Callable[[Transmission], None]] = []
        self.collisions = 0
        self.coverage = coverage
        self._link_faults = link_faults
        self._on_air: dict[Transmission, list[int]] = {}  # and who else sent meanwhile

    def transmit(self, sender: int, packet: bytes, duration_ms: float) -> None:
        now = self.timeline.now
        transmission = Transmission(sender, packet, now, now + duration_ms)
        rivals = []
        for other, its_rivals in self._on_air.items():
            if other.end > now:
                its_rivals.append(sender)
                rivals.append(other.sender)
        self._on_air[transmission] = rivals
        self.timeline.at(transmission.end, self._land, transmission)
        for watcher in self.watchers:
            watcher(transmission)

    def _land(self, transmission: Transmission) -> None:
        rivals = self._on_air.pop(transmission)
        sender = transmission.sender
        channel = self.antennas[sender].channel
        for receiver in self.coverage.hearers(sender):
            antenna = self.antennas.get(receiver)
            if not antenna or antenna.listening_since > transmission.start or antenna.channel != channel:
                continue
            if rivals and any(rival == receiver or self.coverage.disturbs(rival, receiver) for rival in rivals):
                self.collisions += 1
                continue
            packet = transmission.packet
            for copy in self._link_faults(sender, receiver, packet) if self._link_faults else (packet,):
                antenna.hear(copy)
