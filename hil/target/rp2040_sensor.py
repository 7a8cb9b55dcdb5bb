"""The sensor through which a trace reaches an emulated chip. It goes on the board as a user's own sensor would."""

import time

from machine import mem32

if False:
    import mote_firmware.hardware
    import protocol.slice

_NAME = _STATE = 0x4007_0000  # written and read; see connectSensor in hil/runtimes/rp2040/chip/board.mjs
_DECIMALS = _VALUE = 0x4007_0004


def read(board: "mote_firmware.hardware.SensorBoard", channel: "protocol.slice.Channel") -> int:
    for byte in channel.name.encode():
        mem32[_NAME] = byte
    mem32[_DECIMALS] = channel.decimals
    state = mem32[_STATE]  # no value, a value, hangs in a pause, hangs elsewhere
    while state >= 2:
        (board.pause if state == 2 else time.sleep_ms)(500)
    if not state:
        raise OSError("no value")
    value: int = mem32[_VALUE]
    return value - (1 << 32) if value >> 31 == 1 else value
