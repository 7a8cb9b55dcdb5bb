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
        self.setup = "as it was set up beforehand"
        yield from self.wake()

    def wake(self) -> "Steps":
        self.port.set_pin("sleep", 0)
        self.begin_waking()
        yield from ()

    def sleep(self) -> "Steps":
        yield from self.ready()
        self.port.set_pin("sleep", 1)

    def send(self, frame: bytes) -> "Steps":
        self.port.write(wrap(frame))
        self.note_sending(frame)
        yield from ()

    def take_in(self) -> None:
        data = self.port.read()
        if data:
            self.arrived += self._unwrapper.feed(data)
