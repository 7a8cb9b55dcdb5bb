"""A transparent serial radio: what goes into one module's UART comes out of all others in range.

It sleeps while its `sleep` pin is high. With that pin unwired it stays awake, and all else works the same.
"""

from protocol.radios.cobs import Unwrapper, wrap
from protocol.radios.driver import Driver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from protocol.radios.driver import Steps


class Radio(Driver):
    def start(self) -> "Steps":
        self._unwrapper = Unwrapper()
        yield from self.wake()

    def wake(self) -> "Steps":
        self.port.read()  # a module that cannot sleep has been talking to nobody
        self.port.set_pin("sleep", 0)
        self.ready_at = self.now() + self.profile.wake_ms
        yield from ()

    def sleep(self) -> "Steps":
        yield from self.ready()
        self.port.set_pin("sleep", 1)

    def send(self, frame: bytes) -> "Steps":
        self.port.write(wrap(frame))
        self.note_sending(frame)
        yield from ()

    def receive(self) -> list[bytes]:
        data = self.port.read()
        return self._unwrapper.feed(data) if data else []
