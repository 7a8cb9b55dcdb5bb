"""The real gpiod package, with its two calls into the kernel replaced."""

from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from basestation.collection.devices.gpio import Pins
from basestation.errors import InputError, WaymoteError
from basestation.hardware.radios import radio_for
from basestation.site.settings import RadioSettings

gpiod = pytest.importorskip("gpiod")
E22 = radio_for(RadioSettings(model="e22", region="EU868"))
HIGH, LOW = gpiod.line.Value.ACTIVE, gpiod.line.Value.INACTIVE


@pytest.fixture
def header(tmp_path, monkeypatch):
    """A chip's label is the text of its file."""
    taken = SimpleNamespace(levels={})

    def chip(path):
        return nullcontext(SimpleNamespace(get_info=lambda: SimpleNamespace(label=Path(path).read_text())))

    def request_lines(path, consumer, config):
        taken.chip = Path(path).name
        outputs = {line: each for line, each in config.items() if each.direction == gpiod.line.Direction.OUTPUT}
        taken.levels = {line: each.output_value for line, each in outputs.items()}
        return SimpleNamespace(set_value=taken.levels.__setitem__, get_value=taken.levels.__getitem__)

    monkeypatch.setattr(gpiod, "Chip", chip)
    monkeypatch.setattr(gpiod, "request_lines", request_lines)
    (tmp_path / "gpiochip0").write_text("gpio-brcmstb@107d508500")
    return taken


def test_the_header_is_found_by_its_label_and_reset_starts_released(header, tmp_path):
    (tmp_path / "gpiochip4").write_text("pinctrl-rp1")
    pins = Pins({"m0": 22, "reset": 5, "aux": 4}, E22, tmp_path)
    assert (header.chip, header.levels) == ("gpiochip4", {22: LOW, 5: HIGH})
    pins.set("m0", 1)
    pins.set("m1", 1)
    header.levels[4] = LOW
    assert (header.levels, pins.get("aux"), pins.get("awake")) == ({22: HIGH, 5: HIGH, 4: LOW}, 0, None)


def test_pins_on_a_computer_with_no_header_are_refused(header, tmp_path):
    with pytest.raises(WaymoteError, match="no Raspberry Pi header"):
        Pins({"m0": 22}, E22, tmp_path)


@pytest.mark.parametrize(("numbers", "message"), [({"axu": 4}, "Did you mean aux"), ({"m0": 4, "m1": 4}, "same GPIO")])
def test_pins_that_cannot_be_right_are_refused(tmp_path, numbers, message):
    with pytest.raises(InputError, match=message):
        Pins(numbers, E22, tmp_path)
