"""A source's own log: every sample, from before it is sent until its space is needed.

The log is a folder of segments, each named after its first entry's sequence number. A segment is a format byte, then
for each entry its length, its body and two bytes of checksum. Damage costs the rest of one segment at most.
"""

import binascii

from mote_firmware.flash.saved import State, Stream, discard, numbered, path_of
from protocol.entries import Entry, entry_with_head, read_entry
from protocol.errors import Malformed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from mote_firmware.hardware import Files

FOLDER = "log"
SEGMENT_BYTES = 8188  # two blocks, less littlefs's pointer
_FORMAT = b"\x01"
_MOST_ENTRIES = SEGMENT_BYTES // 4


def read_segment(read: "Callable[[int], bytes]", first: int, entry: "Entry | None" = None) -> "Iterator[Entry | None]":
    """The entries, and then None if damage cut them short. `entry` is the one just before, if not at the start."""
    mark = _FORMAT if entry else read(1)
    while mark == _FORMAT:
        length = read(1)
        if not length:
            return
        sequence, rest = entry.sequence + 1 if entry else first, read(length[0] + 2)
        if len(rest) < length[0] + 2 or rest[-2:] != _check(length + rest[:-2], sequence):
            break
        try:
            entry = read_entry(rest[:-2], sequence, entry)
        except Malformed:
            break
        yield entry
    if mark:
        yield None


def _check(sized_body: bytes, sequence: int) -> bytes:
    return int(binascii.crc32(sized_body, sequence) & 0xFFFF).to_bytes(2, "big")


class Cursor:
    """Where a reader has got to, so that it need not read a segment from its start again."""

    def __init__(self, segment: int = -1, at: int = 0, last: "Entry | None" = None) -> None:
        self.segment = segment
        self.at = at
        self.last = last

    def dump(self) -> "list[int]":
        return [self.segment, self.at] + (self.last.head() if self.last else [])

    def load(self, kept: "list[int]") -> None:
        self.segment, self.at, self.last = kept[0], kept[1], entry_with_head(kept[2:])


class Log:
    def __init__(self, files: "Files", state: State, make_room: "Callable[[], None]") -> None:
        self._files = files
        self._state = state
        self._make_room = make_room
        self.segments = numbered(files, FOLDER)
        self.next_sequence = 0
        self._last: Entry | None = None
        self._tail_bytes = SEGMENT_BYTES  # full, unless `recover` finds a sound one

    def recover(self) -> "Iterator[Entry]":
        """Find where the log ends, and yield its last entries on the way. Run this once, to its end."""
        for first in self.segments[-2:]:
            stream = Stream(self._files, path_of(FOLDER, first))
            self.next_sequence, self._last = first, None
            for entry in read_segment(stream.read, first):
                if entry:
                    self.next_sequence, self._last, self._tail_bytes = entry.sequence + 1, entry, stream.at
                    yield entry
                else:
                    self._close_tail(first + _MOST_ENTRIES)
        if self._state.newest_segment > (self.segments[-1] if self.segments else 0):
            self._close_tail(self._state.newest_segment + _MOST_ENTRIES)
        elif not self._last and (self._state.boots or self.segments):  # unreadable looks the same as empty
            self._close_tail(self.next_sequence + _MOST_ENTRIES)
        if self._state.confirmed > self.next_sequence:  # the tail has lost whole entries
            self._close_tail(self._state.confirmed + _MOST_ENTRIES)

    def resume(self, next_sequence: int, is_open: bool) -> None:
        """In place of `recover`, when it is known where the log ends."""
        self.next_sequence = next_sequence
        if is_open and self.segments:
            self._tail_bytes = self._files.size(path_of(FOLDER, self.segments[-1]))

    @property
    def is_open(self) -> bool:
        """Whether the next entry may go in the last segment."""
        return self._tail_bytes < SEGMENT_BYTES

    def end(self) -> Cursor:
        return Cursor(self.segments[-1], self._tail_bytes, self._last) if self.is_open else Cursor()

    def place_for(self, entry: Entry) -> "list[object]":
        """What a sampling wake needs to append an entry that begins like this one."""
        path = path_of(FOLDER, self.segments[-1])
        return [path, self._tail_bytes, self.next_sequence, list(entry.encode(None)), SEGMENT_BYTES]

    def _close_tail(self, next_sequence: int) -> None:
        """Go on in a new segment, past any number that may have been used."""
        self.next_sequence, self._tail_bytes = max(self.next_sequence, next_sequence), SEGMENT_BYTES

    @property
    def oldest(self) -> int:
        return self.segments[0] if self.segments else self.next_sequence

    def append(self, entry: Entry) -> None:
        """Number the entry and make it durable, or raise OSError."""
        try:
            self._append(entry)
        except OSError:
            self._append(entry)  # in a new segment

    def _append(self, entry: Entry) -> None:
        entry.sequence = self.next_sequence
        stored = self._stored(entry, self._last)
        opens_segment = self._tail_bytes + len(stored) > SEGMENT_BYTES
        if opens_segment:
            self._make_room()
            self._tail_bytes, stored = 0, _FORMAT + self._stored(entry, None)
        path = path_of(FOLDER, entry.sequence if opens_segment else self.segments[-1])
        try:
            self._files.append(path, stored)
        except OSError:
            self._close_tail(entry.sequence + 1)
            if opens_segment:
                discard(self._files, path)
            raise
        self._tail_bytes += len(stored)
        self._last, self.next_sequence = entry, entry.sequence + 1
        if opens_segment:
            self.segments.append(entry.sequence)
            self._state.newest_segment = entry.sequence
            self._state.save()

    def _stored(self, entry: Entry, previous: "Entry | None") -> bytes:
        body = entry.encode(previous)
        sized_body = bytes([len(body)]) + body
        return sized_body + _check(sized_body, entry.sequence)

    def read(self, first: int, most: int, cursor: "Cursor | None" = None) -> list[Entry]:
        """Consecutive entries, from the first that still exists at or after `first`."""
        cursor = cursor or Cursor()
        for index, start in enumerate(self.segments):
            if self._end_of(index) <= first:
                continue
            entries = []
            last = cursor.last if cursor.segment == start and cursor.last and cursor.last.sequence < first else None
            stream = Stream(self._files, path_of(FOLDER, start), cursor.at if last else 0)
            for entry in read_segment(stream.read, start, last):
                if entry and entry.sequence >= first:
                    entries.append(entry)
                    cursor.segment, cursor.at, cursor.last = start, stream.at, entry
                    if len(entries) == most:
                        return entries
            if start == self.segments[-1] and (entries[-1].sequence + 1 if entries else first) < self.next_sequence:
                self._close_tail(self.next_sequence)  # whatever was added behind the damage could not be read either
            if entries:
                return entries
        return []

    def _end_of(self, index: int) -> int:
        return self.segments[index + 1] if index + 1 < len(self.segments) else self.next_sequence

    def drop_oldest(self, even_unconfirmed: bool) -> bool:
        """Remove the oldest segment, but never the last. What goes unconfirmed is counted."""
        state = self._state
        if len(self.segments) < 2 or (self.segments[1] > state.confirmed and not even_unconfirmed):
            return False
        first, end = self.segments[:2]
        path = path_of(FOLDER, first)
        if end > state.confirmed:
            entries = read_segment(Stream(self._files, path).read, first)
            state.dropped += sum(1 for entry in entries if entry and entry.sequence >= state.confirmed)
            state.confirmed = end  # so that a power cut before the removal does not count them twice
            state.save()
        discard(self._files, path)
        self.segments.pop(0)
        return True
