"""The thin loop that joins a task to a radio and a clock, on a board, on a Pi and in the rig."""

from protocol.link import LISTEN, NOW, OFFER, SLEEP
from protocol.radios.airtime import Airtime
from protocol.radios.driver import Driver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any, TypeVar

    from protocol.link import Task
    from protocol.radios.driver import Steps

    T = TypeVar("T")
    Waits = Generator[tuple[int, bool], None, T]

_MAX_WAIT_MS = 3_600_000  # far short of the ticks' wrap
_BRIEF_MS = 5  # no byte is worth ending so short a wait for, and no board sleeps through one
_FIRST_RETRY_MS = 1000
_LAST_RETRY_MS = 300_000


class Loop:
    """`run` yields (ms, listening): wait that long, or, if listening, until a byte arrives. Waking early is harmless.

    A radio that fails is reported to `on_error` and started afresh; meanwhile the task just hears nothing.
    """

    def __init__(self, radio: Driver, now: "Callable[[], int]", on_error: "Callable[[Exception], None]") -> None:
        self._radio = radio
        self._now = now
        self._on_error = on_error
        self.airtime = Airtime(radio.profile.duty_permille)
        self._frames: list[bytes] = []
        self._started = False
        self._awake = False
        self._retry_at = 0
        self._retry_ms = _FIRST_RETRY_MS

    def run(self, task: "Task[None]") -> "Waits[None]":
        yield from self._set_awake(True)  # starting a module can take seconds, which no appointment should wait for
        reply: Any = None
        while True:
            try:
                wish, detail = task.send(reply)
            except StopIteration:
                return
            if wish == LISTEN:
                reply = yield from self._listen(detail)
            elif wish == SLEEP:
                reply = yield from self._sleep(detail)
            else:
                sent_at = None if wish == NOW else (yield from self._send(detail, wish == OFFER))
                reply = self._now(), sent_at

    def restart_radio(self) -> None:
        """At the next chance, as when its port has been plugged in again."""
        self._started = self._awake = False
        self._retry_at, self._retry_ms = 0, _FIRST_RETRY_MS

    def _listen(self, until: int) -> "Waits[tuple[int, bytes | None]]":
        while True:
            if not self._awake:
                yield from self._set_awake(True)
            if self._awake and not self._frames:
                try:
                    self._frames = self._radio.receive()
                except Exception as error:
                    self._fail(error)
            now = self._now()
            if self._frames or now >= until:
                return now, self._frames.pop(0) if self._frames else None
            yield min(until - now, _MAX_WAIT_MS if self._awake else self._retry_ms), self._awake

    def _sleep(self, until: int) -> "Waits[tuple[int, None]]":
        self._frames = []
        now = self._now()
        if self._awake and until - now > self._radio.profile.wake_ms:
            yield from self._set_awake(False)
            now = self._now()
        while now < until:
            yield min(until - now, _MAX_WAIT_MS), False
            now = self._now()
        return now, None

    def _send(self, frame: bytes, optional: bool) -> "Waits[int | None]":
        if not self.airtime.spend(self._now(), self._radio.profile.air_ms(len(frame)), optional):
            return None
        if not self._awake:
            yield from self._set_awake(True)
        if not (self._awake and (yield from self._drive(self._radio.ready(), _BRIEF_MS))):
            return None
        sent_at = self._now()
        return sent_at if (yield from self._drive(self._radio.send(frame))) else None

    def _set_awake(self, awake: bool) -> "Waits[None]":
        if self._started:
            self._awake = (yield from self._drive(self._radio.wake() if awake else self._radio.sleep())) and awake
        elif self._now() >= self._retry_at:
            self._started = self._awake = yield from self._drive(self._radio.start())
            if self._started:
                self._retry_ms = _FIRST_RETRY_MS

    def _drive(self, steps: "Steps", deaf_up_to_ms: int = 0) -> "Waits[bool]":
        try:
            for wait_ms in steps:
                yield wait_ms, wait_ms > deaf_up_to_ms
        except Exception as error:
            self._fail(error)
            return False
        return True

    def _fail(self, error: Exception) -> None:
        self._started = self._awake = False
        self._retry_at = self._now() + self._retry_ms
        self._retry_ms = min(2 * self._retry_ms, _LAST_RETRY_MS)
        self._on_error(error)
