"""AES-CCM (RFC 3610) for MicroPython, whose cryptolib has only ECB and CBC. The nonce has 13 bytes, the tag 8.

A Python loop over a frame costs a Pico milliseconds, so the work is one CBC call, one ECB call and one big XOR.
"""

from cryptolib import aes

_ECB, _CBC = 1, 2
_TAG = 8
_FLAGS = (_TAG - 2) // 2 << 3 | 1  # the tag's length, and two bytes for the message's


class Ccm:
    def __init__(self, key: bytes) -> None:
        self._key = key

    def seal(self, nonce: bytes, plain: bytes, context: bytes) -> bytes:
        return _xor(plain + self._tag(nonce, plain, context), self._stream(nonce, len(plain)))

    def open(self, nonce: bytes, sealed: bytes, context: bytes) -> "bytes | None":
        """The message, or None if it was not sealed with this key, nonce and context."""
        if len(sealed) < _TAG:
            return None
        opened = _xor(sealed, self._stream(nonce, len(sealed) - _TAG))
        plain = opened[:-_TAG]
        return None if sum(_xor(opened[-_TAG:], self._tag(nonce, plain, context))) else plain

    def _tag(self, nonce: bytes, plain: bytes, context: bytes) -> bytes:
        blocks = bytes([_FLAGS | (0x40 if context else 0)]) + nonce + len(plain).to_bytes(2, "big")
        if context:
            blocks += _padded(len(context).to_bytes(2, "big") + context)
        return bytes(aes(self._key, _CBC, bytes(16)).encrypt(blocks + _padded(plain))[-16:-_TAG])

    def _stream(self, nonce: bytes, length: int) -> bytes:
        """The key stream for a message of `length` bytes, and then for its tag."""
        counters = b"".join([b"\x01" + nonce + block.to_bytes(2, "big") for block in range((length + 31) // 16)])
        stream = bytes(aes(self._key, _ECB).encrypt(counters))
        return stream[16 : 16 + length] + stream[:_TAG]


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 16)


def _xor(left: bytes, right: bytes) -> bytes:
    return (int.from_bytes(left, "big") ^ int.from_bytes(right, "big")).to_bytes(len(left), "big")
