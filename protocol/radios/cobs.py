"""Framing for radios that are plain byte pipes: COBS, with a zero byte before and after.

A frame holds no zero, so after any junk the reader is in step again at the next frame's first byte.
"""

OVERHEAD_BYTES = 3
MAX_FRAME = 253  # up to here, stuffing adds exactly one byte


def wrap(frame: bytes) -> bytes:
    return b"\0" + b"".join([bytes([len(run) + 1]) + run for run in frame.split(b"\0")]) + b"\0"


class Unwrapper:
    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The frames that `data` completes. Junk may come out as a frame too: the seal will refuse it."""
        pieces = (self._partial + data).split(b"\0")
        self._partial = pieces.pop()[: MAX_FRAME + 2]  # too long stays too long, in bounded memory
        return [frame for frame in map(_unstuffed, pieces) if frame]


def _unstuffed(piece: bytes) -> bytes:
    runs = []
    at = 0
    while at < len(piece):
        runs.append(piece[at + 1 : at + piece[at]])
        at += piece[at]
    return b"\0".join(runs) if at == len(piece) <= MAX_FRAME + 1 else b""
