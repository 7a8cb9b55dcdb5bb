"""Commands from the base station to one mote. They ride down on acknowledgements, along a path that they carry.

Mail is a count, that many 2-byte mote numbers ending with the addressee's, a msgpack command, and a tag under the
addressee's own key. So a mote on the way can delay a command, but cannot make or change one. A command that arrives
twice, or late, changes nothing.
"""

import hashlib

from protocol.errors import Malformed

SETTLE = 1  # [SETTLE, life, boots, index, confirmed, gap, count, gap, count...]: answers that report
PLAN = 2  # [PLAN, generation, offset, total, bytes]: part of a slice
SEND_SLICE = 3  # [SEND_SLICE, generation]: asks for the mote's slice of a plan that the site has lost
TAG_BYTES = 8
_BLOCK = 64


def make_mail(path: list[int], command: bytes, key: bytes) -> bytes:
    return bytes([len(path)]) + b"".join([mote.to_bytes(2, "big") for mote in path]) + command + _tag(key, command)


def next_stop(mail: bytes) -> int:
    """The mote that should have it next."""
    if not mail or not mail[0] or len(mail) <= 1 + 2 * mail[0] + TAG_BYTES:
        raise Malformed("mail is cut short")
    return mail[1] << 8 | mail[2]


def passed_on(mail: bytes) -> "bytes | None":
    """The mail as its next stop passes it on, or None if that is the addressee."""
    return bytes([mail[0] - 1]) + mail[3:] if mail[0] > 1 else None


def open_mail(mail: bytes, key: bytes) -> bytes:
    command = mail[1 + 2 * mail[0] : -TAG_BYTES]
    if sum([a ^ b for a, b in zip(mail[-TAG_BYTES:], _tag(key, command))]):
        raise Malformed("the command is not from the base station")
    return command


def _tag(key: bytes, command: bytes) -> bytes:
    """HMAC-SHA256, which MicroPython lacks, cut to eight bytes."""
    padded = key + bytes(_BLOCK - len(key))
    inner = hashlib.sha256(bytes([byte ^ 0x36 for byte in padded]) + command).digest()
    return bytes(hashlib.sha256(bytes([byte ^ 0x5C for byte in padded]) + inner).digest()[:TAG_BYTES])
