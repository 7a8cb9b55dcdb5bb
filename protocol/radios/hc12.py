"""HC-12: a transparent serial radio that is put to sleep by a command, which it takes while its SET pin is low.

Its channel and power are the owner's to set. With SET unwired it stays awake, and all else works the same.
"""

from protocol.errors import RadioError
from protocol.radios import transparent

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from protocol.radios.driver import Steps

_ENTER_MS = 42  # from lowering SET until it takes commands
_LEAVE_MS = 82  # from raising SET until it hears
_REENTER_MS = 202  # and until SET may be lowered again
_REPLY_MS = 400


class Radio(transparent.Radio):
    _has_answered = False
    _left_at = 0
    _text: "bytes | None" = None  # collects the UART's bytes while SET is low

    def start(self) -> "Steps":
        self.answered = False
        yield from super().start()
        self._leave()
        report = yield from self._command(b"AT+RX", 4)
        if report and b"FU3" not in report:  # the other modes are too slow, or reach too short a way
            yield from self._command(b"AT+FU3", 1)
            report = yield from self._command(b"AT+RX", 4)
        self.answered = bool(report)
        if report:
            self._has_answered = True
            self.setup = " ".join([word.decode() for word in report.replace(b"OK+", b"").split()])
        elif self._has_answered:
            raise RadioError("the radio has stopped answering")
        yield from self.ready()

    def wake(self) -> "Steps":
        self.begin_waking()
        if self.answered:  # as late as will do: `wake_ms` also covers the rest that it needs after a short sleep
            yield from self.pause(self.profile.wake_ms - _ENTER_MS - _LEAVE_MS)
            yield from self._enter()
            self._leave()

    def sleep(self) -> "Steps":
        yield from self.ready()
        if self.answered and not (yield from self._command(b"AT+SLEEP", 1)):
            raise RadioError("the radio did not answer AT+SLEEP: check its supply and wiring")

    def take_in(self) -> None:
        if self._text is None:
            super().take_in()
        else:
            self._text = self._text[-64:] + self.port.read()

    def _enter(self) -> "Steps":
        yield from self.pause(self._left_at + _REENTER_MS - self.now())
        self.port.set_pin("set", 0)
        yield from self.pause(_ENTER_MS)

    def _leave(self) -> None:
        self.port.set_pin("set", 1)
        self._left_at = self.now()
        self.ready_at = self._left_at + _LEAVE_MS

    def _command(self, command: bytes, lines: int) -> "Generator[int, None, bytes]":
        """The module's reply, or nothing."""

        def reply() -> bytes:
            text = (self._text or b"").partition(b"OK+")[2]
            return text if text.count(b"\n") >= lines and max(text) < 128 else b""

        yield from self._enter()
        self._text = b""
        try:
            self.port.write(command)
            yield from self.wait_for(lambda: bool(reply()), _REPLY_MS)
            return reply()
        finally:
            self._text = None
            self._leave()
