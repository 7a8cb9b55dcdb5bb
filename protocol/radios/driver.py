"""What every radio driver does.

A method that takes time is a generator. It yields the most ms to wait, and may be resumed sooner, as when a byte
arrives. It raises RadioError if the module misbehaves, and the loop then calls `start` again.
"""

from protocol.radios.profile import Profile

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Protocol

    Steps = Generator[int, None, None]
    Outcome = Generator[int, None, bool]

    class Port(Protocol):
        """A UART and the pins beside it. Setting a pin that is not wired does nothing, and reading one gives None."""

        def read(self) -> bytes: ...
        def write(self, data: bytes) -> None: ...
        def set_pin(self, name: str, level: int) -> None: ...
        def get_pin(self, name: str) -> int | None: ...


class Driver:
    def __init__(self, profile: Profile, port: "Port", now: "Callable[[], int]") -> None:
        self.profile = profile
        self.port = port
        self.now = now
        self.ready_at = 0  # when the module will have woken, or finished sending
        self.arrived: list[bytes] = []
        self.answered: bool | None = None  # whether the module replied to `start`; None if its kind never does
        self.setup = ""  # for people: what `start` left the module set to

    def start(self) -> "Steps":
        """Set the module up, from any state, and leave it awake."""
        raise NotImplementedError

    def wake(self) -> "Steps":
        raise NotImplementedError

    def sleep(self) -> "Steps":
        """Let the last frame leave, then put the module to sleep."""
        raise NotImplementedError

    def ready(self) -> "Steps":
        """Wait until `send` can begin at once: the time in a frame is counted from then."""
        yield from self.pause(self.ready_at - self.now())

    def send(self, frame: bytes) -> "Steps":
        """Hand the module one frame, for everyone in range."""
        raise NotImplementedError

    def receive(self) -> list[bytes]:
        """The frames that have arrived. Never waits."""
        self.take_in()
        frames, self.arrived = self.arrived, []
        return frames

    def take_in(self) -> None:
        """Empty the UART, and add the frames in it to `arrived`. Every wait does this, so that nothing overflows."""

    def pause(self, duration_ms: int) -> "Steps":
        until = self.now() + duration_ms
        while duration_ms > 0:
            yield duration_ms
            self.take_in()
            duration_ms = until - self.now()

    def wait_for(self, done: "Callable[[], bool]", timeout_ms: int, step_ms: int = 1000) -> "Outcome":
        """Whether `done` came true in time. It is asked whenever a byte arrives, and every `step_ms`."""
        until = self.now() + timeout_ms
        while True:
            left = until - self.now()
            self.take_in()
            if done():
                return True
            if left <= 0:
                return False
            yield min(left, step_ms)

    def pulse_reset(self) -> "Steps":
        """The one sure cure for a wedged module, where the pin is wired."""
        self.port.set_pin("reset", 0)
        yield from self.pause(100)
        self.port.set_pin("reset", 1)

    def begin_waking(self) -> None:
        self.take_in()
        self.arrived = []  # a module that cannot sleep has been talking to nobody
        self.ready_at = self.now() + self.profile.wake_ms

    def note_sending(self, frame: bytes) -> None:
        """Remember how long the module will be busy with a frame just written."""
        profile = self.profile
        self.ready_at = self.now() + profile.serial_ms(len(frame)) + profile.air_ms(len(frame)) + profile.delay_ms


def open_radio(profile: Profile, port: "Port", now: "Callable[[], int]") -> Driver:
    """The driver that `profile` names. A board loads no other."""
    module = __import__("protocol.radios." + profile.driver, None, None, ["Radio"])
    radio: Driver = module.Radio(profile, port, now)
    return radio
