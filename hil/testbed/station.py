"""The base station in the rig: the shipped collector and database, on the rig's clock and an emulated radio."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from basestation.collection.collector import Collector, log
from basestation.collection.devices.serial_port import SerialPort
from basestation.collection.moment import Moment
from basestation.collection.sealing import base_link
from basestation.hardware.base_clock import ERROR_MS
from basestation.site.deployment import all_deployments
from basestation.site.folder import Site
from basestation.site.keys import read_keys
from basestation.site_planning.succession import reissue
from basestation.store.database import StoreError
from basestation.store.store import Store
from hil.field.terminal import Terminal, await_readable
from hil.field.terrain import Point
from hil.modules.module import RadioModule
from hil.runtimes.mote import STEP_MS
from protocol.loop import Loop
from protocol.radios.driver import open_radio

if TYPE_CHECKING:
    from protocol.loop import Waits


class Station:
    def __init__(self, site: Site, module: RadioModule, origin_ms: int, position: Callable[[], Point], on_pty: bool):
        self.collector: Collector | None = None
        self.store: Store | None = None
        self.knows_time = True
        self.runs_free = False
        """Its time is from a real-time clock, and not from GPS."""
        self.clock_offset_ms = 0
        self.clock_shift_ms = 0
        """Unlike the offset, this is an error that it does not know of."""
        self.clock_error_ms = self.usual_error_ms = ERROR_MS[site.settings.base.clock]
        """What it tells the motes that its offset may be."""
        self.errors: list[str] = []
        self._site = site
        self._module = module
        self._timeline = module.timeline
        self._origin_ms = origin_ms
        self._position = position
        self._port = _PtyPort(module) if on_pty else _DirectPort(module)
        self._booted_at = 0
        self._turn = 0
        self._on_cut: Callable[[], None] | None = None
        self._is_dying = False
        module.to_host = self._receive
        log.addFilter(self._is_alive)

    def _is_alive(self, _: object) -> bool:
        """A Pi that has lost its power logs nothing."""
        return not self._is_dying

    def power_on(self) -> None:
        if self.collector:
            return
        self._module.power(True)
        self._booted_at = int(self._timeline.now)
        profile, keys = self._module.profile, read_keys(self._site.keys_path)
        self.store = Store(self._site.database_path)
        # An emulated power cut leaves the host's disk running, and waiting for that disk can be half of a rehearsal.
        self.store.database.execute("PRAGMA synchronous = OFF")
        self.collector = Collector(
            base_link(keys.site_key, profile),
            self.store,
            keys,
            all_deployments(self._site),
            self,
            partial(reissue, self._site),
        )
        loop = Loop(open_radio(profile, self._port, self.now), self.now, lambda error: self.errors.append(repr(error)))
        self._waits: Waits[None] = loop.run(self.collector.live())
        self._resume(self._turn)

    def power_off(self) -> None:
        self._turn += 1
        self._module.power(False)
        self._port.read()
        if self.store:
            self.store.close()
        self.collector = self.store = None

    def replanned(self) -> None:
        if self.collector:
            try:
                self.collector.replanned(all_deployments(self._site))
            except StoreError:
                if not self._is_dying:
                    raise
            if self._is_dying:
                self._die()

    def cut_in_mid_write(self, after_statements: int, on_cut: Callable[[], None]) -> None:
        """The power goes inside a transaction, just before so many more statements have run."""
        assert self.store
        database, self._on_cut = self.store.database, on_cut
        left = after_statements

        def count(statement: str) -> None:
            nonlocal left
            left -= database.in_transaction
            if left < 0 and not self._is_dying and statement != "ROLLBACK":
                self._is_dying = True
                self._module.power(False)
                database.interrupt()

        database.set_trace_callback(count)

    def close(self) -> None:
        self.power_off()
        self._port.close()
        log.removeFilter(self._is_alive)

    def may_leave(self, stop: int, arrival: float) -> bool:
        if not self.collector:
            return True  # the vehicle has its own power, and nobody to wait for
        self.collector.look_around(self.now())
        itinerary = self.collector.itinerary
        return stop >= len(itinerary.stops) or itinerary.may_leave(stop, int(arrival) - self._booted_at, self.now())

    def now(self) -> int:
        return int(self._timeline.now) - self._booted_at

    def at(self, now: int) -> Moment:
        unix_ms = self._origin_ms + self._booted_at + now + self.clock_offset_ms + self.clock_shift_ms
        return Moment(unix_ms, self.clock_error_ms if self.knows_time else None, self._position(), self.runs_free)

    def _receive(self, data: bytes) -> None:
        self._port.arrive(data)
        self._resume(self._turn)

    def _resume(self, turn: int) -> None:
        if turn != self._turn or not self.collector:
            return
        self._turn += 1
        wait_ms, _ = next(self._waits)
        if self._is_dying:
            self._die()
        else:
            self._timeline.at(int(self._timeline.now) + wait_ms + STEP_MS, self._resume, self._turn)

    def _die(self) -> None:
        self._is_dying = False
        self.power_off()
        assert self._on_cut
        self._on_cut()


class _DirectPort:
    """The module, wired to the Pi with all its pins."""

    def __init__(self, module: RadioModule) -> None:
        self._module = module
        self._arrived = b""

    def arrive(self, data: bytes) -> None:
        self._arrived += data

    def read(self) -> bytes:
        data, self._arrived = self._arrived, b""
        return data

    def write(self, data: bytes) -> None:
        self._module.write(data)

    def set_pin(self, name: str, level: int) -> None:
        self._module.set_pin(name, level)

    def get_pin(self, name: str) -> int | None:
        return self._module.get_pin(name)

    def close(self) -> None:
        pass


class _PtyPort(_DirectPort):
    """Every byte goes through pyserial and a pty, in step with the rig's clock."""

    def __init__(self, module: RadioModule) -> None:
        super().__init__(module)
        self._terminal = Terminal()
        self._serial = SerialPort(self._terminal.path, module.profile.baud)

    def arrive(self, data: bytes) -> None:
        self._terminal.write(data)
        expected = len(self._arrived) + len(data)
        while len(self._arrived) < expected:
            await_readable(self._serial.serial.fileno())
            self._arrived += self._serial.read()

    def write(self, data: bytes) -> None:
        self._serial.write(data)
        super().write(self._terminal.read(len(data)))

    def close(self) -> None:
        self._serial.close()
        self._terminal.close()
