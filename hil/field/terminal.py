"""A pseudo-terminal: the emulated serial link between a program and its radio module."""

import os
import select
import tty
from contextlib import suppress
from functools import cache

from basestation.errors import WaymoteError

_STUCK_SECONDS = 60


class Terminal:
    """The rig holds one end. A program opens the other, by `path`."""

    def __init__(self) -> None:
        self.descriptor, self._far_end = os.openpty()  # both stay open, so the link outlives a program that restarts
        tty.setraw(self._far_end)
        self.path = os.ttyname(self._far_end)

    def write(self, data: bytes) -> None:
        while data:
            data = data[os.write(self.descriptor, data) :]

    def read(self, count: int) -> bytes:
        """Exactly the bytes that the program says it wrote. The kernel may take a moment to pass them on."""
        data = b""
        while len(data) < count:
            await_readable(self.descriptor)
            data += os.read(self.descriptor, count - len(data))
        return data

    def close(self) -> None:
        os.close(self.descriptor)
        os.close(self._far_end)


class NonBlockingTerminal(Terminal):
    """A pty that never holds the rig up. What nobody reads is lost, as on a wire."""

    def __init__(self) -> None:
        super().__init__()
        os.set_blocking(self.descriptor, False)

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self.descriptor, data)


@cache
def _poller(descriptor: int) -> "select.poll":
    poller = select.poll()  # select.select cannot take the descriptors of a thousand motes
    poller.register(descriptor, select.POLLIN)
    return poller


def await_readable(descriptor: int) -> None:
    if not _poller(descriptor).poll(_STUCK_SECONDS * 1000):
        raise WaymoteError(f"An emulated mote or serial link has been silent for {_STUCK_SECONDS} s of real time.")
