"""The `os` module of an emulated board: the real one, but with randomness that a seed replays."""

import random
from os import ilistdir, listdir, mkdir, remove, rename, rmdir, stat, statvfs  # noqa: F401


def urandom(count: int) -> bytes:
    return bytes([random.getrandbits(8) for _ in range(count)])
