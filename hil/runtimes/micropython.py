"""A mote as a real MicroPython process, with a capped heap, littlefs on an image file, and a pty for its UART."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from basestation.errors import WaymoteError
from basestation.hardware.boards import BLOCK_BYTES
from hil.field.terminal import Terminal, await_readable
from hil.runtimes.mote import EmulatedMote, Parts
from hil.runtimes.wiring import Hardware

HEAP_KIB = 228  # with 64-bit words, this holds what 130 kB does on a board
_CHIPS_KIB = 24  # emulated chips take heap, and their names double MicroPython's table of names
_PROBES_KIB, _PROBE_DRIVERS_KIB = 13, 23  # emulated serial probes, and the firmware's side of them
_LONG_ROUNDS_KIB = 36  # a mote that switches off handles many epochs at once
_ESP32_SPARE_KIB = 12  # all that this chip has for the firmware's extra needs
REPLAY_SENSOR = "replay"
# The trace reaches the firmware as any user's own sensor would: through a file in sensors/.
REPLAY_FILES = {
    f"sensors/{REPLAY_SENSOR}.py": b"import rig\ndef read(board, channel):\n return rig.sensor(channel, board)\n"
}
_TARGET = Path(__file__).parents[1] / "target"


def heap_for(hardware: Mapping[str, Any]) -> str:
    has_probes, switches_off = any("wire" in chip for chip in hardware["chips"]), hardware["hold"] is not None
    has_chips = bool(hardware["chips"] or hardware["counters"]) or switches_off
    extra_kib = has_probes * _PROBE_DRIVERS_KIB + switches_off * _LONG_ROUNDS_KIB
    if hardware["chip"] == "ESP32":
        extra_kib = min(extra_kib, _ESP32_SPARE_KIB)
    return f"{HEAP_KIB + has_chips * _CHIPS_KIB + has_probes * _PROBES_KIB + extra_kib}K"


def find_micropython() -> str | None:
    """The one installed beside Waymote, or else one on PATH."""
    return shutil.which("micropython", path=sysconfig.get_path("scripts")) or shutil.which("micropython")


@dataclass(frozen=True)
class Image:
    """A board's flash."""

    path: Path
    program_bytes: int
    micropython: str

    def create(self, blocks: int, files: dict[str, bytes]) -> None:
        self.path.write_bytes(b"\xff" * (blocks * BLOCK_BYTES))
        self._tool("new", files)

    def write(self, files: dict[str, bytes | None] | dict[str, bytes]) -> None:
        self._tool("write", files)

    def read(self) -> dict[str, bytes]:
        return {path: bytes.fromhex(data) for path, data in json.loads(self._tool("read", {})).items()}

    def copy_to(self, path: Path) -> "Image":
        return Image(Path(shutil.copyfile(self.path, path)), self.program_bytes, self.micropython)

    def _tool(self, action: str, files: dict[str, bytes | None] | dict[str, bytes]) -> bytes:
        command = [self.micropython, "-X", "heapsize=32M", _TARGET / "image.py", self.path, self.program_bytes, action]
        request = json.dumps({path: None if data is None else data.hex() for path, data in files.items()}).encode()
        result = subprocess.run(list(map(str, command)), input=request, capture_output=True)
        if result.returncode or b"Traceback" in result.stdout + result.stderr:
            complaint = (result.stdout + result.stderr).decode(errors="replace")[-400:]
            raise WaymoteError(f"{self.micropython} could not {action} a littlefs image: {complaint}")
        return result.stdout


