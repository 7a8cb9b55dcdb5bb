"""What goes wrong in a rehearsal. Each fault is a named option; a scenario file sets any of them."""

import dataclasses
import difflib
import math
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from basestation.errors import InputError
from basestation.readers.text import read_bytes

FORMAT = 1


@dataclass(frozen=True)
class Faults:
    """Names that end in `_per_day` are rates for each mote. docs/reference/rehearsals.md describes them all."""

    frame_loss: float = 0
    burst_seconds: float = 0
    byte_corruption: float = 0
    byte_loss: float = 0
    frame_repeats: float = 0
    link_outages_per_day: float = 0
    link_outage_hours: float = 6
    clock_drift: float = 0
    early_wakes: float = 0
    visit_shift: float = 0
    tours_skipped: int = 0
    power_cuts_per_day: float = 0
    base_power_cuts_per_day: float = 0
    power_cut_epochs: float = 2
    cuts_in_mid_write: float = 0.5
    battery_change_hours: float = 24
    alarms_missed_per_day: float = 0
    clock_chips_stopped: int = 0
    hangs_per_day: float = 0
    rps_destroyed: int = 0
    forwarders_destroyed: int = 0
    radio_restarts_per_day: float = 0
    radio_wedges_per_day: float = 0
    serial_junk_per_day: float = 0
    sensor_errors: float = 0
    sensors_hung: int = 0
    flash_damage_per_day: float = 0
    flash_blocks: int = 0
    base_clock_lost: float = 0
    base_clock_error_ms: int = 0
    base_clock_steps: int = 0
    sites_restored: int = 0
    rps_unreachable: int = 0
    intruder_frames: float = 0

    def __post_init__(self) -> None:
        for option in dataclasses.fields(self):
            value = getattr(self, option.name)
            most = 1 if option.name in _SHARES else _MOST
            if type(value) not in (int, option.type) or not (math.isfinite(value) and 0 <= value <= most):
                kind = "a whole number" if option.type is int else "a number"
                raise InputError(f"{option.name} must be {kind} from 0 to {most}, not {value!r}.")
        if 0 < self.flash_blocks < LEAST_FLASH_BLOCKS:
            raise InputError(f"flash_blocks must be at least {LEAST_FLASH_BLOCKS}, to hold the firmware and a log.")


LEAST_FLASH_BLOCKS = 66
_MOST = 10_000
_SHARES = {
    *("frame_loss", "byte_corruption", "byte_loss", "frame_repeats", "clock_drift", "early_wakes", "visit_shift"),
    *("cuts_in_mid_write", "sensor_errors", "base_clock_lost", "intruder_frames"),
}

NONE = Faults()
FIELD = Faults(frame_loss=0.1, clock_drift=1, visit_shift=0.2)
HARSH = dataclasses.replace(
    FIELD,
    frame_loss=0.3,
    burst_seconds=1.5,
    byte_corruption=0.02,
    byte_loss=0.02,
    frame_repeats=0.03,
    link_outages_per_day=0.5,
    tours_skipped=1,
    power_cuts_per_day=1,
    base_power_cuts_per_day=1,
    alarms_missed_per_day=0.5,
    rps_destroyed=1,
)
PRESETS = {"none": NONE, "field": FIELD, "harsh": HARSH}


def faults_named(name: str) -> Faults:
    """A preset, or the scenario in a TOML file."""
    if name in PRESETS:
        return PRESETS[name]
    path = Path(name)
    if not path.exists():
        raise InputError(f"--faults takes {', '.join(PRESETS)} or a scenario file, and there is no file {name}.")
    try:
        options = tomllib.loads(read_bytes(path).decode("utf-8-sig"))
        return _scenario(options)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _scenario(options: dict[str, Any]) -> Faults:
    if options.pop("format", FORMAT) != FORMAT:
        raise InputError("its format needs a newer Waymote.")
    preset = options.pop("preset", "none")
    if not isinstance(preset, str) or preset not in PRESETS:
        raise InputError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}.")
    names = [option.name for option in dataclasses.fields(Faults)]
    for name in options.keys() - set(names):
        nearest = difflib.get_close_matches(name, [*names, "preset"], 1, 0)[0]
        raise InputError(f"there is no fault called {name}. Did you mean {nearest}?")
    return Faults(**(dataclasses.asdict(PRESETS[preset]) | options))
