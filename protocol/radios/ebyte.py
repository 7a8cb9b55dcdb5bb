"""What EBYTE's E22 and E220 share: a byte pipe, two mode pins, a busy pin (AUX, low while busy) and registers.

Settings are saved in the module, so it needs no help after a restart. It says nothing of what it sends, so a wedge
shows only as silence: when nothing has been heard for a while, we ask for its registers.
"""

from protocol.errors import RadioError
from protocol.radios.cobs import Unwrapper, wrap
from protocol.radios.driver import Driver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from protocol.radios.driver import Steps

_NORMAL, _SLEEP = 0, 3  # M1 and M0, as two bits
_SAVE, _READ = 0xC0, 0xC1
_NO_KEY = b"\0\0"  # the key follows the other registers, and cannot be read back
_BUSY_MS = 1500  # a restart takes up to a second
_REPLY_MS = 550  # three tries outlast a restart, where there is no AUX to wait for
QUIET_MS = 600_000
_UNASKED_MS = 6 * QUIET_MS  # a module that hears may still have stopped sending


class Ebyte(Driver):
    configuration_mode = _SLEEP
    _has_answered = False
    _replies: "bytes | None" = None  # collects the UART's bytes while we are in configuration mode

    def start(self) -> "Steps":
        self._unwrapper = Unwrapper()
        self._heard_at = self._asked_at = 0
        self.answered = False
        self._set_mode(_SLEEP)
        yield from self.pulse_reset()
        self._set_mode(_NORMAL)  # leaving sleep reloads the module, which may do where it has no reset pin
        yield from self.pause(self.profile.wake_ms)
        yield from self._configure(3)
        yield from self._enter(_NORMAL)

    def wake(self) -> "Steps":
        self._set_mode(_NORMAL)
        self.begin_waking()
        yield from ()

    def sleep(self) -> "Steps":
        yield from self._settle()
        if self.now() >= self._check_at():
            yield from self._configure(2)
        self._set_mode(_SLEEP)

    def ready(self) -> "Steps":
        yield from self._settle()
        if self.now() >= self._check_at() + QUIET_MS:  # only a station that never sleeps gets this far behind
            yield from self._configure(2)
            yield from self._enter(_NORMAL)

    def send(self, frame: bytes) -> "Steps":
        self.port.write(wrap(frame))  # it starts with a zero, so the module cannot take it for a command
        self.note_sending(frame)
        yield from ()

    def take_in(self) -> None:
        data = self.port.read()
        if self._replies is not None:
            self._replies = self._replies[-32:] + data
        elif data:
            frames = self._unwrapper.feed(data)
            if frames:
                self.arrived += frames
                self._heard_at = self.now()

    def _check_at(self) -> int:
        heard_at = max(self._heard_at, self._asked_at)
        if not self._has_answered:  # then the question goes out on the air, so seldom ask
            return heard_at + _UNASKED_MS
        return min(heard_at + QUIET_MS, self._asked_at + _UNASKED_MS)

    def _set_mode(self, mode: int) -> None:
        self.port.set_pin("m0", mode & 1)
        self.port.set_pin("m1", mode >> 1)

    def _enter(self, mode: int) -> "Steps":
        self._set_mode(mode)
        self.ready_at = self.now() + self.profile.wake_ms
        yield from self._settle()

    def _settle(self) -> "Steps":
        """AUX rises while the last packet is still on the air, so wait for the clock as well."""
        yield from self.pause(self.ready_at - self.now())
        if self.port.get_pin("aux") == 0:
            if not (yield from self.wait_for(lambda: self.port.get_pin("aux") != 0, _BUSY_MS, 5)):
                raise RadioError("the radio's AUX pin stays low: check its supply and wiring")
            yield from self.pause(3)

    def _configure(self, tries: int) -> "Steps":
        wanted = bytes(self.profile.settings["registers"])
        read = bytes([_READ, 0, len(wanted)])
        self._asked_at = self.now()
        yield from self._enter(self.configuration_mode)
        found = yield from self._ask(read, tries)
        if found is None and not self._has_answered:
            self.setup = "unknown: it did not enter configuration mode, so it must have been set up beforehand"
            return
        if found is not None and found != wanted:
            found = yield from self._ask(read, tries)  # a garbled reply is no reason to wear its flash
        if found is not None and found != wanted:
            yield from self._ask(bytes([_SAVE, 0, len(wanted + _NO_KEY)]) + wanted + _NO_KEY, 1)
            found = yield from self._ask(read, tries)
        self.answered = found is not None
        if found != wanted:
            raise RadioError("the radio does not keep its settings" if found else "the radio has stopped answering")
        self._has_answered = True
        self.setup = self.profile.settings["summary"]

    def _ask(self, command: bytes, tries: int) -> "Generator[int, None, bytes | None]":
        """The registers in the module's reply. That can come late with AUX high, so only its bytes count."""
        head, count = bytes([_READ]) + command[1:3], command[2]

        def registers() -> bytes:
            return (self._replies or b"").partition(head)[2][:count]

        try:
            for _ in range(tries):
                self._replies = b""
                self.port.write(command)
                if (yield from self.wait_for(lambda: len(registers()) == count, _REPLY_MS)):
                    return registers()
            return None
        finally:
            self._replies = None
