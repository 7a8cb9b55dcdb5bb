"""Bad input for parsers."""

from copy import deepcopy

_ODD_BYTES = 0, 1, 0x7F, 0x80, 0x90, 0xC0, 0xC3, 0xDD, 0xFF
_ODD_VALUES = None, True, 0, -1, 2**64 - 1, -(2**63), b"", "", [], [[]], {}


def mutated(data, chance):
    """Mostly `data` with a few bytes changed, added or removed; now and then any bytes at all."""
    if chance.random() < 0.1:
        return chance.randbytes(chance.randrange(240))
    out = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at = chance.randrange(len(out) + 1)
        new = [chance.choice([chance.randrange(256), *_ODD_BYTES]) for _ in range(chance.choice([0, 1, 1, 3]))]
        out[at : at + chance.choice([0, 1, 1, 1, 4, 999])] = new
    return bytes(out)


def with_one_odd_field(message):
    """Copies of a message with each field in turn, at any depth, left out or of another type or size."""
    for key in message if isinstance(message, dict) else range(len(message)):
        inner = with_one_odd_field(message[key]) if isinstance(message[key], (list, dict)) else ()
        for value in (*_ODD_VALUES, *inner):
            copy = deepcopy(message)
            copy[key] = value
            yield copy
        copy = deepcopy(message)
        del copy[key]
        yield copy
