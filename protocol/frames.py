"""A frame: a 13-byte header, which is also the nonce, and a sealed message.

Every frame but a beacon is sealed with a context that is not sent: the thing it answers. A copy played back at
another time has another context, and does not open.
"""

import struct

from protocol.errors import Malformed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    class Cipher(Protocol):
        def seal(self, nonce: bytes, plain: bytes, context: bytes) -> bytes: ...
        def open(self, nonce: bytes, sealed: bytes, context: bytes) -> bytes | None: ...


VERSION = 1
BEACON, DATA, ACK, ANYCAST = 1, 2, 3, 4
BASE = 0
EVERYONE = 0xFFFF
HEADER_BYTES = 13
OVERHEAD_BYTES = HEADER_BYTES + 8
_HEADER = ">BHHQ"
_SERIAL_MASK = (1 << 64) - 1


class Frame:
    """A frame as heard. Nothing in it can be trusted until it has been opened."""

    def __init__(self, data: bytes) -> None:
        if len(data) <= OVERHEAD_BYTES or data[0] >> 4 != VERSION:
            raise Malformed("not a frame of this version")
        first, sender, receiver, serial = struct.unpack_from(_HEADER, data)
        self.kind: int = first & 0x0F
        self.sender: int = sender
        self.receiver: int = receiver
        self.serial: int = serial
        self.data = data

    @property
    def header(self) -> bytes:
        return self.data[:HEADER_BYTES]

    def follows(self, serial: int) -> bool:
        """Whether its sender made this frame after the one with `serial`."""
        return 0 < (self.serial - serial) & _SERIAL_MASK < 1 << 32


class Sealer:
    """Makes one station's frames and opens those of others.

    Serials count up from `start`, eight bytes that must be drawn afresh whenever the station starts. No saved
    counter could promise as much: flash gets wiped, and backups get restored.
    """

    def __init__(
        self,
        number: int,
        cipher: "Cipher",
        start: bytes,
        pack: "Callable[[Any], bytes]",
        unpack: "Callable[[bytes], Any]",
    ) -> None:
        self.number = number
        self._cipher = cipher
        self._serial = int.from_bytes(start, "big")
        self._pack = pack
        self._unpack = unpack

    def seal(self, kind: int, receiver: int, message: "list[Any]", context: bytes) -> bytes:
        self._serial = (self._serial + 1) & _SERIAL_MASK
        header = struct.pack(_HEADER, VERSION << 4 | kind, self.number, receiver, self._serial)
        return header + self._cipher.seal(header, self._pack(message), context)

    def open(self, frame: Frame, context: bytes) -> "Any":
        plain = self._cipher.open(frame.header, frame.data[HEADER_BYTES:], context)
        if plain is None:
            raise Malformed("the seal does not match")
        return self._unpack(plain)


def slot_context(generation: int, epoch: int) -> bytes:
    """What the data frames of one epoch's slots answer."""
    return struct.pack(">Ii", generation, epoch)
