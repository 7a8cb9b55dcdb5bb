"""The `energy` of a rehearsal's summary: what the meters read, priced by each mote's table of currents."""

from collections.abc import Mapping
from typing import Any

from basestation.hardware.power import Power
from hil.runtimes.meter import Reading


def energy_summary(readings: Mapping[str, Reading], powers: Mapping[str, Power]) -> dict[str, Any]:
    """Both are by id. The readings are all over the same time."""
    all_ms = max((sum(reading.board.values()) for reading in readings.values()), default=0)
    motes = {mote: _of_mote(reading, all_ms, powers[mote]) for mote, reading in readings.items() if all_ms}
    return {"seconds": round(all_ms / 1000, 3), "motes": motes}


def _of_mote(reading: Reading, all_ms: float, power: Power) -> dict[str, Any]:
    mean_ma = reading.charge(power) / all_ms
    return {
        "boots": reading.boots,
        "mean_ua": round(1000 * mean_ma, 2),
        "battery_days": round(power.days(mean_ma), 1) if power.runs_out else None,
        "board": {state: round(ms / 1000, 3) for state, ms in reading.board.items()},
        "radio": {state: round(ms / 1000, 3) for state, ms in reading.radio.items()},
    }
