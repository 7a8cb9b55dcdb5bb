"""The radio's mode, busy and reset pins, on a Raspberry Pi's header."""

from collections.abc import Mapping
from pathlib import Path

from basestation.errors import InputError, WaymoteError
from basestation.hardware.radios import Radio
from basestation.quantities import suggestion

# The chips' numbers change between kernels, and their labels do not. Pi 5, Pi 4, and all older ones.
HEADER_LABELS = "pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835"
_IDLE_HIGH = "reset", "set"


class Pins:
    """With no numbers it touches nothing, and needs no library."""

    def __init__(self, numbers: Mapping[str, int], radio: Radio, devices: Path = Path("/dev")) -> None:
        _check(numbers, radio)
        self._numbers = numbers
        if not numbers:
            return
        try:
            import gpiod
            from gpiod.line import Direction, Value
        except ImportError:  # Debian 12's own package is version 1, which has no gpiod.line
            raise WaymoteError("[base.pins] needs gpiod 2. Install Waymote with its pi extra: waymote[pi].") from None
        self._levels = Value.INACTIVE, Value.ACTIVE
        settings = {
            number: gpiod.LineSettings(direction=Direction.OUTPUT, output_value=self._levels[name in _IDLE_HIGH])
            if name in radio.outputs
            else gpiod.LineSettings(direction=Direction.INPUT)
            for name, number in numbers.items()
        }
        chip = header_chip(devices)
        try:
            self._lines = gpiod.request_lines(chip, consumer="waymote", config=dict(settings.items()))
        except (OSError, ValueError) as error:
            raise WaymoteError(
                f"Cannot take the pins of [base.pins] on {chip}: {error}. `gpioinfo` shows which are in use."
            ) from None

    def set(self, name: str, level: int) -> None:
        if name in self._numbers:
            self._lines.set_value(self._numbers[name], self._levels[level])

    def get(self, name: str) -> int | None:
        return self._levels.index(self._lines.get_value(self._numbers[name])) if name in self._numbers else None

    def close(self) -> None:
        if self._numbers:
            self._lines.release()


def header_chip(devices: Path) -> str:
    import gpiod

    for path in sorted(devices.glob("gpiochip*")):
        try:
            with gpiod.Chip(str(path)) as chip:
                if chip.get_info().label in HEADER_LABELS:
                    return str(path)
        except PermissionError:
            raise WaymoteError(
                f"{path} may not be opened. Run `sudo usermod -aG gpio $USER`, and log in anew."
            ) from None
        except OSError:
            continue
    raise WaymoteError("site.toml has [base.pins], but this computer has no Raspberry Pi header. Remove those pins.")


def _check(numbers: Mapping[str, int], radio: Radio) -> None:
    known = (*radio.outputs, *radio.inputs)
    for name in numbers:
        if name not in known:
            raise InputError(f"[base.pins]: the {radio.profile.driver} radio has no {name}. {suggestion(name, known)}")
    if len(set(numbers.values())) < len(numbers):
        raise InputError("[base.pins]: two pins have the same GPIO number.")
