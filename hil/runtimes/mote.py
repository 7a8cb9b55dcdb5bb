"""What every emulated mote has, however its firmware runs: a radio module, ticks, power, and a recorder."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from hil.field.oscillator import Oscillator
from hil.modules.module import RadioModule
from hil.runtimes.meter import Meter
from hil.runtimes.recorder import Recorder

STEP_MS = 0.01  # no wait is shorter, so that time always moves


@dataclass(frozen=True)
class Parts:
    module: RadioModule
    oscillator: Oscillator
    recorder: Recorder
    random: Random
    identity_files: dict[str, bytes]


class EmulatedMote:
    def __init__(self, parts: Parts) -> None:
        self.module = parts.module
        self.oscillator = parts.oscillator
        self.recorder = parts.recorder
        self.random = parts.random
        self.timeline = parts.module.timeline
        self.meter = Meter(parts.module)
        self.is_on = False
        self.early_wakes = 0.0
        self.heap_peak = 0
        self.errors: list[str] = []
        """Exceptions that the firmware caught in itself."""
        self.on_cut: Callable[[], None] | None = None
        self.cut_after: int | None = None
        """The power goes in the flash operation that follows this many."""
        self._reset_by = "power"
        self._inbox = bytearray()
        self._is_listening = False
        self._turn = 0
        self.module.to_host = self.receive

    # What a runtime fills in.

    def _boot(self) -> None:
        raise NotImplementedError

    def _resume(self) -> None:
        """Run the firmware until it next waits."""
        raise NotImplementedError

    def _halt(self) -> None:
        raise NotImplementedError

    def read_flash(self) -> dict[str, bytes]:
        """Every file that is not firmware. The mote must be off."""
        raise NotImplementedError

    def write_flash(self, files: dict[str, bytes | None]) -> None:
        """Replace files, or remove them. The mote must be off."""
        raise NotImplementedError

    # What the rig does.

    def power_on(self) -> None:
        if not self.is_on:
            self.is_on = True
            self.recorder.switched(True)
            self.meter.boots += 1
            self.meter.board_is("awake")
            self.module.power(True)
            self.oscillator.start(self.timeline.now)
            self._boot()

    def power_off(self) -> None:
        if self.is_on:
            self.is_on = self._is_listening = False
            self._turn += 1
            self._inbox.clear()
            self.recorder.switched(False)
            self.meter.board_is("off")
            self.module.power(False)
            self._halt()

    def receive(self, data: bytes) -> None:
        if self.is_on and len(self._inbox) < 1024:  # the UART's buffer
            self._inbox += data
            if self._is_listening:
                self._wake(self._turn)

    # What a runtime builds on.

    def _wait(self, ticks: int, listening: bool, after_ms: float = 0, light_share: float = 0) -> None:
        """Resume after so many ticks or, if listening, at the first byte; but not before `after_ms`.

        The board spends `light_share` of those ticks in light sleep.
        """
        now = self.timeline.now + after_ms
        duration = 0 if listening and self._inbox else self.oscillator.duration(now, ticks)
        self.meter.will_sleep(after_ms, duration * light_share)
        self._turn += 1
        self.timeline.at(now + duration + STEP_MS, self._wake, self._turn)
        if after_ms and listening:
            self.timeline.at(now, self._listen, self._turn)
        else:
            self._is_listening = listening

    def _listen(self, turn: int) -> None:
        if turn == self._turn:
            self._is_listening = True
            if self._inbox:
                self._wake(turn)

    def _wake(self, turn: int) -> None:
        if turn == self._turn:
            self._turn += 1
            self._is_listening = False
            self._resume()

    def _sense(self, channel: str, decimals: int) -> int | None:
        self.meter.samples += self.recorder.begins_sample(channel)
        return self.recorder.sense(channel, decimals)

    def _was_cut(self) -> None:
        on_cut, self.on_cut, self.cut_after = self.on_cut, None, None
        self.power_off()
        if on_cut:
            on_cut()

    def _reset(self, by: str = "firmware") -> None:
        self.power_off()
        self._reset_by = by
        self.power_on()
