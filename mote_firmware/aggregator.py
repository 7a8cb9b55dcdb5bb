"""One epoch's records at one mote, from its own sample until its slot.

Why no reading can be counted twice: an aggregate is offered for merging only in its maker's slot of its own epoch,
and only to the planned parent, which merges it at most once and only until it freezes its own. Every other copy
travels unmerged. So two aggregates of one epoch and group are disjoint, or one holds the other.
"""

from mote_firmware.outbox import Outbox
from mote_firmware.packets import Packer
from protocol.errors import Malformed
from protocol.records import AGGREGATE, RAW, Aggregate, read_run, split
from protocol.varints import MAX_SOURCES, sized

_MOST_BYTES = 2048  # held in RAM; more goes to the spool
_RIDE_ALONG_BYTES = 60  # of reports, in a packet of readings. More would use up the time for its retries.


class Aggregator:
    def __init__(self, generation: int, epoch: int, outbox: Outbox, is_rp: bool) -> None:
        self._key = generation, epoch
        self._outbox = outbox
        self._is_rp = is_rp
        self._aggregates: list[Aggregate] = []
        self._readings: list[bytes] = []
        self._others: list[bytes] = []
        self._bytes = 0

    def receive(self, payload: bytes, mergeable: int) -> bool:
        """A child's packet. Returns whether it may be acknowledged: at an RP, only once it is in flash."""
        if self._bytes > _MOST_BYTES or (self._is_rp and not self._outbox.spool.journal(payload)):
            return self._outbox.keep([payload])
        try:
            for index, record in enumerate(split(payload)):
                run = read_run(record) if index < mergeable else None
                if isinstance(run, Aggregate) and run.rows == 1 and (run.generation, run.epoch) == self._key:
                    self.merge(run)
                else:
                    self.hold(sized(record), record[0] in (RAW, AGGREGATE))
        except Malformed:
            pass  # refusing it would block the child for good; what it cost will be asked for
        return True

    def hold(self, record: bytes, is_reading: bool) -> None:
        (self._readings if is_reading else self._others).append(record)
        self._bytes += len(record)

    def merge(self, new: Aggregate) -> None:
        peers = [held for held in self._aggregates if (held.group, held.width) == (new.group, new.width)]
        if any(not set(new.sources).isdisjoint(held.sources) for held in peers):
            self.hold(new.encode()[0], True)
            return
        for held in peers:
            if len(held.sources) + len(new.sources) <= MAX_SOURCES:
                merged = held.merged(new)
                if merged.encode(self._outbox.room)[1]:
                    self._aggregates[self._aggregates.index(held)] = merged
                    return
        self._aggregates.append(new)
        self._bytes += 32

    def freeze(self, for_slot: bool) -> None:
        """Hand everything to the outbox: as packets for the slot, or else into the spool."""
        outbox = self._outbox
        aggregates = [aggregate.encode()[0] for aggregate in self._aggregates]
        if not for_slot:
            outbox.spool.close_journal(outbox.keep(aggregates + self._readings + self._others))
            return
        packer = Packer(outbox.room)
        for record in aggregates + self._readings:
            packer.add(record)
        if outbox.has_backlog:  # a report must not overtake the readings that it describes
            outbox.keep(self._others)
        else:
            if sum([len(record) for record in self._others]) > _RIDE_ALONG_BYTES:
                packer.packets.append(b"")
            for record in self._others:
                packer.add(record)
        mergeable = len(aggregates)
        for packet in packer.packets:
            count = min(mergeable, len(split(packet)))
            outbox.fresh.append((packet, count))
            mergeable -= count
