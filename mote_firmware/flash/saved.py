"""Small files that outlive a boot."""

from protocol.errors import Malformed
from protocol.identity import COPIES, checked, with_check
from protocol.packing import fields, pack, unpack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.hardware import Files

FORMAT = 1
_STATE = "state"
_PIECE_BYTES = 512


def load(files: "Files", name: str) -> "bytes | None":
    for copy in COPIES:
        try:
            return checked(files.read(name + copy))
        except (OSError, Malformed):
            pass
    return None


def save(files: "Files", name: str, payload: bytes) -> bool:
    """Whether `load` now gives it."""
    failed = []
    for copy in COPIES:
        try:
            files.replace(name + copy, with_check(payload))
        except OSError:
            failed.append(copy)
    if len(failed) == 1:  # it would be taken for the latest
        discard(files, name + failed[0])
    return not failed or load(files, name) == payload


class State:
    """The mote's place in its own history. Making one counts a boot, unless `woken` names the latest."""

    def __init__(self, files: "Files", new_life: int, woken: "int | None" = None) -> None:
        self._files = files
        try:
            stored = fields(unpack(load(files, _STATE) or b""), int, int, int, int, int, int, list)
        except Malformed:
            stored = [FORMAT, new_life, -1, 0, 0, 0, [-1, 0]]
        self.life: int = stored[1]  # drawn at random, so that a wiped mote does not reuse boot numbers
        self.is_woken: bool = stored[2] >= 0 and woken == stored[1] + stored[2]
        self.boots: int = stored[2] + (not self.is_woken)
        self.newest_segment: int = stored[3]  # shows it if the log's last file has vanished
        self.confirmed: int = stored[4]  # log entries below this one are committed at the base station, or dropped
        self.dropped: int = stored[5]
        self.answered: list[int] = stored[6]  # boots and index of the last report that the base station answered
        if not self.is_woken:
            self.save()

    @property
    def boot(self) -> int:
        return self.life + self.boots

    def save(self) -> None:
        values = [FORMAT, self.life, self.boots, self.newest_segment, self.confirmed, self.dropped, self.answered]
        save(self._files, _STATE, pack(values))


def numbered(files: "Files", folder: str) -> list[int]:
    """The numbers that name the files in a folder, in order."""
    numbers = []
    for name in files.names(folder):
        if len(name) == 8 and not name.strip("0123456789abcdef"):
            numbers.append(int(name, 16))
    numbers.sort()
    return numbers


def path_of(folder: str, number: int) -> str:
    return f"{folder}/{number:08x}"


class Stream:
    """Reads a file a piece at a time: after weeks, the heap may have no gap that a whole segment would fit."""

    def __init__(self, files: "Files", path: str, at: int = 0) -> None:
        self.at = at
        self._files = files
        self._path = path
        self._piece = b""
        self._piece_at = at

    def read(self, count: int) -> bytes:
        """Fewer bytes than that at the file's end, or where it cannot be read."""
        if self.at + count > self._piece_at + len(self._piece):
            self._piece, self._piece_at = b"", self.at
            for _ in range(3):  # what cannot be read is given up for good
                try:
                    self._piece = self._files.read(self._path, self.at, max(count, _PIECE_BYTES))
                    break
                except OSError:
                    pass
        data = self._piece[self.at - self._piece_at : self.at - self._piece_at + count]
        self.at += len(data)
        return data


def discard(files: "Files", path: str) -> None:
    try:
        files.remove(path)
    except OSError:
        pass
