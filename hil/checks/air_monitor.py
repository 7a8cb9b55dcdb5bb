"""Watches the air, and checks the rules that later repair would otherwise hide.

An acknowledgement that came too soon costs nothing as long as the source survives to be asked again. So the rig
does not wait for a loss: it checks each one against what it has seen reach flash or the database.
"""

import hashlib
from collections import Counter, defaultdict, deque

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from basestation.collection.sealing import unpack
from basestation.site.keys import read_keys
from hil.field.air import Transmission
from hil.testbed.station import Station
from hil.testbed.world import World
from protocol.errors import Malformed
from protocol.frames import ACK, BASE, DATA, HEADER_BYTES, OVERHEAD_BYTES, Frame
from protocol.messages import REFUSED, ROOT, read_ack, read_data
from protocol.records import split
from protocol.timing import REQUEST_BYTES

_MOST_TOLD = 20
_HOUR_MS = 3_600_000


def peek(key: bytes, frame: Frame) -> bytes:
    """A frame's message, without checking its seal: that would take the context, which is not on the air."""
    counter = b"\x01" + frame.header + b"\x00\x01"
    sealed = frame.data[HEADER_BYTES : HEADER_BYTES + len(frame.data) - OVERHEAD_BYTES]
    return Cipher(algorithms.AES(key), modes.CTR(counter)).decryptor().update(sealed)


class AirMonitor:
    def __init__(self, world: World, station: Station) -> None:
        self.broken_rules: list[str] = []
        self.counts: Counter[str] = Counter()
        self.acknowledged: set[bytes] = set()
        """The records that the base station has taken on."""
        self._world = world
        self._station = station
        self._key = read_keys(world.site.keys_path).site_key
        self._offered: dict[tuple[int, int], Frame] = {}
        self._serials: dict[int, list[list[int]]] = {}  # for each sender, the runs of serials that it has used
        self._lawful_ms = world.profile.duty_permille * _HOUR_MS / 1000
        self._last_hour: dict[int, deque[Transmission]] = {}
        self._air_ms: defaultdict[int, float] = defaultdict(float)
        world.air.watchers.append(self._watch)

    def _watch(self, transmission: Transmission) -> None:
        if self._lawful_ms < _HOUR_MS:
            self._check_airtime(transmission)
        for data in self._world.base_module.unwrap(transmission.packet):
            try:
                self._judge(Frame(data), len(transmission.packet))
            except Malformed:
                self._break(transmission.sender, "sent something that is not a frame")

    def _judge(self, frame: Frame, packet_bytes: int) -> None:
        self._check_nonce(frame)
        with_base = BASE in (frame.sender, frame.receiver)
        self.counts["upload_bytes"] += packet_bytes * with_base
        self.counts["upload_packets"] += with_base
        if frame.kind == DATA:
            self.counts["transmissions"] += not with_base and len(frame.data) > REQUEST_BYTES
            self._offered[frame.sender, frame.receiver] = frame
        elif frame.kind == ACK:
            offer = self._offered.pop((frame.receiver, frame.sender), None)
            if offer and len(offer.data) > REQUEST_BYTES:
                self._check_ack(frame, offer)

    def _check_airtime(self, transmission: Transmission) -> None:
        recent = self._last_hour.setdefault(transmission.sender, deque())
        recent.append(transmission)
        self._air_ms[transmission.sender] += transmission.end - transmission.start
        while recent[0].start < transmission.end - _HOUR_MS:
            old = recent.popleft()
            self._air_ms[old.sender] -= old.end - old.start
        if self._air_ms[transmission.sender] > self._lawful_ms:
            self._break(transmission.sender, "was on the air for longer than the region allows")

    def _check_nonce(self, frame: Frame) -> None:
        runs = self._serials.setdefault(frame.sender, [])
        if runs and frame.follows(runs[-1][1]):
            runs[-1][1] = frame.serial
        else:
            runs.append([frame.serial, frame.serial])
        if any(first <= frame.serial <= last for first, last in runs[:-1]):
            self._break(frame.sender, "used a nonce twice")

    def _check_ack(self, ack: Frame, offer: Frame) -> None:
        flags = read_ack(unpack(peek(self._key, ack))).flags
        if flags & REFUSED or not (flags & ROOT or ack.sender == BASE):
            return
        records = read_data(unpack(peek(self._key, offer))).records
        if ack.sender == BASE:
            self.acknowledged.update(split(records))
            if not self._is_committed(records):
                self._break(BASE, "acknowledged records that were not committed")
        elif not any(records in written for written in self._world.motes[ack.sender].recorder.spooled):
            self._break(ack.sender, "acknowledged records that were not in its flash")

    def _is_committed(self, records: bytes) -> bool:
        assert self._station.store  # or its radio would have been off
        database, found = self._station.store.database, "SELECT 1 FROM records WHERE digest = ?"
        digests = (hashlib.sha256(record).digest()[:16] for record in split(records))
        return not database.in_transaction and all(database.execute(found, (each,)).fetchone() for each in digests)

    def _break(self, station: int, what: str) -> None:
        if len(self.broken_rules) < _MOST_TOLD:
            self.broken_rules.append(f"{self._world.ids.get(station, 'The base station')} {what}.")
