"""A mote as an object in the rig's own process: the same firmware, far quicker, with flash in memory."""

from __future__ import annotations

import errno
import traceback
from collections.abc import Callable
from typing import TYPE_CHECKING

from basestation.collection.sealing import HostCipher
from basestation.hardware import work
from hil.modules.clock_chips import BYTE_MS
from hil.runtimes.memory_flash import MemoryFlash, PowerCut
from hil.runtimes.mote import EmulatedMote, Parts
from hil.runtimes.rates import STEP_CPU_MS
from mote_firmware import app
from mote_firmware.sensors import pulse_counter
from mote_firmware.wakes.agenda import read_agenda
from protocol import counters
from protocol.identity import HOLD
from protocol.reports import RESET_CAUSES
from protocol.slice import Channel

if TYPE_CHECKING:
    from protocol.loop import Waits

BATTERY_MV = 3700
_WATCHDOG_MS, _SLICE_MS, _PAUSE_MS, _SHORTEST_SLEEP_MS = 8000, 5000, 4000, 20  # as in main.py and the board modules


class _Hang(BaseException):
    """The firmware gets no further, until the watchdog resets it."""


class _LetGo(BaseException):
    """The board switches itself off."""


class _TimedCipher(HostCipher):
    def __init__(self, key: bytes, on_frame: Callable[[bytes], None]) -> None:
        super().__init__(key)
        self._on_frame = on_frame

    def seal(self, nonce: bytes, plain: bytes, context: bytes) -> bytes:
        self._on_frame(plain)
        return super().seal(nonce, plain, context)

    def open(self, nonce: bytes, sealed: bytes, context: bytes) -> bytes | None:
        self._on_frame(sealed)
        return super().open(nonce, sealed, context)


