"""The air packet of emulated modules that address and check their packets. The vendors' own layouts are secret."""

import struct
import zlib
from typing import NamedTuple

_ADDRESSES = struct.Struct(">HH")
_CHECK_BYTES = 4
HEADER_BYTES = _ADDRESSES.size + _CHECK_BYTES


class Addressed(NamedTuple):
    sender: int
    receiver: int
    data: bytes

    def packet(self) -> bytes:
        body = _ADDRESSES.pack(self.sender, self.receiver) + self.data
        return zlib.crc32(body).to_bytes(_CHECK_BYTES) + body


def read_packet(packet: bytes) -> Addressed | None:
    """None if it was damaged."""
    if len(packet) < HEADER_BYTES or zlib.crc32(packet[_CHECK_BYTES:]).to_bytes(_CHECK_BYTES) != packet[:_CHECK_BYTES]:
        return None
    sender, receiver = _ADDRESSES.unpack_from(packet, _CHECK_BYTES)
    return Addressed(sender, receiver, packet[HEADER_BYTES:])
