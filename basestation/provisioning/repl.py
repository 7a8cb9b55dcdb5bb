"""Reaches a board's REPL, even a sleeping mote's, and calls mote_firmware/installer.py on it through mpremote."""

import ast
import io
import os
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from basestation.errors import WaymoteError
from basestation.provisioning.firmware import package_path
from basestation.provisioning.usb import Socket

Say = Callable[[str], None]

BOARD_TIMEOUT_S = 45.0  # time enough to take a battery out
_HINT_AFTER_S = 4.0
_RETRY_S = 0.1
_SLOWEST_CALL_S = 60
_BANNER = b"raw REPL; CTRL-B to exit"
_RESULT = b"\n=> "  # a user's sensor may print too


class BoardError(WaymoteError):
    """Code on the board raised an exception. The connection is still good."""


class NoAnswer(WaymoteError):
    """The port is there, perhaps, but no MicroPython is."""


class Repl:
    def __init__(self, transport: Any, port: str) -> None:
        self.port = port
        self._transport = transport

    def call(self, function: str, *arguments: object) -> Any:
        printed = self.run(f"print({_RESULT.decode()!r} + repr({function}(*{arguments!r})))")
        try:
            return ast.literal_eval(printed.rpartition(_RESULT)[2].decode().strip())
        except (ValueError, SyntaxError):
            raise self._lost() from None

    def run(self, code: str) -> bytes:
        with self._talking():
            printed, complaint = self._transport.exec_raw(code, timeout=_SLOWEST_CALL_S)
        if complaint:
            reason = complaint.decode(errors="replace").strip().splitlines()[-1]
            is_full = reason in ("OSError: 28", "OSError: [Errno 28] ENOSPC")
            raise BoardError(f"The board on {self.port} {'has no room left' if is_full else f'said {reason!r}'}.")
        return bytes(printed)

    def leave_for(self, action: str) -> None:
        """`action` is a function of `machine` that does not return."""
        with self._talking():
            # The wait lets the acknowledgement out, before USB goes.
            self._transport.exec_raw_no_follow(f"import machine, time\ntime.sleep_ms(100)\nmachine.{action}()")

    def enter(self) -> None:
        with self._talking():
            self._transport.enter_raw_repl(soft_reset=False)  # which would stop no watchdog, and may run a boot.py
        self.run((package_path("mote_firmware") / "installer.py").read_text(encoding="utf-8"))
        self.call("forget_firmware")

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                yield
        except (TransportError, OSError, struct.error):
            raise self._lost() from None

    def _lost(self) -> WaymoteError:
        return WaymoteError(f"Lost the board on {self.port}. Check the cable, and run the same command again.")


@contextmanager
def connect(socket: Socket, say: Say, timeout_s: float | None = None) -> Iterator[Repl]:
    transport, port = _reach(socket, say, timeout_s or BOARD_TIMEOUT_S)
    try:
        repl = Repl(transport, port)
        repl.enter()
        yield repl
    finally:
        transport.serial.close()


def _reach(socket: Socket, say: Say, timeout_s: float) -> tuple[Any, str]:
    """mpremote interrupts once. A mote resets at that, or is asleep, and hears only in the pause that begins a boot."""
    began = opened_at = time.monotonic()
    transport, port, has_hinted = None, None, False
    while (now := time.monotonic()) < began + timeout_s:
        try:
            if transport is None:
                port = socket.port()
                opened_at = opened_at if port else now
                transport = port and _open(port, may_wait=now < opened_at + 2)  # udev takes a moment to allow it
            if transport and port and _answers(transport.serial):
                return transport, port
            if not has_hinted and now > began + _HINT_AFTER_S:
                has_hinted = True
                say("The board does not answer, so it may be asleep. Press its reset button, or take its power away.")
                if transport and socket.family == "esp32":
                    _pulse_reset(transport.serial)
        except OSError:  # the port went away with a reset
            if transport:
                transport.serial.close()
            transport, opened_at = None, now
        if transport is None:
            time.sleep(_RETRY_S)
    if transport:
        transport.serial.close()
    raise NoAnswer(
        f"No MicroPython answered on {port or socket.given or 'USB'} in {timeout_s:g} s. Disconnect any battery, plug "
        "the board in again, and retry. If it has no MicroPython, download that and add --image FILE."
    )


def _open(port: str, may_wait: bool) -> Any:
    try:
        transport = SerialTransport(port)
    except TransportError:
        if may_wait:
            return None
        if os.name == "posix" and not os.access(port, os.R_OK | os.W_OK):
            raise WaymoteError(f"You may not use {port}. Join its group, usually dialout, and log in again.") from None
        raise WaymoteError(f"Cannot open {port} as a serial port. Close any program that is using it.") from None
    transport.serial.timeout, transport.serial.write_timeout = 5, 5  # mpremote would wait for ever
    return transport


def _answers(serial: Any) -> bool:
    serial.write(b"\r\x03\x01")
    # Then wait for quiet: earlier interrupts may still be being answered.
    return _BANNER in _heard(serial) and any(not _heard(serial) for _ in range(20))


def _heard(serial: Any) -> bytes:
    time.sleep(_RETRY_S)
    return bytes(serial.read(serial.in_waiting))


def _pulse_reset(serial: Any) -> None:
    """On most ESP32 boards, RTS works the reset pin while DTR is off."""
    with suppress(OSError):
        serial.dtr, serial.rts = False, True
        time.sleep(0.1)
        serial.rts = False
