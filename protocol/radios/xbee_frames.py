"""XBee API frames without escaping (AP=1): 7E, the body's length in two bytes, the body, and a checksum.

Escaping would make a frame's time on the wire depend on its content.
"""

_START = b"\x7e"
_MAX_BODY = 300


def enclose(body: bytes) -> bytes:
    return _START + len(body).to_bytes(2, "big") + body + bytes([0xFF - (sum(body) & 0xFF)])


class Reader:
    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The bodies of the frames that `data` completes."""
        data = self._partial + data
        bodies = []
        unfinished = len(data)
        at = data.find(_START)
        while at >= 0:
            length = data[at + 1] << 8 | data[at + 2] if at + 2 < len(data) else 1
            end = at + length + 4
            if 0 < length <= _MAX_BODY:
                if end > len(data):
                    unfinished = min(unfinished, at)  # look on: if it lost bytes, a whole frame may follow it
                elif sum(data[at + 3 : end]) & 0xFF == 0xFF:
                    bodies.append(data[at + 3 : end - 1])
                    unfinished, at = len(data), end - 1
            at = data.find(_START, at + 1)
        self._partial = data[unfinished:]
        return bodies
