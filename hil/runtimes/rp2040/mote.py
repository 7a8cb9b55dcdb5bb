"""A mote on the emulated chip, in lock-step with the rig.

The chip runs ahead for one turn: until it does something that the rig must see, or waits, or `_TURN_MS` have passed.
What it did takes effect when the rig's time has caught up, unless the power goes first. Nothing in the firmware tells
the rig anything: the recorder learns what was stored from the flash itself.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

from basestation.errors import InputError
from basestation.hardware.boards import BLOCK_BYTES, board_for, wiring_for
from basestation.hardware.radios import radio_for
from basestation.hardware.work import START_MS
from basestation.provisioning.firmware import compiled, firmware_files
from basestation.site.settings import Settings
from hil.runtimes.micropython import REPLAY_SENSOR
from hil.runtimes.mote import EmulatedMote, Parts
from hil.runtimes.rp2040.emulator import Emulator
from hil.runtimes.rp2040.installation import VOLUME_AT, WHICH_IMAGE
from hil.runtimes.rp2040.volume import PAGE_BYTES, Volume
from hil.runtimes.wiring import hardware_for
from mote_firmware.flash import log, spool

ERASE_MS, PROGRAM_MS = 45, 0.4  # a block and a page: the typical times of a Pico's W25Q16JV
_TURN_MS = 2  # a byte from the radio reaches a busy chip this much late at most
_MOST_I2C_BYTES = 32  # nothing on the bus says how long a read will be
_BAUD_TOLERANCE = 0.04
_SENSOR = Path(__file__).parents[2] / "target" / "rp2040_sensor.py"
_SENSOR_HANGS = {"pausing": 2, "stuck": 3}
_WATCHED = log.FOLDER, spool.FOLDER


def board_files(settings: Settings, flash_blocks: int) -> dict[str, bytes]:
    """What all of a site's boards hold. The image fixes the volume's size, so a file takes up what a fault denies."""
    files = firmware_files(settings) | {f"sensors/{REPLAY_SENSOR}.mpy": compiled(_SENSOR, f"{REPLAY_SENSOR}.py")}
    if (denied := board_for(settings.board).flash_blocks - flash_blocks) > 0:
        files["unused.mpy"] = bytes(denied * (BLOCK_BYTES - 8))  # littlefs has two pointers in the mean block
    return files


class ChipMote(EmulatedMote):
    def __init__(self, parts: Parts, emulator: Emulator, settings: Settings, files: dict[str, bytes]) -> None:
        super().__init__(parts)
        self.volume = Volume()
        self.volume.write(files | parts.identity_files)
        self.erases: Counter[int] = Counter()
        self.breaks_ms: list[float] = []
        """How long each SDI-12 break lasted."""
        self._emulator = emulator
        radio = radio_for(settings.radio)
        wiring = wiring_for(settings.board, radio)
        self._outputs = {wiring.radio[name]: name for name in radio.outputs}
        self._inputs = {wiring.radio[name]: name for name in radio.inputs}
        volts = list(hardware_for(settings).volts.items())
        self._wiring: dict[str, object] = {"uart": wiring.uart, "outputs": list(self._outputs), "volts": volts}
        self._wiring |= {name: wiring.sensors.get(name) for name in ("hold", "sda", "scl")}
        self._wiring["probes"] = self._described_probes()
        self._alarm = wiring.sensors.get("alarm")
        self._booted_at = 0.0
        self._pace = 1.0  # the rig's ms in one of the chip's
        self._is_asleep = False
        self._news: dict[str, object] = {}  # for the chip, at its next turn
        self._sizes: dict[str, int] = {}
        self._writing: Callable[[Random | None], None] | None = None

    def read_flash(self) -> dict[str, bytes]:
        return {path: data for path, data in self.volume.read_all().items() if not path.endswith("py")}

    def write_flash(self, files: dict[str, bytes | None]) -> None:
        self.volume.write(files)

    def receive(self, data: bytes) -> None:
        if not self._is_asleep:  # its UART has no clock then
            super().receive(data)

    def _boot(self) -> None:
        self._booted_at, self._is_asleep, self._news = self.timeline.now + START_MS, False, {}
        self._pace = self.oscillator.duration(self._booted_at, 10**9) / 10**9
        self._sizes = self.volume.sizes(_WATCHED)
        self.recorder.booted(self._sizes)
        path = self._emulator.scratch / "volume.img"
        path.write_bytes(self.volume.content)
        boot = {"volume": str(path), "reset_by": self._reset_by, "seed": self.random.getrandbits(31)}
        self._reset_by = "power"
        self._emulator.ask({"board": self.module.station, "wiring": self._wiring | boot})
        self.timeline.at(self._booted_at, self._wake, self._turn)

    def _halt(self) -> None:
        self._end_write(self.random)

    def _resume(self) -> None:
        self._end_write(None)
        was_asleep, self._is_asleep = self._is_asleep, False
        self.meter.board_is("awake")
        now = (self.timeline.now - self._booted_at) / self._pace
        levels = [(pin, self.module.get_pin(name) != 0) for pin, name in self._inputs.items()]
        addresses = list(self.counters)
        if (chip := self.clock_chip) and self._alarm is not None:
            levels.append((self._alarm, not chip.pulls_low(self.timeline.now)))
            addresses += [chip.address] * chip.is_fitted
        self._news["i2cAddresses"] = addresses
        request = {"from": now, "until": now + _TURN_MS, "received": self._inbox.hex(), "levels": levels}
        reply = self._emulator.ask({"board": self.module.station, **request, **self._news})
        self._inbox.clear()
        self._news = {}
        self.timeline.at(self._rig_time(reply["now"]), self._catch_up, self._turn, reply, was_asleep)

    def _rig_time(self, chip_ms: float) -> float:
        return self._booted_at + chip_ms * self._pace

    def _catch_up(self, turn: int, reply: dict[str, Any], was_asleep: bool) -> None:
        busy_ms = 0.0
        for event in reply["events"]:
            if turn == self._turn:
                busy_ms += self._observe(event, was_asleep) or 0
        if turn != self._turn:
            return
        if reply["idleUntil"] is None or (self._inbox and not reply["isAsleep"]):
            self.timeline.after(busy_ms, self._wake, turn)
            return
        if self.will_hang and self.module.awake and not reply["isAsleep"]:
            self._wait(0, True)  # which it never gets past
            return
        self._inbox.clear()
        self._is_asleep, self._is_listening = reply["isAsleep"], not reply["isAsleep"]
        self.meter.board_is("light" if self._is_asleep else "awake")
        until = self._rig_time(reply["idleUntil"] + 1e-6)
        if self._is_asleep and self.early_wakes and self.random.random() < self.early_wakes:
            until, self._news["wake"] = self.random.uniform(self.timeline.now, until), True
        self.timeline.at(until, self._wake, turn)

    def _observe(self, event: list[Any], was_asleep: bool) -> float | None:
        """Returns for how long it stalls the processor, if it does."""
        match event:
            case ["pin", number, level]:
                self.module.set_pin(self._outputs[number], level)
            case ["hold", level]:
                self._hold(level)
            case ["i2c write", address, register, text]:
                self._i2c(self.timeline.now, address, register, bytes.fromhex(text))
            case ["i2c read", address, register]:  # it is too late for a chip to keep silent, so that one gives noise
                answer = self._i2c(self.timeline.now, address, register, _MOST_I2C_BYTES)
                self._news["i2cAnswer"] = (answer or self.random.randbytes(_MOST_I2C_BYTES)).hex()
            case ["probe", index, *asked]:
                self._news["probeValues"] = self._probes[index].measure(self._sense, self.recorder.showed, *asked)
            case ["break", duration_ms]:
                self.breaks_ms.append(duration_ms)
            case ["sent", text, baud]:
                data = bytes.fromhex(text)
                is_legible = abs(baud / self.module.profile.baud - 1) < _BAUD_TOLERANCE
                self.module.write(data if is_legible else self.random.randbytes(len(data)))
            case ["sensor", channel, decimals]:
                hang = self.recorder.hangs(channel, self._now)
                value = None if hang else self._sense(channel, decimals)
                self._news["answer"] = _SENSOR_HANGS[hang] if hang else int(value is not None), value
            case ["erase", offset, count]:
                self.erases[(offset - VOLUME_AT) // BLOCK_BYTES] += 1
                self._begin_write(offset, partial(self.volume.erase, offset - VOLUME_AT, count))
                return ERASE_MS * int(count) / BLOCK_BYTES
            case ["program", offset, text]:
                data = bytes.fromhex(text)
                self._begin_write(offset, partial(self.volume.program, offset - VOLUME_AT, data))
                return PROGRAM_MS * len(data) / PAGE_BYTES
            case ["error", text] if text not in self.errors:
                self.errors.append(text)
            case ["reset"]:
                self._reset()
            case ["watchdog"]:
                self._watchdog_expired(was_asleep)
            case ["crashed", address]:
                self.errors.append(f"its processor stopped at address {address:#x}")
                self._turn += 1
        return None

    def _watchdog_expired(self, is_asleep: bool) -> None:
        if not self.recorder.is_in_a_hang:
            self.errors.append("its watchdog expired" + (" in its sleep, and it never woke" if is_asleep else ""))
        if is_asleep:
            self._turn += 1
        else:
            self._reset("watchdog")

    def _begin_write(self, offset: int, write: Callable[[Random | None], None]) -> None:
        if offset < VOLUME_AT:
            raise InputError(f"This image does not keep its files where a Pico's does. {WHICH_IMAGE}")
        self._writing = write
        if self.cut_after is not None:
            self.cut_after -= 1
            if self.cut_after < 0:
                self._was_cut()

    def _end_write(self, torn: Random | None) -> None:
        if write := self._writing:
            self._writing = None
            write(torn)
            if not torn:  # or else the recorder finds out at the next boot
                self._record_changes()

    def _record_changes(self) -> None:
        before, self._sizes = self._sizes, self.volume.sizes(_WATCHED)
        for path in before.keys() - self._sizes.keys():
            self.recorder.removed(path, self.volume.free_blocks - -(-before[path] // BLOCK_BYTES))
        for path, size in self._sizes.items():
            if size > before.get(path, 0):
                self.recorder.appended(path, self.volume.read(path, before.get(path, 0)))