class InProcessMote(EmulatedMote):
    """It is its firmware's board, and its radio's port."""

    def __init__(self, parts: Parts, flash_blocks: int, sleep: str) -> None:
        super().__init__(parts)
        self.flash = MemoryFlash(flash_blocks, parts.recorder, self._before_write, self._after_read)
        self._sleeps = sleep != "plain"
        self.flash.files.update(parts.identity_files)
        self._firmware: Waits[None] | None = None
        self._busy_ms = 0.0  # this step has taken this long so far

    @property
    def _now(self) -> float:
        return self.timeline.now + self._busy_ms

    def _boot(self) -> None:
        self.recorder.booted({path: len(data) for path, data in self.flash.files.items()})
        self._reset_cause, self._reset_by = "watchdog" if self._reset_by == "firmware" else self._reset_by, "power"
        self._firmware = self._main()
        self._wait(0, False, work.BOOT_MS)

    def _main(self) -> Waits[None]:
        """As mote_firmware/main.py, which only a board can run."""
        agenda, imported_ms = None, 0
        if HOLD in self.flash.files:
            self._is_held, imported_ms = True, work.SAMPLING_IMPORT_MS
            self._busy_ms += imported_ms
            agenda = read_agenda(self.flash)
        if not (agenda and agenda.attend(self, self.flash)):
            agenda = None
            self._busy_ms += _PAUSE_MS
        self._busy_ms += work.IMPORT_MS - imported_ms
        yield 0, False
        self._is_held = True
        yield from app.run(app.read_identity(self.flash), self, self.flash, agenda)

    def _resume(self) -> None:
        if not self._firmware:
            self._reset("watchdog")
            return
        self._busy_ms = STEP_CPU_MS
        try:
            wait_ms, listening = next(self._firmware)
        except PowerCut:
            self._was_cut()
        except _Hang:
            self._firmware = None
            self._wait(_WATCHDOG_MS, False, self._busy_ms)
        except _LetGo as let_go:
            self._turn += 1
            self.timeline.after(self._busy_ms, self._switch_off, self._turn, *let_go.args)
        except StopIteration:
            self._reset()
        else:
            if self.early_wakes and self.random.random() < self.early_wakes:
                wait_ms = self.random.randint(0, wait_ms)
            is_asleep = self._sleeps and not listening and wait_ms >= _SHORTEST_SLEEP_MS
            self._wait(wait_ms, listening, self._busy_ms, is_asleep * (1 - work.SLICE_WAKE_MS / _SLICE_MS))

    def _switch_off(self, turn: int, wait_ms: int) -> None:
        if turn == self._turn and self._sleeps_deeply:
            self._deep_sleep(
                wait_ms + (wait_ms // 16 + 180_000 if self.clock_chip else 0)
            )  # as the ESP32's module has it
        elif turn == self._turn:
            self._hold(0)

    def _halt(self) -> None:
        self._firmware = None

    def read_flash(self) -> dict[str, bytes]:
        return dict(self.flash.files)

    def write_flash(self, files: dict[str, bytes | None]) -> None:
        self.flash.files = {path: data for path, data in (self.flash.files | files).items() if data is not None}

    def _before_write(self) -> float | None:
        self._busy_ms += work.FLASH_MS
        if self.cut_after is None:
            return None
        self.cut_after -= 1
        return self.random.random() if self.cut_after < 0 else None

    def _after_read(self, count: int) -> None:
        self._busy_ms += count * work.READ_BYTE_MS

    def _handle(self, data: bytes) -> None:
        self._busy_ms += work.FRAME_MS + len(data) * work.FRAME_BYTE_MS

    # The board.

    @property
    def port(self) -> InProcessMote:
        return self

    def ticks_ms(self) -> int:
        return self.oscillator.ticks(self._now)

    def random_bytes(self, count: int) -> bytes:
        return self.random.randbytes(count)

    def cipher(self, key: bytes) -> HostCipher:
        return _TimedCipher(key, self._handle)

    def reset_cause(self) -> int:
        return RESET_CAUSES.index(self._reset_cause)

    def battery_mv(self) -> int:
        return BATTERY_MV

    def read_sensor(self, channel: Channel, limit_ms: int) -> int:
        if not channel.sensor:
            raise ValueError("the channel has no sensor")
        if hang := self.recorder.hangs(channel.name, self._now):
            if hang == "stuck":
                raise _Hang
            self._busy_ms += self.oscillator.duration(self.timeline.now, limit_ms)
            raise OSError("the sensor takes too long")
        self._busy_ms += work.SAMPLE_CPU_MS
        if channel.sensor == counters.DRIVER:
            return pulse_counter.read(self, channel)  # type: ignore[arg-type]  # it has all that this driver uses
        value = self._sense(channel.name, channel.decimals)
        if value is None:
            raise OSError("no value")
        return value

    def report(self, error: Exception) -> None:
        self.errors.append("".join(traceback.format_exception(error)))

    def start_watchdog(self) -> None:
        """Hangs are ended as if it always ran."""

    def pause(self, wait_ms: int) -> None:
        self._busy_ms += wait_ms

    def let_go(self, wait_ms: int) -> None:
        if self._sleeps_deeply or not self._is_switched_on(self._now):
            raise _LetGo(wait_ms)
        self.pause(500)

    def own_seconds(self) -> int:
        return self._own_seconds(self._now)

    def sleep_memory(self, data: bytes | None = None) -> bytes:
        self._sleep_memory = self._sleep_memory if data is None else data
        return self._sleep_memory

    def i2c(self) -> InProcessMote:
        return self

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        return self._transfer(address, register, count, count + 3)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self._transfer(address, register, data, len(data) + 2)

    def _transfer(self, address: int, register: int, request: bytes | int, count: int) -> bytes:
        self._busy_ms += STEP_CPU_MS + count * BYTE_MS
        if (answer := self._i2c(self._now, address, register, request)) is None:
            raise OSError(errno.ENODEV)
        return answer

    # The port.

    def read(self) -> bytes:
        data = bytes(self._inbox)
        self._inbox.clear()
        return data

    def write(self, data: bytes) -> None:
        self.module.at(self._now, self.module.write, data)

    def set_pin(self, name: str, level: int) -> None:
        self.module.at(self._now, self.module.set_pin, name, level)

    def get_pin(self, name: str) -> int | None:
        return self.module.get_pin(name)
