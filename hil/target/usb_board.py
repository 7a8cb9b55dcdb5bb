"""An emulated board on a desk: no rig and no radio, but a REPL on standard input, as if over USB.

HARDWARE=JSON micropython -i -c 'import usb_board; usb_board.main()' IMAGE PROGRAM_BYTES TO_HOST_FD

It runs main.py, if there is one, on the wall clock. To reset, it tells the host, which must restart the process.
Besides what hil/runtimes/wiring.py gives, the hardware has `model` and `unique_id`, and may have a `version`.
With `is_deaf`, USB goes unheard once the watchdog runs, as on a mote that is nearly always asleep.
"""

import gc
import json
import os
import select
import sys
import time

import circuit
import flash
import rig
import vfs

if False:
    from io import TextIOWrapper


class _DeskClock:
    """As much of a DS3231 as a test of a few seconds needs: it counts within one minute, and rings its main alarm."""

    def __init__(self) -> None:
        self._registers = bytearray(b"\0\0\0\x01\x01\x01" + bytes(9) + b"\x80")
        self._second = self._ticks = 0

    def transfer(self, ticks: int, register: int, request: int | str) -> str:
        registers = self._registers
        while (ticks - self._ticks) & rig.TICKS_MASK >= 1000:
            self._second, self._ticks = (self._second + 1) % 60, self._ticks + 1000
            registers[0] = self._second // 10 * 6 + self._second
            registers[15] |= registers[0] == registers[7]
        if isinstance(request, int):
            return registers[register : register + request].hex()
        data, flags = bytes.fromhex(request), registers[15]
        registers[register : register + len(data)] = data
        registers[15] &= flags
        if register == 0:
            self._second, self._ticks = data[0] - (data[0] >> 4) * 6, ticks
        return ""


class UsbLine(rig.Line):
    """Answers for the rig. It keeps every event, and takes no real time unless `is_running_main`."""

    def __init__(self, to_host: "TextIOWrapper | None" = None) -> None:
        super().__init__(None, None, self)
        self.is_running_main = False
        self.sent = b""
        self._clock = _DeskClock()
        self.counter = bytearray(256)  # the registers of one that nothing works
        self._to_host = to_host

    def write(self, data: bytes) -> None:
        self.sent += data

    def ask(self, *request: object) -> "int | str | None":  # type: ignore[override]
        if request[0] == "i2c" and request[1] in circuit.hardware["counters"]:
            return self._with_counter(*request[2:])  # type: ignore[arg-type]
        if request[0] == "i2c":
            return self._clock.transfer(self.ticks_ms(), *request[2:]) if request[1] == 0x68 else None  # type: ignore[arg-type]
        if request[0] == "alarm":
            return int(self._clock.transfer(self.ticks_ms(), 15, 1), 16) & 1
        if request[0] == "listen":
            self.owed_ms += request[1]  # type: ignore[operator]
            self.pass_time(request[1])  # type: ignore[arg-type]
        self.settle()
        if request[0] in ("reset", "watchdog", "bootloader"):
            if not self._to_host:
                raise SystemExit(request)
            self._to_host.write(request[0])
            while True:
                time.sleep(1)
        return 1

    def _with_counter(self, register: int, request: int | str) -> str:
        if isinstance(request, int):
            return self.counter[register : register + request].hex()
        self.counter[register : register + len(request) // 2] = bytes.fromhex(request)
        return ""

    def pass_time(self, duration_ms: int) -> None:
        """Ctrl-C is acted on only here, where the fake modules are in a fit state for it."""
        if not self.is_running_main:
            return
        self.events = []
        usb, until = select.poll(), time.ticks_add(time.ticks_ms(), duration_ms)
        usb.register(sys.stdin, select.POLLIN)
        while usb.poll(max(time.ticks_diff(until, time.ticks_ms()), 0)):
            byte = sys.stdin.buffer.read(1)
            if not byte:
                raise SystemExit
            if byte == b"\x03" and not (circuit.watchdog_ms and circuit.hardware.get("is_deaf")):
                raise KeyboardInterrupt


class _Sys:
    """The `sys` of another release."""

    def __init__(self, version: list[int]) -> None:
        self.implementation = type("", (), {"name": "micropython", "version": version, "_mpy": 6})

    def __getattr__(self, name: str) -> object:
        return getattr(sys, name)


def power_up(image: str, program_bytes: str, to_host: str) -> None:
    rig.line, hardware = UsbLine(open(int(to_host), "w")), json.loads(os.getenv("HARDWARE", ""))  # noqa: SIM115
    gc.threshold(4000)  # as in boot.py
    circuit.assemble(hardware)
    circuit.on_spending = rig.line.pass_time
    machine, port = sys.modules["machine"], "rp2" if hardware["chip"].startswith("RP") else "esp32"
    machine.unique_id = hardware["unique_id"].encode  # type: ignore[attr-defined]
    machine.bootloader = lambda: rig.line.ask("bootloader")  # type: ignore[attr-defined]
    sys.modules["os"].uname = lambda: (port, port, "", "", hardware["model"])  # type: ignore[attr-defined]
    if "version" in hardware:
        sys.modules["sys"] = _Sys(hardware["version"])  # type: ignore[assignment]
    volume = flash.littlefs(open(image, "r+b"), int(program_bytes))  # noqa: SIM115
    os.chdir("/")
    vfs.umount("/")
    vfs.mount(volume, "/")
    sys.path[:] = ["", "/lib"]


def run_main() -> None:
    assert isinstance(rig.line, UsbLine)
    rig.line.is_running_main = True
    try:
        if "main.py" in os.listdir():
            execfile("main.py", {"__name__": "__main__"})  # noqa: F821
    except BaseException as error:
        sys.print_exception(error)
    rig.line.is_running_main = False


def main() -> None:
    power_up(*sys.argv[-3:])
    run_main()
