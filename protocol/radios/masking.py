"""Keeps NUL, CR and LF out of a frame, for modules that read lines of text.

Each is replaced by a byte that the frame lacks, and the three stand-ins go in front. Unlike escaping, this costs the
same for every frame, so its time on the air is known beforehand.
"""

OVERHEAD_BYTES = 3
MAX_FRAME = 239  # up to here, three bytes above CR are always free
_BANNED = (b"\0", b"\r", b"\n")


def mask(frame: bytes) -> bytes:
    stand_ins = b""
    value = 256
    for banned in _BANNED:
        value -= 1
        while bytes([value]) in frame:
            value -= 1
        stand_ins += bytes([value])
        frame = frame.replace(banned, stand_ins[-1:])
    return stand_ins + frame


def unmask(data: bytes) -> bytes:
    frame = data[OVERHEAD_BYTES:]
    for index, banned in enumerate(_BANNED):
        frame = frame.replace(data[index : index + 1], banned) if frame else b""
    return frame
