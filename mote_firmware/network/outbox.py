"""What a mote has to hand on, in order: this epoch's packets, the spool, and log entries that are wanted whole."""

from mote_firmware.flash.log import Cursor
from mote_firmware.flash.saved import State
from mote_firmware.flash.spool import MAX_PAYLOAD
from mote_firmware.flash.storage import Storage
from mote_firmware.network.packets import Batch, Packer
from protocol.entries import Excerpt
from protocol.reports import Span

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.flash.spool import Place

_MOST_RANGES = 32
_ENTRIES_AT_ONCE = 60
_MOST_HALVINGS = 4


class Outbox:
    def __init__(self, number: int, storage: Storage, state: State, room: int) -> None:
        self.room = room
        self.spool = storage.spool
        self.fresh: list[tuple[bytes, int]] = []  # for this slot only, each with how many records may be merged
        self.wanted: list[tuple[int, int]] = []  # ranges of log entries, in order
        self._number = number
        self._log = storage.log
        self._state = state
        self._packets: list[bytes] = []
        self._spooled_to: Place | None = None
        self._cursor = Cursor()
        self._halvings = 0  # of how much is loaded at once, since the heap ran short in this backlog

    def dump(self) -> "list[Any]":
        """With the rest of a batch, or one that is longer than a slot would be begun again in every round."""
        return [self.wanted, self._packets, self._spooled_to, self.spool.dump()]

    def load(self, kept: "list[Any]", is_current: bool) -> None:
        self.wanted, self._packets = [(first, end) for first, end in kept[0]], kept[1]
        if is_current:
            self._spooled_to = kept[2] and (kept[2][0], kept[2][1])
            self.spool.load(kept[3])
        elif kept[2]:  # the spool still has them, unless they have gone since
            self._packets = []

    @property
    def has_backlog(self) -> bool:
        return bool(self._packets or self.spool.segments or self.wanted)

    def peek(self) -> "tuple[bytes, int] | None":
        """The next packet, and how many of its records may be merged. It stays the next until `delivered`."""
        if self.fresh:
            return self.fresh[0]
        while not self._packets and self.has_backlog:
            self._load()
        return (self._packets[0], 0) if self._packets else None

    def following(self, most: int) -> list[bytes]:
        """Packets that may go in one burst with the one that `peek` gave."""
        return [] if self.fresh else self._packets[1 : 1 + most]

    def has_more(self, sent: int = 1) -> bool:
        """Whether anything may follow so many packets, from the one that `peek` gave."""
        if self.fresh:
            return len(self.fresh) > 1 or self.has_backlog
        return len(self._packets) > sent or bool(self.wanted) or not self.spool.ends_at(self._spooled_to)

    def delivered(self, index: int = 0) -> None:
        if self.fresh:
            self.fresh.pop(0)
            return
        self._packets.pop(index)
        self._release()
        if not self.has_backlog:
            self._halvings = 0

    def end_slot(self) -> None:
        """What is unsent, or in doubt, goes on later as it is: nobody will merge it."""
        unsent, self.fresh = self.fresh, []
        self.keep([packet for packet, _ in unsent])

    def keep(self, pieces: list[bytes]) -> bool:
        """Put records in the spool. Returns whether all are there."""
        packer = Packer(MAX_PAYLOAD)  # a flush costs an erase, whatever its size
        for piece in pieces:
            packer.add(piece)
        return all(self.spool.append(payload) for payload in packer.packets)

    def want(self, first: int, end: int) -> None:
        """Send these log entries whole."""
        ranges: list[tuple[int, int]] = []
        for start, stop in sorted(self.wanted + [(first, min(end, self._log.next_sequence))]):
            if ranges and (start <= ranges[-1][1] or len(ranges) == _MOST_RANGES):
                ranges[-1] = ranges[-1][0], max(stop, ranges[-1][1])
            elif start < stop:
                ranges.append((start, stop))
        self.wanted = ranges

    def _load(self) -> None:
        wanted = self.wanted[:]
        try:
            self._packets = self._next_batch().packets(self.room) if self.spool.segments else self._from_log()
        except MemoryError:
            self._spooled_to, self.wanted = None, wanted
            if self._halvings < _MOST_HALVINGS:
                self._halvings += 1
                return
            # It would only happen again. The sources still have what this costs, and will be asked for it.
            self.spool.drop_oldest() if self.spool.segments else wanted.pop(0)
            raise
        self._release()

    def _next_batch(self) -> Batch:
        batch = Batch(self._halvings)
        for payload, place in self.spool.chunks():
            batch.add(payload)
            self._spooled_to = place
            if batch.is_full:
                break
        return batch

    def _release(self) -> None:
        if self._spooled_to and not self._packets:
            self.spool.release(self._spooled_to)
            self._spooled_to = None

    def _from_log(self) -> list[bytes]:
        first, end = self.wanted.pop(0)
        entries = [
            entry
            for entry in self._log.read(first, min(end - first, _ENTRIES_AT_ONCE >> self._halvings), self._cursor)
            if entry.sequence < end
        ]
        packer = Packer(self.room)
        gone = (entries[0].sequence if entries else end) - first
        if gone:
            packer.add(Span(self._number, self._state.life, first, gone).encode())
        if entries:
            self.want(entries[-1].sequence + 1, end)
        while entries:
            record, count = Excerpt(self._number, self._state.life, entries).encode(self.room)
            packer.add(record)
            entries = entries[count:]
        return packer.packets
