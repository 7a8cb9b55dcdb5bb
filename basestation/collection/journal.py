"""The collector's log, for a terminal, a file or journald; and on a terminal, a status line below it."""

import logging
import os
import queue
import shutil
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Self

from basestation.wording import printable

_PRIORITIES = {logging.ERROR: 3, logging.WARNING: 4}
_REPEAT_SECONDS = 60
_ERASE = "\r\x1b[K"


class Journal(logging.Handler):
    """A thread does the writing, since a stalled ssh session or pipe must not hold up the radio."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.has_status_line = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._is_journald = _is_journald()
        self._status = ""
        self._complaints: dict[str, float] = {}
        self._texts: queue.Queue[str | None] = queue.Queue(1000)
        self._writer = threading.Thread(target=self._write, args=[sys.stderr.fileno()], daemon=True)

    def __enter__(self) -> Self:
        self._writer.start()
        logging.getLogger("waymote").setLevel(logging.INFO)
        logging.getLogger("waymote").addHandler(self)
        return self

    def __exit__(self, *error: object) -> None:
        logging.getLogger("waymote").removeHandler(self)
        self.show("")
        self._put(None)
        self._writer.join(2)

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if record.levelno >= logging.WARNING and self._is_repeat(text):
            return
        if self._is_journald:
            line = f"<{_PRIORITIES.get(record.levelno, 6)}>{text}\n"
        else:
            level = f"{record.levelname.capitalize()}: " if record.levelno >= logging.WARNING else ""
            line = f"{time.strftime('%H:%M:%S', time.gmtime(record.created))} {level}{text}\n"
        self._put(f"{_ERASE}{line}{self._status}" if self.has_status_line else line)

    def show(self, status: str) -> None:
        status = printable(status)[: shutil.get_terminal_size().columns - 1]
        if self.has_status_line and status != self._status:
            self._status = status
            self._put(_ERASE + status)

    def _is_repeat(self, text: str) -> bool:
        now = time.monotonic()
        self._complaints = {said: at for said, at in self._complaints.items() if now - at < _REPEAT_SECONDS}
        is_repeat = text in self._complaints
        self._complaints.setdefault(text, now)
        return is_repeat

    def _put(self, text: str | None) -> None:
        with suppress(queue.Full):
            self._texts.put_nowait(text)

    def _write(self, descriptor: int) -> None:
        while (text := self._texts.get()) is not None:
            with suppress(OSError):  # the log may be on the disk that is full
                os.write(descriptor, text.encode())


def _is_journald() -> bool:
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def notify_systemd(state: str) -> None:
    """Does nothing unless systemd started this process, and asked to be told."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)
