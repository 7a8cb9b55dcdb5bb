"""The `cryptolib` module of an emulated board: the real one, but it takes a frame's time. Each frame uses it twice."""

import cryptolib
import rig


def aes(key: bytes, mode: int, *vector: bytes) -> object:
    rig.line.charge("frame", 0.5)
    return cryptolib.aes(key, mode, *vector)
