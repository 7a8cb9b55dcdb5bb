"""The wire to an autopilot, named as pymavlink names it.

pymavlink's own connections wait while they connect, and take any other name for a file to read or a program to run.
A collector must never wait, so these are its own.
"""

import re
import socket
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import serial

from basestation.errors import InputError

_RETRY_MS = 2000
_SILENCE_MS = 15_000  # an autopilot speaks every second, so a connection this quiet has died without a word
_DEFAULT_BAUD = 115_200
_CHUNK = 4096


class Connection(Protocol):
    """No method waits. One that loses its peer goes on trying to get it back, and drops what is written meanwhile."""

    name: str
    trouble: str

    def fileno(self) -> int | None: ...
    def read(self, now: int) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


def connection_to(name: str) -> Connection:
    """It is opened by its first `read`."""
    if device := serial_device(name):
        return _Serial(name, *device)
    found = re.fullmatch(r"(?:(tcp|tcpin|udp|udpin|udpout|udpbcast):)?([\w.-]+):(\d{1,5})", name, re.ASCII)
    if not found or not 0 < int(found[3]) < 65_536:
        raise InputError(
            f"{name} is not a connection to an autopilot. Give a serial port and its rate, such as "
            "/dev/ttyAMA0,921600, or else udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or tcpin:HOST:PORT."
        )
    try:  # once, since a name server can take seconds
        address = socket.gethostbyname(found[2]), int(found[3])
    except (OSError, UnicodeError):
        raise InputError(f"{name}: no computer is called {found[2]}.") from None
    kind = found[1] or "udp"
    return (_Tcp if kind.startswith("tcp") else _Udp)(name, address, kind)


def serial_device(name: str) -> tuple[str, int] | None:
    """The device and its baud rate, if the connection is a serial one."""
    found = re.fullmatch(r"([^,\x00]+)(?:,([1-9]\d{2,6}))?", name, re.ASCII)
    if found and (re.fullmatch(r"/dev/.+|COM\d+", found[1]) or Path(found[1][:255]).is_char_device()):
        return found[1], int(found[2] or _DEFAULT_BAUD)
    return None


class _Reopening:
    def __init__(self, name: str) -> None:
        self.name, self.trouble = name, ""
        self._reopen_at: int | None = None

    def read(self, now: int) -> bytes:
        try:
            if self._reopen_at is None or now >= self._reopen_at:
                self.close()
                self._reopen_at = now + _SILENCE_MS
                self._open()
                self.trouble = ""
            data = self._receive() if self.fileno() is not None else b""
        except BlockingIOError:
            return b""
        except (OSError, ValueError) as error:
            self.close()
            self._reopen_at = now + _RETRY_MS
            self.trouble = f"{self.name} cannot be used: {getattr(error, 'strerror', None) or error}."
            return b""
        if data:
            self._reopen_at = now + _SILENCE_MS
        return data

    def write(self, data: bytes) -> None:
        if self.fileno() is not None:
            with suppress(OSError):  # the next read finds out what is wrong
                self._send(data)

    def fileno(self) -> int | None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def _open(self) -> None:
        raise NotImplementedError

    def _receive(self) -> bytes:
        raise NotImplementedError

    def _send(self, data: bytes) -> object:
        raise NotImplementedError


class _Serial(_Reopening):
    def __init__(self, name: str, device: str, baud: int) -> None:
        super().__init__(name)
        self._port = serial.Serial(None, baud, timeout=0, write_timeout=0, exclusive=True)
        self._port.port = device

    def fileno(self) -> int | None:
        return self._port.fileno() if self._port.is_open else None

    def close(self) -> None:
        self._port.close()

    def _open(self) -> None:
        self._port.open()

    def _receive(self) -> bytes:
        return self._port.read(_CHUNK)

    def _send(self, data: bytes) -> object:
        # pyserial would spin on a buffer that is full.
        return self._port.out_waiting < _CHUNK // 2 and self._port.write(data)


class _Socket(_Reopening):
    def __init__(self, name: str, address: tuple[str, int], kind: str) -> None:
        super().__init__(name)
        self._address, self._kind = address, kind
        self._socket: socket.socket | None = None

    def fileno(self) -> int | None:
        return self._socket.fileno() if self._socket else None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _new_socket(self, kind: int) -> socket.socket:
        self._socket = socket.socket(socket.AF_INET, kind)
        self._socket.setblocking(False)
        return self._socket


class _Udp(_Socket):
    _peer: tuple[str, int] | None = None

    def _open(self) -> None:
        opened, listens = self._new_socket(socket.SOCK_DGRAM), self._kind in ("udp", "udpin")
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, self._kind == "udpbcast")
        self._peer = None if listens else self._address
        if listens:
            opened.bind(self._address)

    def _receive(self) -> bytes:
        assert self._socket
        data, sender = self._socket.recvfrom(65_536)
        if self._kind != "udpout":
            self._peer = sender
        return data

    def _send(self, data: bytes) -> object:
        return self._socket and self._peer and self._socket.sendto(data, self._peer)


class _Tcp(_Socket):
    _is_listening = False

    def _open(self) -> None:
        opened, self._is_listening = self._new_socket(socket.SOCK_STREAM), self._kind == "tcpin"
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        if self._is_listening:
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
            opened.bind(self._address)
            opened.listen(1)
        else:
            opened.connect_ex(self._address)

    def _receive(self) -> bytes:
        assert self._socket
        if self._is_listening:
            accepted, _ = self._socket.accept()
            self.close()
            self._socket, self._is_listening = accepted, False
            accepted.setblocking(False)
        if data := self._socket.recv(_CHUNK):
            return data
        raise ConnectionResetError("the other end closed it")

    def _send(self, data: bytes) -> object:
        return self._socket and self._socket.send(data)
