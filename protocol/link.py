"""What the mote's and the collector's logic see of the world.

Logic is a generator, called a task. It does no I/O and reads no clock: it yields what it wants (send this, listen or
sleep until then), and the loop resumes it with the time and with what arrived. Times here are ms since it started.
"""

from protocol.errors import Malformed
from protocol.frames import BEACON, EVERYONE, Frame, Sealer
from protocol.messages import Beacon, read_beacon
from protocol.timing import Timing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any, TypeVar

    T = TypeVar("T")
    Task = Generator[tuple[int, Any], tuple[int, Any], T]

SEND, OFFER, LISTEN, SLEEP, NOW = range(5)  # an offer is a send that may be skipped to save lawful airtime


class Link:
    def __init__(self, sealer: Sealer, timing: Timing, seed: int) -> None:
        self.number = sealer.number
        self.timing = timing
        self.now = 0
        self.sent_at = 0
        self.unheard: Frame | None = None  # a frame put back, for whoever listens next
        self._sealer = sealer
        self._random = seed % 65537 or 1

    def random(self, below: int) -> int:
        """For spreading transmissions out, never for secrets."""
        self._random = self._random * 3373 % 65537  # 3373 is a primitive root
        return (self._random - 1) * below >> 16

    def send(self, kind: int, receiver: int, message: "list[Any]", context: bytes = b"") -> "Task[Frame | None]":
        """Returns the frame, or None if it could not go out."""
        frame = self._sealer.seal(kind, receiver, message, context)
        self.now, sent_at = yield OFFER if kind == BEACON and receiver == EVERYONE else SEND, frame
        if sent_at is None:
            return None
        self.sent_at = sent_at
        return Frame(frame)

    def hear(self, until: int) -> "Task[Frame | None]":
        """The next frame on the air, for anyone, or None once it is `until`."""
        if self.unheard:
            frame, self.unheard = self.unheard, None
            return frame
        while self.now < until:
            self.now, data = yield LISTEN, until
            if data:
                try:
                    return Frame(data)
                except Malformed:
                    pass
        return None

    def wait(self, until: int) -> "Task[None]":
        """Keep the radio awake, and ignore what it hears."""
        while (yield from self.hear(until)):
            pass

    def sleep(self, until: int) -> "Task[None]":
        if self.now < until:
            self.now, _ = yield SLEEP, until

    def catch_up(self) -> "Task[None]":
        """Learn the time again, after slow work such as a flash write."""
        self.now, _ = yield NOW, None

    def open(self, frame: Frame, kind: int, context: bytes, read: "Callable[[Any], T]") -> "T | None":
        """The message in a genuine frame of this kind and context that is meant for this station."""
        if frame.kind != kind or frame.receiver not in (self.number, EVERYONE) or frame.sender == self.number:
            return None
        try:
            return read(self._sealer.open(frame, context))
        except Malformed:
            return None

    def beacon_in(self, frame: Frame) -> "Beacon | None":
        return self.open(frame, BEACON, b"", read_beacon)
