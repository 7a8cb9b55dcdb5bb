"""A GPS receiver behind gpsd."""

import json
import socket
from datetime import UTC, datetime

from basestation.collection.devices.fix import Fix, Lines, on_earth
from basestation.errors import InputError

_WATCH = b'?WATCH={"enable":true,"json":true}\n'
_LONGEST_MESSAGE = 10_240
_RETRY_MS = 3000
_SILENCE_MS = 60_000  # a connection that died without a word looks the same as a quiet one


def read_message(line: bytes) -> Fix | None:
    """None for a message that says nothing of the fix, or only part: gpsd may spread a fix over several."""
    try:
        message = json.loads(line)
        if message["class"] != "TPV":
            return None
        if message["mode"] < 2:
            return Fix()
        place, unix_ms = on_earth(float(message["lat"]), float(message["lon"])), None
        if "time" in message:
            unix_ms = round(datetime.fromisoformat(message["time"]).replace(tzinfo=UTC).timestamp() * 1000)
        return Fix(place, unix_ms, message["mode"] == 3)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return None


class Gpsd:
    def __init__(self, host: str, port: int) -> None:
        self.name = f"gpsd at {host}:{port}"
        self.trouble = ""
        try:  # once, since a name server can take seconds
            self._addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            raise InputError(f"--gps: no computer is called {host}.") from None
        self._socket: socket.socket | None = None
        self._is_watching = False
        self._retry_at: int | None = None
        self._lines = Lines(_LONGEST_MESSAGE)

    def fileno(self) -> int | None:
        return self._socket.fileno() if self._socket else None

    def read(self, now: int) -> list[Fix]:
        try:
            if self._retry_at is None or now >= self._retry_at:
                self._connect(now)
            data = self._receive(self._socket) if self._socket else b""
        except BlockingIOError:
            return []
        except OSError:
            self.close()
            self._addresses = [*self._addresses[1:], self._addresses[0]]
            self._retry_at, self.trouble = now + _RETRY_MS, f"{self.name} does not answer."
            return []
        if data:
            self._retry_at, self.trouble = now + _SILENCE_MS, ""
        return [fix for fix in map(read_message, self._lines.feed(data)) if fix]

    def _connect(self, now: int) -> None:
        self.close()
        family, kind, _, _, address = self._addresses[0]
        self._retry_at, self._lines = now + _RETRY_MS, Lines(_LONGEST_MESSAGE)
        self._socket = socket.socket(family, kind)
        self._socket.setblocking(False)
        self._socket.connect_ex(address)

    def _receive(self, connection: socket.socket) -> bytes:
        if not self._is_watching:
            connection.send(_WATCH)
            self._is_watching = True
        if data := connection.recv(65_536):
            return data
        raise ConnectionResetError

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._is_watching = None, False
