"""What every emulated mote has, however its firmware runs: a radio module, ticks, power, and a recorder."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from random import Random
from typing import Any

from hil.field.oscillator import Oscillator
from hil.modules.clock_chips import ClockChip
from hil.modules.counter_chip import CounterChip
from hil.modules.module import RadioModule
from hil.runtimes.meter import Meter
from hil.runtimes.probes import Probe
from hil.runtimes.recorder import Recorder
from protocol.counters import RUNS, WRAP

STEP_MS = 0.01  # no wait is shorter, so that time always moves
BACKSTOP_MS = 4 * 3_600_000  # a two-hour timer closes the switch once a whole one of its intervals has had no wake
_PRESS_MS = 1000  # for as long as the button does
_WATCHDOG_MS = 8000


@dataclass(frozen=True)
class Parts:
    module: RadioModule
    oscillator: Oscillator
    recorder: Recorder
    random: Random
    identity_files: dict[str, bytes]
    clock_chip: ClockChip | None = None
    """With one, the board is behind a supply switch, unless it `sleeps_deeply`."""
    sleeps_deeply: bool = False
    probes: Sequence[Probe] = ()
    counters: Mapping[int, CounterChip] = field(default_factory=dict)
    """By I2C address."""


class EmulatedMote:
    def __init__(self, parts: Parts) -> None:
        self.module = parts.module
        self.oscillator = parts.oscillator
        self.recorder = parts.recorder
        self.random = parts.random
        self.timeline = parts.module.timeline
        self.meter = Meter(parts.module)
        self.clock_chip = parts.clock_chip
        self.counters = parts.counters
        self._probes = parts.probes
        self.is_on = False
        """Its battery is connected."""
        self.is_running = False
        """And its board has power, and is not in deep sleep."""
        self.will_hang = False
        """Its firmware gets no further than its next wait for the radio, until the watchdog resets it."""
        self._sleeps_deeply = parts.sleeps_deeply
        self._is_held = False
        self._sleep_memory, self._powered_at = b"", 0.0
        self._pressed_until = self._wakes_by = 0.0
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

    @property
    def _now(self) -> float:
        """The time that the firmware has got to."""
        return self.timeline.now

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
        """The backstop timer closes the switch when it first gets power."""
        if not self.is_on:
            self.is_on = True
            self.recorder.switched(True)
            self._sleep_memory, self._powered_at = b"", self.timeline.now
            self.press_button()

    def power_off(self) -> None:
        if self.is_on:
            self.is_on = False
            self.recorder.switched(False)
            self._stop()

    def press_button(self) -> None:
        self._pressed_until = self.timeline.now + _PRESS_MS
        if self.is_on and not self.is_running:
            self._start()
        if self.clock_chip:
            self.timeline.at(self._pressed_until, self._check_supply)

    def receive(self, data: bytes) -> None:
        if self.is_running and len(self._inbox) < 1024:  # the UART's buffer
            self._inbox += data
            if self._is_listening:
                self._wake(self._turn)

    # The supply.

    def _start(self) -> None:
        self.recorder.is_in_a_hang = False
        self.is_running = True
        self._turn += 1
        self.meter.boots += 1
        self.meter.board_is("awake")
        self.module.power(True)
        self.oscillator.start(self.timeline.now)
        self._boot()

    def _stop(self) -> None:
        self._turn += 1
        if self.is_running:
            self.is_running = self._is_listening = self._is_held = False
            self._inbox.clear()
            self.meter.board_is("off")
            self.module.power(False)
            self._halt()

    def _is_switched_on(self, time: float) -> bool:
        """By anything but the board's own pin."""
        return time < self._pressed_until or bool(self.clock_chip and self.clock_chip.pulls_low(time))

    def _hold(self, level: int) -> None:
        self._is_held = bool(level)
        self._check_supply()

    def _check_supply(self) -> None:
        has_switch = self.clock_chip and not self._sleeps_deeply
        if has_switch and self.is_running and not (self._is_held or self._is_switched_on(self.timeline.now)):
            self._go_off(BACKSTOP_MS)

    def _deep_sleep(self, ticks: int) -> None:
        self._go_off(self.oscillator.duration(self.timeline.now, ticks))
        self._reset_by = "deep sleep"

    def _go_off(self, longest_ms: float) -> None:
        self._stop()
        self._reset_by, self._wakes_by = "power", self.timeline.now + longest_ms
        self.timeline.after(STEP_MS, self._await_alarm, self._turn)

    def _await_alarm(self, turn: int) -> None:
        now = self.timeline.now
        if turn != self._turn:
            return
        if self.clock_chip and self.clock_chip.pulls_low(now):
            self._start()
        elif now >= self._wakes_by:
            self.press_button()
        else:
            alarm = self.clock_chip.next_alarm(now) if self.clock_chip else self._wakes_by
            self.timeline.at(min(alarm, self._wakes_by), self._await_alarm, turn)

    def _own_seconds(self, time: float) -> int:
        return int(self.oscillator.elapsed(time) - self.oscillator.elapsed(self._powered_at)) // 1000

    def _i2c(self, time: float, address: int, register: int, request: bytes | int) -> bytes | None:
        """Write those bytes to a chip, or read so many. None if nothing answers."""
        if address in self.counters:
            return self._with_counter(self.counters[address], time, register, request)
        chip = self.clock_chip
        if not (chip and chip.is_fitted and chip.address == address):
            return None
        if isinstance(request, int):
            return chip.read(time, register, request)
        chip.write(time, register, request)
        return b""

    def _with_counter(self, chip: CounterChip, time: float, register: int, request: bytes | int) -> bytes | None:
        """It does not answer where its channel has no value."""
        if not self.recorder.has_just_sensed(chip.channel, self._now):
            self._sense(chip.channel, 0)
        if not self.recorder.gave_value(chip.channel):
            return None
        if isinstance(request, bytes):
            chip.write(time, register, request)
            return b""
        registers = chip.read(time, register, request)
        self.recorder.showed(chip.channel, Decimal(chip.first_word_of_ram % RUNS * WRAP + chip.count))
        return registers

    # What a runtime builds on.

    def _described_probes(self) -> list[dict[str, Any]]:
        return [probe.described(index) for index, probe in enumerate(self._probes)]

    def _wait(self, ticks: int, listening: bool, after_ms: float = 0, light_share: float = 0) -> None:
        """Resume after so many ticks or, if listening, at the first byte; but not before `after_ms`.

        The board spends `light_share` of those ticks in light sleep.
        """
        now = self.timeline.now + after_ms
        duration = 0 if listening and self._inbox else self.oscillator.duration(now, ticks)
        self.meter.will_sleep(after_ms, duration * light_share)
        self._turn += 1
        if self.will_hang and listening:
            self.will_hang = self._is_listening = False
            self.timeline.at(now + _WATCHDOG_MS, self._watchdog_resets, self._turn)
            return
        self.timeline.at(now + duration + STEP_MS, self._wake, self._turn)
        if after_ms and listening:
            self.timeline.at(now, self._listen, self._turn)
        else:
            self._is_listening = listening

    def _watchdog_resets(self, turn: int) -> None:
        if turn == self._turn:
            self._reset("watchdog")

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
        return self.recorder.sense(channel, decimals, self._now)

    def _was_cut(self) -> None:
        on_cut, self.on_cut, self.cut_after = self.on_cut, None, None
        self.power_off()
        if on_cut:
            on_cut()

    def _reset(self, by: str = "firmware") -> None:
        """A reset lets go of the switch."""
        if self.clock_chip and by == "watchdog":
            self.clock_chip.board_hung()
        self._hold(0)
        if self.is_running:
            self._stop()
            self._reset_by = by
            self._start()
