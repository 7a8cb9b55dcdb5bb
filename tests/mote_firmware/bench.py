"""The parts of a mote on a volume in memory, with no radio and no rig."""

import errno
import os
from functools import reduce

from basestation.collection.sealing import HostCipher
from basestation.hardware.radios import radio_for
from basestation.site.keys import Keys
from basestation.site.settings import Settings
from hil.runtimes.memory_flash import FIRMWARE_BLOCKS, MemoryFlash
from hil.runtimes.recorder import Recorder
from mote_firmware.flash.saved import State
from mote_firmware.flash.storage import Storage
from mote_firmware.mote import Mote
from mote_firmware.network.outbox import Outbox
from protocol.entries import DATED, Entry
from protocol.frames import Sealer
from protocol.identity import Identity
from protocol.link import Link
from protocol.packing import pack, unpack
from protocol.records import Aggregate, Raw, aggregate_of_one, read_run, split
from protocol.timing import Timing
from tests.basestation.reporting.sites import deployment

KEYS = Keys(bytes(range(32)))
RADIO = radio_for(Settings().radio).profile
LIFE = 1000
ROOM = Timing(RADIO).records_room


class Flash(MemoryFlash):
    """`cuts` says how far each of the next writes gets, and `failures` how many appends raise an error."""

    def __init__(self, blocks=200, files=()):
        self.cuts, self.failures = [], 0
        super().__init__(
            FIRMWARE_BLOCKS + blocks, Recorder(None, None), lambda: self.cuts.pop(0) if self.cuts else None
        )
        self.files.update(files)

    def append(self, path, data):
        if self.failures:
            self.failures -= 1
            raise OSError(errno.EIO)
        super().append(path, data)


class Booted:
    def __init__(self, flash=None, room=ROOM):
        self.flash = flash or Flash()
        self.state = State(self.flash, LIFE)
        storage = Storage(self.flash, self.state)
        self.log, self.spool = storage.log, storage.spool
        self.recovered = list(self.log.recover())
        self.outbox = Outbox(1, storage, self.state, room)

    def sample(self, epoch, channels=2):
        """Log a sample whose values all tell its epoch, and return its sequence number."""
        entry = Entry(DATED, 0, self.state.boot, 1, epoch, [epoch + 2**30] * channels)
        self.log.append(entry)
        return entry.sequence

    def logged(self):
        """The epoch of each entry that can be read, by sequence number."""
        epochs, first = {}, 0
        while entries := self.log.read(first, 10_000):
            assert all(set(entry.values) == {entry.at + 2**30} for entry in entries)
            epochs |= {entry.sequence: entry.at for entry in entries}
            first = entries[-1].sequence + 1
        return epochs


class Board:
    def read_sensor(self, channel, limit_ms):
        return 7

    def ticks_ms(self):
        return 0

    def reset_cause(self):
        return 1


def link_of(number, keys=KEYS):
    return Link(Sealer(number, HostCipher(keys.site_key), os.urandom(8), pack, unpack), Timing(RADIO), number)


def identity_bytes(number, plans):
    slices = [pack(plan.slice_for(number)) for plan in plans]
    board = {"port": "rp2", "drift_ppm": 50, "wander_ppm": 5}
    return pack(
        [
            1,
            number,
            plans[0].by_number[number].id,
            KEYS.site_key,
            KEYS.mote_key(number),
            b"salt",
            RADIO.values,
            board,
            slices,
            [120, -45],
        ]
    )


def mote_on(flash, number, *plans):
    """By default 1 is the RP, 2 and 4 send to it, and 3 sends to 2."""
    identity = Identity(identity_bytes(number, plans or [deployment()]))
    return Mote(identity, Board(), flash, State(flash, LIFE), link_of(number))


def raw(epoch, source=2):
    return Raw(1, epoch, source, 1, [epoch]).encode()[0]


def merged(sources, epoch=0):
    """An aggregate in which each source's value is its number."""
    return reduce(Aggregate.merged, [aggregate_of_one(1, epoch, 0, source, [source]) for source in sources])


def drained(outbox):
    """Every packet, each acknowledged in turn."""
    packets = []
    while packet := outbox.peek():
        assert 0 < len(packet[0]) <= outbox.room
        packets.append(packet[0])
        outbox.delivered()
    return packets


def records_in(packets):
    return [record for packet in packets for record in split(packet)]


def raw_values(packets):
    return [cell for record in records_in(packets) for cell in read_run(record).cells]
