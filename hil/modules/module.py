"""What every emulated radio module has: a UART and pins on one side, the air on the other."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any

from hil.field.air import Air
from protocol.radios.profile import Profile


class RadioModule:
    """It shares its host's power. `profile` says which module was bought; all else the driver must set."""

    def __init__(self, air: Air, station: int, profile: Profile) -> None:
        self.air = air
        self.timeline = air.timeline
        self.station = station
        self.profile = profile
        self.baud = profile.baud
        self.channel: object = None
        self.listening_since = math.inf
        self.to_host: Callable[[bytes], None] = lambda data: None
        self.pins: dict[str, int] = {}
        self.powered = False
        self.wedged = False
        self.saves = 0  # writes to its own flash
        self.air_ms = 0.0
        self._on_ms = self._powered_ms = self._switched_at = 0.0
        self._on_since: float | None = None
        self._life = 0
        self._uart_in_free = self._uart_out_free = self._air_free = 0.0
        air.antennas[station] = self

    # What a kind of module fills in.

    def boot(self) -> None:
        """Power has come, or the module has restarted itself."""
        raise NotImplementedError

    def on_serial(self, data: bytes) -> None:
        """The last of these bytes has come in from the host."""
        raise NotImplementedError

    def on_pins(self) -> None:
        """The host has moved a pin. A wedged module is told too."""

    def get_pin(self, name: str) -> int | None:
        return None

    def hear(self, packet: bytes) -> None:
        raise NotImplementedError

    def unwrap(self, packet: bytes) -> list[bytes]:
        """The frames in one of this kind's air packets, for those who watch the air."""
        raise NotImplementedError

    # What the host does.

    def power(self, on: bool) -> None:
        self._abandon_work()
        self._powered_ms, self._switched_at = self.powered_ms, self.timeline.now
        self.powered = on
        self.wedged = False
        self.set_awake(False)
        if not on:
            self.pins.clear()
        elif self.running:
            self.boot()

    def set_up_beforehand(self) -> None:
        """Save the site's settings in it, as its owner must where a link without pins cannot. Call before `power`."""

    def restart(self) -> None:
        """A fault: the module restarts by itself, while its host runs on."""
        if self.powered:
            self.power(True)

    def wedge(self, duration_ms: float = math.inf) -> None:
        """A fault: the module hangs, and neither hears nor sends until it is reset, loses power, or the time is up."""
        if self.running:
            self._abandon_work()
            self.wedged = True
            self.listening_since = math.inf
            if duration_ms < math.inf:
                self.at(self.timeline.now + duration_ms, self.restart)

    def write(self, data: bytes) -> None:
        if self.running:
            self._uart_in_free = max(self._uart_in_free, self.timeline.now) + self.serial_ms(len(data))
            self.at(self._uart_in_free, self.on_serial, data)

    def set_pin(self, name: str, level: int) -> None:
        if self.pins.get(name) == level:
            return
        was_in_reset = self.in_reset
        self.pins[name] = level
        if self.in_reset != was_in_reset:
            self.restart()
        elif self.powered and not self.in_reset:
            self.on_pins()

    # What a kind of module builds on.

    @property
    def in_reset(self) -> bool:
        return self.pins.get("reset") == 0

    @property
    def running(self) -> bool:
        return self.powered and not self.wedged and not self.in_reset

    @property
    def idle_at(self) -> float:
        """When it will have finished with both the UART and the air."""
        return max(self._uart_in_free, self._uart_out_free, self._air_free)

    def _abandon_work(self) -> None:
        self._life += 1
        self._uart_in_free = self._uart_out_free = self._air_free = 0.0

    @property
    def awake(self) -> bool:
        return self._on_since is not None

    @property
    def on_ms(self) -> float:
        """How long it has been awake in all."""
        return self._on_ms + (0 if self._on_since is None else self.timeline.now - self._on_since)

    @property
    def powered_ms(self) -> float:
        return self._powered_ms + self.powered * (self.timeline.now - self._switched_at)

    def set_awake(self, awake: bool, deaf_ms: float = 0) -> None:
        if awake != self.awake:
            self._on_ms = self.on_ms
            self._on_since = self.timeline.now if awake else None
            self.listening_since = self.timeline.now + deaf_ms if awake else math.inf

    def serial_ms(self, count: int) -> float:
        return count * 10_000 / self.baud

    def at(self, time: float, action: Callable[..., object], *arguments: Any) -> None:
        """Do something later, unless the power goes first."""
        self.timeline.at(time, self._if_alive, self._life, action, arguments)

    def _if_alive(self, life: int, action: Callable[..., object], arguments: tuple[Any, ...]) -> None:
        if life == self._life:
            action(*arguments)

    def output(self, data: bytes, delay_ms: float = 0) -> float:
        """Send bytes to the host. Returns when the last will be there."""
        self._uart_out_free = max(self._uart_out_free, self.timeline.now + delay_ms) + self.serial_ms(len(data))
        self.at(self._uart_out_free, self._deliver, data)
        return self._uart_out_free

    def _deliver(self, data: bytes) -> None:
        self.to_host(data)

    def transmit(self, packet: bytes, duration_ms: float, delay_ms: float = 0) -> float:
        """Put a packet on the air, after any before it. Returns when it will have left."""
        start = max(self._air_free, self.timeline.now + delay_ms)
        self._air_free = start + duration_ms
        self.at(start, self._radiate, packet, duration_ms)
        return self._air_free

    def _radiate(self, packet: bytes, duration_ms: float) -> None:
        if self.awake:
            self.air_ms += duration_ms
            self.air.transmit(self.station, packet, duration_ms)


def build_module(air: Air, station: int, profile: Profile) -> RadioModule:
    module: RadioModule = import_module(f"hil.modules.{profile.driver}").Module(air, station, profile)
    return module
