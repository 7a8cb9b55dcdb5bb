"""What a pulse channel stores: its counter's running total, from which the base station takes differences.

A total is `run` * WRAP + count. The run is drawn whenever the counter has to be started, so a new count is never
mistaken for the old one going on.
"""

DRIVER = "pulse-counter"
WRAP = 1_000_000  # a PCF8583 has six digits
RUNS = 2147  # as many as fit 31 bits


def pulses_between(earlier: int, later: int) -> "int | None":
    """None if it cannot be known: the counter was started afresh, or seems to have gone back."""
    pulses = (later - earlier) % WRAP
    return pulses if earlier // WRAP == later // WRAP and pulses < WRAP // 2 else None
