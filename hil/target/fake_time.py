"""The `time` module of an emulated board. Unlike this build's own, its ticks wrap at 2 ** 30."""

import circuit
import rig


def ticks_ms() -> int:
    return rig.line.ticks_ms()


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) & rig.TICKS_MASK


def ticks_diff(later: int, earlier: int) -> int:
    half = (rig.TICKS_MASK + 1) // 2
    return ((later - earlier + half) & rig.TICKS_MASK) - half


def sleep_ms(duration_ms: int) -> None:
    circuit.spend(max(duration_ms, 0))


def time() -> int:
    return rig.line.ask("seconds") or 0
