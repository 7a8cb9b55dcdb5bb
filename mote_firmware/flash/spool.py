"""Records that wait in flash for the parent or the base station: an RP's buffer, and any mote's backlog.

The spool is a folder of numbered segments. A segment is a format byte, then chunks: a 2-byte length, and sized
records with a checksum. Reading resumes where it stopped; after a reboot one segment is sent again, which is harmless.
"""

from mote_firmware.flash.saved import Stream, discard, numbered, path_of
from protocol.errors import Malformed
from protocol.identity import checked, with_check

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from mote_firmware.hardware import Files

    Place = tuple[int, int]  # a segment, and an offset in it

FOLDER = "spool"
SEGMENT_BYTES = 4096
MAX_PAYLOAD = 1024
_FORMAT = b"\x01"


class Spool:
    def __init__(self, files: "Files", make_room: "Callable[[], bool]") -> None:
        self._files = files
        self._make_room = make_room
        self.segments = numbered(files, FOLDER)
        self._next_number = self.segments[-1] + 1 if self.segments else 0
        self._tail_bytes = SEGMENT_BYTES
        self._offset = 1  # in the first segment: what lies before it has been delivered
        self._journal: int | None = None
        self._journal_bytes = 0

    def dump(self) -> list[int]:
        return self.segments[:1] + [self._offset] + self.segments[-1:] + [self._tail_bytes]

    def load(self, kept: list[int]) -> None:
        """Only if nothing has touched the spool since `dump`."""
        if self.segments and kept[::2] == [self.segments[0], self.segments[-1]]:
            self._offset, self._tail_bytes = kept[1::2]

    def append(self, payload: bytes) -> bool:
        """Whether it is now in flash."""
        chunk = _chunk(payload)
        if not self._fits(len(chunk)):
            if not self._make_room():
                return False
            self.segments.append(self._new_number())
            self._tail_bytes, chunk = 0, _FORMAT + chunk
        written = self._write(self.segments[-1], chunk)
        if not (written or self._tail_bytes):
            discard(self._files, path_of(FOLDER, self.segments.pop()))
        self._tail_bytes = self._tail_bytes + len(chunk) if written else SEGMENT_BYTES
        return written

    def journal(self, payload: bytes) -> bool:
        """Keep records safe that are still to be merged. After a power cut the journal is just one more segment."""
        chunk = _chunk(payload)
        if self._journal is None:
            if self.segments and not self._fits(len(chunk)) and not self._make_room():
                return False
            self._journal, self._journal_bytes, chunk = self._new_number(), 0, _FORMAT + chunk
        self._journal_bytes += len(chunk)
        if self._journal_bytes <= SEGMENT_BYTES and self._write(self._journal, chunk):
            return True
        self._journal_bytes = SEGMENT_BYTES  # what followed a failed write might not be readable
        return False

    def close_journal(self, superseded: bool) -> None:
        if self._journal is None:
            return
        if superseded:
            discard(self._files, path_of(FOLDER, self._journal))
        else:
            self.segments.append(self._journal)
            self._tail_bytes = SEGMENT_BYTES
        self._journal = None

    def chunks(self) -> "Iterator[tuple[bytes, Place]]":
        """Each undelivered payload, and the place after it. A damaged stretch is an empty payload."""
        at = self._offset
        for segment in self.segments:
            stream = Stream(self._files, path_of(FOLDER, segment))
            is_sound = stream.read(1) == _FORMAT
            stream.at = at
            while is_sound:
                length = stream.read(2)
                if not length:
                    break
                try:
                    payload = checked(stream.read(min(int.from_bytes(length, "big"), MAX_PAYLOAD + 4)))
                except Malformed:
                    is_sound = False
                else:
                    yield payload, (segment, stream.at)
            if segment != self.segments[-1] or not (is_sound and stream.at == self._tail_bytes < SEGMENT_BYTES):
                if segment == self.segments[-1]:
                    self._tail_bytes = SEGMENT_BYTES  # nothing may be added behind a place that is past the end
                yield b"", (segment, 2 * SEGMENT_BYTES)
            at = 1

    def ends_at(self, place: "Place | None") -> bool:
        """Whether nothing lies after `place`, or after what was delivered."""
        if not place or not self.segments:
            return not self.segments
        return place[0] == self.segments[-1] and place[1] >= self._tail_bytes

    def release(self, place: "Place") -> None:
        """Everything before `place` has been delivered."""
        segment, offset = place
        if segment not in self.segments:  # dropped meanwhile, to make room
            return
        while self.segments[0] != segment:
            self.drop_oldest()
        self._offset = offset
        if offset > SEGMENT_BYTES or (len(self.segments) == 1 and offset == self._tail_bytes < SEGMENT_BYTES):
            self.drop_oldest()

    def drop_oldest(self) -> None:
        discard(self._files, path_of(FOLDER, self.segments.pop(0)))
        self._offset = 1

    def _fits(self, size: int) -> bool:
        return bool(self.segments) and self._tail_bytes + size < SEGMENT_BYTES

    def _new_number(self) -> int:
        self._next_number += 1
        return self._next_number - 1

    def _write(self, segment: int, chunk: bytes) -> bool:
        try:
            self._files.append(path_of(FOLDER, segment), chunk)
        except OSError:
            return False
        return True


def _chunk(payload: bytes) -> bytes:
    return (len(payload) + 4).to_bytes(2, "big") + with_check(payload)
