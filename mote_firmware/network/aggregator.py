"""One round's records at one mote, from its own samples until its slot.

Why no reading can be counted twice: an epoch's aggregate is offered for merging only in its maker's slot of the round
that covers that epoch, and only to the planned parent, which merges it at most once and only until it freezes its own.
Every other copy travels unmerged. So two aggregates of one epoch and group are disjoint, or one holds the other.
"""

from mote_firmware.network.outbox import Outbox
from mote_firmware.network.packets import Packer
from protocol.errors import Malformed
from protocol.limits import ROUND_CELLS
from protocol.records import RUNS, Aggregate, Run, read_run, split
from protocol.varints import MAX_SOURCES, sized

_MOST_BYTES = 2048  # held in RAM; more goes to the spool
_RIDE_ALONG_BYTES = 60  # of reports, in a packet of readings. More would use up the time for its retries.


class Aggregator:
    def __init__(self, generation: int, epoch: int, outbox: Outbox, is_rp: bool, rows: int = 1) -> None:
        """The round covers `rows` epochs, up to and with `epoch`."""
        self.first_epoch = epoch + 1 - rows
        self._generation = generation
        self._end = epoch + 1
        self._outbox = outbox
        self._is_rp = is_rp
        self._aggregates: list[Aggregate] = []
        self._open: Run | None = None  # its own last run, which the next may go on with
        self._readings: list[bytes] = []
        self._others: list[bytes] = []
        self._bytes = 0

    def receive(self, payload: bytes, mergeable: int) -> bool:
        """A child's packet. Returns whether it may be acknowledged: at an RP, only once it is in flash."""
        if (self._bytes > _MOST_BYTES and not mergeable) or self._bytes > 2 * _MOST_BYTES:
            return self._outbox.keep([payload])
        is_long_round = self._end - self.first_epoch > 1  # then the journal has room only for what is merged
        if self._is_rp and ((is_long_round and not mergeable) or not self._outbox.spool.journal(payload)):
            return self._outbox.keep([payload])
        try:
            for index, record in enumerate(split(payload)):
                run = read_run(record) if index < mergeable else None
                if isinstance(run, Aggregate) and self._covers(run):
                    self.merge(run)
                else:
                    self.hold(sized(record), record[0] in RUNS)
        except Malformed:
            pass  # refusing it would block the child for good; what it cost will be asked for
        return True

    def hold(self, record: bytes, is_reading: bool) -> None:
        (self._readings if is_reading else self._others).append(record)
        self._bytes += len(record)

    def add(self, run: "Run | None") -> None:
        """A run that is not to be merged. None ends the last one."""
        last, self._open = self._open, run
        if last and run and (last.series(), last.end) == (run.series(), run.epoch) and len(last.cells) < ROUND_CELLS:
            last.cells.extend(run.cells)
            self._open = last
        elif last:
            for record in self._records([last]):
                self.hold(record, True)
            if self._bytes > _MOST_BYTES and self._outbox.keep(self._readings):
                self._readings, self._bytes = [], sum([len(record) for record in self._others])

    def merge(self, run: Aggregate) -> None:
        pending = [run]
        while pending:
            new = pending.pop()
            peers = [
                held
                for held in self._aggregates
                if (held.group, held.width) == (new.group, new.width) and held.epoch < new.end and new.epoch < held.end
            ]
            if not self._covers(new) or any(not set(new.sources).isdisjoint(held.sources) for held in peers):
                self.add(new)
                continue
            for held in peers:
                first, end = max(held.epoch, new.epoch), min(held.end, new.end)
                if len(held.sources) + len(new.sources) <= MAX_SOURCES:
                    merged = held.part(first, end).merged(new.part(first, end))
                    if merged.part(first, first + 1).encode(self._outbox.room)[1]:
                        at = self._aggregates.index(held)
                        self._aggregates[at : at + 1] = [merged] + _outside(held, first, end)
                        pending += _outside(new, first, end)
                        break
            else:
                if sum([len(held.cells) for held in self._aggregates]) + len(new.cells) > ROUND_CELLS:
                    self.add(new)
                else:
                    self._aggregates.append(new)

    def freeze(self, for_slot: bool) -> None:
        """Hand everything to the outbox: as packets for the slot, or else into the spool."""
        outbox = self._outbox
        self.add(None)
        aggregates = self._records(self._joined())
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

    def _covers(self, run: Aggregate) -> bool:
        return run.generation == self._generation and self.first_epoch <= run.epoch < run.end <= self._end

    def _joined(self) -> list[Run]:
        """Merging cuts runs where any of them began or ended."""
        runs: list[Run] = []
        for run in sorted(self._aggregates, key=lambda each: each.epoch) if self._end - self.first_epoch > 1 else []:
            for earlier in runs:
                if (earlier.series(), earlier.end) == (run.series(), run.epoch):
                    earlier.cells.extend(run.cells)
                    break
            else:
                runs.append(run)
        return runs or list(self._aggregates)

    def _records(self, runs: list[Run]) -> list[bytes]:
        packer = Packer(self._outbox.room)
        for run in runs:
            packer.add_run(run)
        return [sized(record) for packet in packer.packets for record in split(packet)]


def _outside(run: Aggregate, first: int, end: int) -> list[Aggregate]:
    return [run.part(start, stop) for start, stop in ((run.epoch, first), (end, run.end)) if start < stop]
