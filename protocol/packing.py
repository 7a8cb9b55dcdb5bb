"""The mote's msgpack codec: nil, booleans, integers, bytes, text, arrays and maps. No floats, no extensions."""

import struct

from protocol.errors import Malformed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MAX_DEPTH = 8  # a board's stack is small
_INTEGERS = ">B", ">H", ">I", ">Q", ">b", ">h", ">i", ">q"  # tags 0xCC to 0xD3
_BYTES, _TEXT, _ARRAY, _MAP = 0, 1, 2, 3
# For each kind: the tag of its short form, how many lengths that holds, and its tags for 8, 16 and 32-bit lengths.
_SIZED = (
    (0, 0, (0xC4, 0xC5, 0xC6)),
    (0xA0, 32, (0xD9, 0xDA, 0xDB)),
    (0x90, 16, (-1, 0xDC, 0xDD)),
    (0x80, 16, (-1, 0xDE, 0xDF)),
)


def pack(value: "Any") -> bytes:
    """The shortest encoding of `value`."""
    out = bytearray()
    _pack(value, out)
    return bytes(out)


def _pack(value: "Any", out: bytearray) -> None:
    if value is None:
        out.append(0xC0)
    elif isinstance(value, bool):
        out.append(0xC3 if value else 0xC2)
    elif isinstance(value, int):
        _pack_integer(value, out)
    elif isinstance(value, (bytes, bytearray)):
        _pack_length(_BYTES, len(value), out)
        out.extend(value)
    elif isinstance(value, str):
        encoded = value.encode()
        _pack_length(_TEXT, len(encoded), out)
        out.extend(encoded)
    elif isinstance(value, (list, tuple)):
        _pack_length(_ARRAY, len(value), out)
        for item in value:
            _pack(item, out)
    elif isinstance(value, dict):
        _pack_length(_MAP, len(value), out)
        for key, item in value.items():
            _pack(key, out)
            _pack(item, out)
    else:
        raise TypeError("cannot pack " + type(value).__name__)


def _pack_integer(value: int, out: bytearray) -> None:
    if -32 <= value < 128:
        out.append(value & 0xFF)
        return
    magnitude, first = (value, 0) if value > 0 else (~value << 1, 4)
    for width in range(4):
        if not magnitude >> (8 << width):
            out.append(0xCC + first + width)
            out.extend(struct.pack(_INTEGERS[first + width], value))
            return
    raise OverflowError("an integer of over 64 bits")


def _pack_length(kind: int, length: int, out: bytearray) -> None:
    short, short_limit, tags = _SIZED[kind]
    if length < short_limit:
        out.append(short | length)
        return
    width = 0 if length < 0x100 and tags[0] > 0 else 1 if length < 0x10000 else 2
    out.append(tags[width])
    out.extend(struct.pack(_INTEGERS[width], length))


def unpack(data: bytes) -> "Any":
    """The one value that `data` holds."""
    value, end = _unpack(data, 0, _MAX_DEPTH)
    if end != len(data):
        raise Malformed("bytes after the value")
    return value


def _unpack(data: bytes, at: int, depth: int) -> "tuple[Any, int]":
    if at >= len(data) or not depth:
        raise Malformed("cut short, or nested too deeply")
    tag = data[at]
    at += 1
    if tag < 0x80:
        return tag, at
    if tag < 0xC0:
        kind = _TEXT if tag >= 0xA0 else _ARRAY if tag >= 0x90 else _MAP
        return _unpack_sized(data, at, kind, tag - _SIZED[kind][0], depth)
    if tag >= 0xE0:
        return tag - 0x100, at
    if tag in (0xC0, 0xC2, 0xC3):
        return None if tag == 0xC0 else tag == 0xC3, at
    if 0xCC <= tag <= 0xD3:
        return _unpack_integer(data, at, tag - 0xCC)
    for kind in range(4):
        tags = _SIZED[kind][2]
        if tag in tags:
            length, at = _unpack_integer(data, at, tags.index(tag))
            return _unpack_sized(data, at, kind, length, depth)
    raise Malformed("a type that motes do not use")


def _unpack_integer(data: bytes, at: int, form: int) -> "tuple[int, int]":
    end = at + (1 << (form & 3))
    if end > len(data):
        raise Malformed("cut short")
    return struct.unpack_from(_INTEGERS[form], data, at)[0], end


def _unpack_sized(data: bytes, at: int, kind: int, length: int, depth: int) -> "tuple[Any, int]":
    if at + length > len(data):  # an item takes a byte at least, so this bounds memory too
        raise Malformed("cut short")
    if kind == _BYTES:
        return data[at : at + length], at + length
    if kind == _TEXT:
        return text(data[at : at + length]), at + length
    items = []
    for _ in range(length * 2 if kind == _MAP else length):
        item, at = _unpack(data, at, depth - 1)
        items.append(item)
    if kind == _ARRAY:
        return items, at
    pairs = {}
    for index in range(0, len(items), 2):
        if type(items[index]) not in (str, bytes):
            raise Malformed("a map key that is not text or bytes")
        pairs[items[index]] = items[index + 1]
    return pairs, at


def text(encoded: bytes) -> str:
    try:
        return encoded.decode()
    except UnicodeError:
        raise Malformed("text that is not UTF-8") from None


def fields(value: "Any", *types: "Any") -> "list[Any]":
    """The leading items of an array, checked against `types`.

    Missing items count as nil, and extra ones are ignored: that is how a later version adds a field.
    """
    if not isinstance(value, list):
        raise Malformed("not an array")
    items = value[: len(types)] + [None] * (len(types) - len(value))
    for item, wanted in zip(items, types):
        if not isinstance(item, wanted):
            raise Malformed("a field of the wrong type")
    return items


NIL = type(None)