class ProcessMote(EmulatedMote):
    def __init__(self, parts: Parts, image: Image, hardware: Hardware) -> None:
        super().__init__(parts)
        self.hardware = replace(hardware, chips=hardware.chips + self._described_probes(), counters=list(self.counters))
        """A change takes effect at the next boot."""
        self.image = image
        self.erases: Counter[int] = Counter()
        self.heap_now = 0
        self._pin_names = {number: name for name, number in hardware.radio_pins.items()}
        self._console = image.path.with_suffix(".console")
        self._process: subprocess.Popen[bytes] | None = None
        self._terminal: Terminal | None = None
        self._pipes: list[int] = []
        self._cut_after_sent: int | None = None
        self._events: deque[list[Any]] = deque()
        self._request: list[Any] | None = None
        image.write(parts.identity_files)

    def _boot(self) -> None:
        self._terminal = Terminal()
        its_in, self._to_target = os.pipe()
        self._from_target, its_out = os.pipe()
        self._pipes = [self._to_target, self._from_target]
        seed = self.random.getrandbits(30)
        hardware, self._reset_by = self.hardware.for_target(self._reset_by, self.early_wakes), "power"
        heap = heap_for(vars(self.hardware))
        arguments = self.image.path, self.image.program_bytes, self._terminal.path, its_in, its_out, seed
        try:
            with self._console.open("wb") as console:
                # In a session of its own, so that Ctrl-C reaches only the rig. It ends by itself if the rig is killed.
                self._process = subprocess.Popen(
                    [self.image.micropython, "-X", f"heapsize={heap}", _TARGET / "boot.py", *map(str, arguments)],
                    env=os.environ | {"HARDWARE": hardware},
                    stdin=subprocess.DEVNULL,
                    stdout=console,
                    stderr=console,
                    pass_fds=(its_in, its_out),
                    start_new_session=True,
                )
        finally:
            os.close(its_in)
            os.close(its_out)
        self._cut_after_sent = self._request = None
        self._serve()

    def _resume(self) -> None:
        if self._request is None:
            self._reply(None)
        self._serve()

    def _halt(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            if "Traceback" in (printed := self._console.read_text(errors="replace")):
                self.errors.append(printed)
        if self._terminal:
            self._terminal.close()
        for descriptor in self._pipes:
            os.close(descriptor)
        self._process, self._terminal, self._pipes = None, None, []

    def read_flash(self) -> dict[str, bytes]:
        return {path: data for path, data in self.image.read().items() if not path.endswith("py")}

    def write_flash(self, files: dict[str, bytes | None]) -> None:
        self.image.write(files)

    def _reply(self, answer: object) -> None:
        assert self._terminal
        self._terminal.write(bytes(self._inbox))
        reply = json.dumps([self.oscillator.ticks(self.timeline.now), len(self._inbox), self.cut_after, answer])
        self._inbox.clear()
        self._cut_after_sent = self.cut_after
        try:
            os.write(self._to_target, f"{len(reply):04}{reply}".encode())
        except BrokenPipeError:
            raise self._failure("its process ended") from None

    def _serve(self) -> None:
        """Play the process's events and answer its requests, until one of them takes time."""
        while True:
            if self._request is None:
                self._next_turn()
            while self._events:
                event = self._events.popleft()
                if event[0] == "slept":
                    return self._wait(event[1], False, 0, event[2] / event[1])
                self._observe(event)
            request, self._request = self._request, None
            match request:
                case ["listen", timeout_ms]:
                    return self._wait(timeout_ms, True)
                case ["cut"]:
                    return self._was_cut()
                case ["hold", level]:
                    self._hold(level)
                    if not self.is_running:
                        return None
                    self._reply(None)
                case ["deep sleep", ticks]:
                    return self._deep_sleep(ticks)
                case ["reset"]:
                    return self._reset()
                case ["watchdog", hangs]:
                    return self._watchdog_expired(hangs)
                case _:
                    self._reply(self._answer(request))

    def _watchdog_expired(self, hangs: bool) -> None:
        if not self.recorder.is_in_a_hang:
            self.errors.append("its watchdog expired" + (" in its sleep, and it never woke" if hangs else ""))
        if not hangs:
            self._reset("watchdog")

    def _answer(self, request: list[Any] | None) -> object:
        match request:
            case ["go on"]:
                return None
            case ["sensor", channel, decimals]:
                return self.recorder.hangs(channel, self._now) or self._sense(channel, decimals)
            case ["probe", index, *asked]:
                return self._probes[index].measure(self._sense, self.recorder.showed, *asked)
            case ["seconds"]:
                return self._own_seconds(self.timeline.now)
            case ["memory", text]:
                self._sleep_memory = self._sleep_memory if text is None else bytes.fromhex(text)
                return self._sleep_memory.hex()
            case ["alarm"]:
                return bool(self.clock_chip and self.clock_chip.pulls_low(self.timeline.now))
            case ["i2c", address, register, what]:
                answer = self._i2c(
                    self.timeline.now, address, register, what if isinstance(what, int) else bytes.fromhex(what)
                )
                return None if answer is None else answer.hex()
            case ["pin", number]:
                return self.module.get_pin(self._pin_names[number])
            case ["boot", sizes]:
                self.recorder.booted(sizes)
                return None
            case _:
                raise self._failure("its main.py ended")

    def _observe(self, event: list[Any]) -> None:
        assert self._terminal
        match event:
            case ["pin", number, level]:
                self.module.set_pin(self._pin_names[number], level)
            case ["sent", count]:
                self.module.write(self._terminal.read(count))
            case ["erase", block]:
                self.erases[block] += 1
            case ["appended", path, data]:
                self.recorder.appended(path, bytes.fromhex(data))
            case ["removed", path, free_blocks]:
                self.recorder.removed(path, free_blocks)
            case ["missed"]:
                self._inbox.clear()
            case ["misuse", what] if what not in self.errors:
                self.errors.append(what)
            case ["heap", used]:
                self.heap_now, self.heap_peak = used, max(self.heap_peak, used)

    def _next_turn(self) -> None:
        line = b""
        while not line.endswith(b"\n"):
            await_readable(self._from_target)
            if not (data := os.read(self._from_target, 65536)):
                raise self._failure("its process ended")
            line += data
        events, cut_after, self._request = json.loads(line.decode())
        self._events = deque(events)
        if self._cut_after_sent is not None and self.cut_after is not None:
            self.cut_after = cut_after

    def _failure(self, reason: str) -> WaymoteError:
        printed = self._console.read_text(errors="replace")[-1500:]
        return WaymoteError(f"Emulated mote {self.module.station} stopped: {reason}. It printed:\n{printed}")


def allow_open_files(count: int) -> None:
    """Each mote takes four descriptors, and the usual limit is 1,024."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if soft != resource.RLIM_INFINITY and soft < count:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard == resource.RLIM_INFINITY else min(count, hard), hard)
            )
