"""The slices that a mote holds: the one it follows, and any that will take effect later.

It also keeps its last few in flash. They say what its records mean, should the base station lose those plans.
"""

from mote_firmware.flash import saved
from protocol.errors import Malformed
from protocol.identity import checked, with_check
from protocol.packing import fields, pack, unpack
from protocol.slice import MAX_BYTES, Slice

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import Files

_FILE = "plans"
_MOST_HELD = 3
_ARCHIVE = "slices"
_MOST_ARCHIVED = 8


class Plans:
    def __init__(self, files: "Files", mote: str, flashed: list[bytes]) -> None:
        self._mote = mote
        self._files = files
        self._held = _parsed(flashed)
        try:
            received = _parsed(fields(unpack(saved.load(files, _FILE) or b""), int, list)[1])
            if received and received[-1][0].generation > self.newest_generation:
                self._held = received
        except Malformed:
            pass
        self._arriving = 0, b""

    def dump(self) -> "list[Any]":
        return [self.current.generation, self._arriving]

    def load(self, kept: "list[Any]") -> bool:
        """Returns whether the plan that it followed is still there."""
        self._held = [held for held in self._held if held[0].generation >= kept[0]] or self._held
        self._arriving = kept[1][0], kept[1][1]
        return bool(self.current.generation == kept[0])

    @property
    def current(self) -> Slice:
        return self._held[0][0]

    @property
    def newest_generation(self) -> int:
        return self._held[-1][0].generation

    @property
    def next_start_ms(self) -> "int | None":
        return min([plan.epochs.start_ms for plan, _ in self._held[1:]], default=None)

    def advance(self, time_ms: int) -> bool:
        """Follow the newest plan that has taken effect. Returns whether that is a change."""
        begun = [index for index, (plan, _) in enumerate(self._held) if index and plan.epochs.start_ms <= time_ms]
        if begun:
            self._held = self._held[begun[-1] :]
        return bool(begun)

    def receive(self, generation: int, offset: int, total: int, part: bytes) -> bool:
        """Take part of a slice. Returns whether a new plan is now whole."""
        so_far = self._arriving[1] if generation == self._arriving[0] else b""
        if generation <= self.newest_generation or total > MAX_BYTES or not offset <= len(so_far) < offset + len(part):
            return False
        whole = so_far[:offset] + part
        self._arriving = (generation, whole) if len(whole) < total else (0, b"")
        if len(whole) != total:
            return False
        new = _parsed([whole])
        if new[0][0].legend and new[0][0].legend[0] != self._mote:  # another mote has been given this one's number
            return False
        every = self._held + new
        self._held = self._held[:1] + (self._held[1:] + new)[1 - _MOST_HELD :]
        saved.save(self._files, _FILE, pack([saved.FORMAT, [packed for _, packed in self._held]]))
        self._archive(every)
        return True

    def packed(self, generation: int) -> bytes:
        """Empty if it has no such slice."""
        for plan, packed in self._held:
            if plan.generation == generation:
                return packed
        try:
            return checked(self._files.read(saved.path_of(_ARCHIVE, generation)))
        except (OSError, Malformed):
            return b""

    def _archive(self, slices: "list[tuple[Slice, bytes]]") -> None:
        try:
            archived = saved.numbered(self._files, _ARCHIVE)
            for plan, packed in slices:
                if plan.generation not in archived:
                    self._files.replace(saved.path_of(_ARCHIVE, plan.generation), with_check(packed))
            for generation in archived[:-_MOST_ARCHIVED]:
                self._files.remove(saved.path_of(_ARCHIVE, generation))
        except OSError:
            pass


def _parsed(slices: list[bytes]) -> "list[tuple[Slice, bytes]]":
    return [(Slice(unpack(packed)), packed) for packed in fields(slices, *[bytes] * len(slices))]
