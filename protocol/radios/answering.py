"""Drivers for modules that answer every command and every frame, one at a time. Silence gives a wedge away."""

from protocol.errors import RadioError
from protocol.radios.driver import Driver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from protocol.radios.driver import Steps

    Reply = Generator[int, None, bytes | None]

REPLY_MS = 400  # time for the module to write its flash, and for a USB adapter
_FAILED_SENDS = 2  # one may be noise on the wire


class Answering(Driver):
    """`take_in` sets `reply` to what follows `expected` in the module's answer, or sets `refusal`."""

    expected = b""
    reply: "bytes | None" = None
    refusal = ""
    _unconfirmed = False
    _failed_sends = 0

    def begin_starting(self) -> None:
        self.answered = self._unconfirmed = False
        self._failed_sends = 0

    def ready(self) -> "Steps":
        yield from self.pause(self.ready_at - self.now())
        if self._unconfirmed:
            self._unconfirmed = False
            yield from self.wait_for(self._is_settled, self.ready_at + REPLY_MS - self.now())
            self._failed_sends = self._failed_sends + 1 if self.reply is None else 0
            if self._failed_sends >= _FAILED_SENDS:
                raise self.failure("a frame")

    def ask(self, command: bytes, expected: bytes, timeout_ms: int = REPLY_MS) -> "Reply":
        self._write(command, expected)
        yield from self.wait_for(self._is_settled, timeout_ms)
        return self.reply

    def hand_over(self, frame: bytes, command: bytes, expected: bytes) -> None:
        """Write the command that sends `frame`. Its answer may come only after the airtime, so `ready` checks it."""
        self._write(command, expected)
        self._unconfirmed = True
        self.note_sending(frame)

    def failure(self, what: str) -> RadioError:
        if self.refusal:
            return RadioError("the radio refused " + what + " with " + self.refusal)
        return RadioError("the radio did not answer " + what + ": check its supply, wiring and baud rate")

    def _write(self, command: bytes, expected: bytes) -> None:
        self.expected, self.reply, self.refusal = expected, None, ""
        self.port.write(command)

    def _is_settled(self) -> bool:
        return self.reply is not None or self.refusal != ""
