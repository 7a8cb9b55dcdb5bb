"""A PCF8583 that counts a rain gauge's or a flow meter's pulses. It always has power, and counts on while it is read.

The value is its running total, as protocol/counters.py has it. A counter that runs is never written to, and the mote
remembers nothing of it. So no power cut, and no sample that is missed or taken twice, can change the count.
"""

from mote_firmware.sensors import i2c_failure
from protocol.counters import RUNS, WRAP  # flashing writes the numbers out, so the module is not loaded

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import SensorBoard
    from protocol.slice import Channel

_COUNTING, _STOPPED = 0x20, 0x80  # in the control register, which is 0 when the chip first gets power
_FLAGS = 0x03  # the chip sets these itself
_RUN_AT = 0x10  # the first of its RAM
_READS = 8


def read(board: "SensorBoard", channel: "Channel") -> int:
    address = channel.options["address"]
    try:
        bus = board.i2c()
        total = _total(bus, address)
        if total is None:
            # The last write alone sets it counting, so a start that is cut short is made again.
            bus.writeto_mem(address, 0, bytes([_COUNTING | _STOPPED, 0, 0, 0]))
            bus.writeto_mem(address, _RUN_AT, board.random_bytes(2))
            bus.writeto_mem(address, 0, bytes([_COUNTING]))
            total = _total(bus, address)
    except OSError as error:
        raise i2c_failure(error, address) from None
    if total is None:
        raise OSError("the counter does not start")
    return total


def _total(bus: "Any", address: int) -> "int | None":
    """None if it is not counting. It has no checksum, so two reads in a row must agree."""
    before = None
    for _ in range(_READS):
        registers = bus.readfrom_mem(address, 0, _RUN_AT + 2)
        is_counting = registers[0] & ~_FLAGS == _COUNTING
        digits = "".join([f"{registers[at]:02x}" for at in (3, 2, 1)]) if is_counting else ""  # or else it is a clock
        now = digits, registers[_RUN_AT] << 8 | registers[_RUN_AT + 1]
        if now == before:
            return int(now[1] % RUNS * WRAP + int(digits, 10)) if digits.isdigit() else None
        before = now
    raise ValueError("the counter's bytes are garbled")
