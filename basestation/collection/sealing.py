"""The base station's end of the link: sealed by the cryptography package, packed by the msgpack package."""

import os
from typing import Any

import msgpack
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from protocol.errors import Malformed
from protocol.frames import BASE, Sealer
from protocol.link import Link
from protocol.radios.profile import Profile
from protocol.timing import Timing


class HostCipher:
    def __init__(self, key: bytes) -> None:
        self._aes = AESCCM(key, tag_length=8)

    def seal(self, nonce: bytes, plain: bytes, context: bytes) -> bytes:
        return self._aes.encrypt(nonce, plain, context)

    def open(self, nonce: bytes, sealed: bytes, context: bytes) -> bytes | None:
        try:
            return self._aes.decrypt(nonce, sealed, context)
        except InvalidTag:
            return None


def pack(message: Any) -> bytes:
    packed: bytes = msgpack.packb(message)
    return packed


def unpack(packed: bytes) -> Any:
    try:
        return msgpack.unpackb(packed)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise Malformed("not msgpack") from None


def base_link(site_key: bytes, radio: Profile) -> Link:
    """Its serials begin at a random point, so a site restored from a backup repeats no nonce."""
    return Link(Sealer(BASE, HostCipher(site_key), os.urandom(8), pack, unpack), Timing(radio), seed=1)
