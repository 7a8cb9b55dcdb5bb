import dataclasses
from pathlib import Path

import pytest

from basestation.errors import InputError
from basestation.quantities import DURATION, LENGTH, SPEED
from basestation.site.settings import Channel, Settings
from basestation.site.settings_file import keys_of, read_settings, write_settings
from tests.basestation.readers.samples import save

FULL = """format = 1
tour = { speed = "3.6 km/h", deadline = "7d", tour_time = "40min", start = 2027-04-01T11:00:00+02:00, dock = [1, 2.5] }
radio = { model = "E22", region = "eu868", air_rate = "2.4 kbit/s" }
field = { timezone = "europe/berlin" }
planning = { dead = ["007", 'a"b'] }
[board.pins]
aux = 7
[[channel]]
name = "wet"
unit = "m³/m³"
options = { pin = 26, "dry point" = [0.5, true] }
[[channel]]
name = "é <b>"
"""


def test_settings_survive_being_written_and_read(tmp_path):
    settings = read_settings(save(tmp_path, FULL.encode("utf-8-sig")))
    assert (settings.tour.speed, settings.tour.deadline, settings.tour.start.hour) == (1, 604_800, 9)
    assert (settings.radio.region, settings.radio.air_rate, settings.board.pins) == ("EU868", 2400, {"aux": 7})
    assert (settings.field.timezone.key, settings.channels[0].unit) == ("Europe/Berlin", "m³/m³")
    for original in (settings, Settings()):
        write_settings(tmp_path / "site.toml", original)
        assert read_settings(tmp_path / "site.toml") == original


@pytest.mark.parametrize(
    ("quantity", "text", "value"),
    [(DURATION, "1h 30min", 5400), (DURATION, "1,1 hours", 3960), (LENGTH, 150, 150), (SPEED, "18km/h", 5)],
)
def test_quantities_are_converted(quantity, text, value):
    assert quantity.parse(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2\nnovelty = 1", "Upgrade Waymote"),
        ("format = 1", "", "format = 1"),
        ("deadline", "dedline", "Did you mean deadline"),
        ("planning", "planing", "Did you mean planning"),
        ("speed", "period", r"belongs under \[sampling\]"),
        ("40min", "40 m", r"tour_time: 'm' is not a unit of a duration. Did you mean 40 min"),
        ('"40min"', "40", "needs a unit"),
        ('"40min"', "40min", "line 2 .* quotes"),
        ("40min", "8d", "longer than the deadline"),
        ("3.6 km/h", "-1", "more than 0"),
        ("3.6 km/h", "1,500", "not a speed"),
        ('"3.6 km/h"', "nan", "not a speed"),
        (', region = "eu868"', "", "needs a region"),
        ('"007"', "7", "each in quotes"),
        ("aux = 7", "aux = true", "aux = true must be a whole number"),
        ("europe/berlin", "Berlin", "Did you mean Europe/Berlin"),
        ("europe/berlin", "../../etc/passwd", "not a time zone"),
        ("é <b>", "WET", "two channels"),
        ('name = "wet"', 'name = "wet"\ndecimals = 10', "from 0 to 9"),
        ("[board.pins]", '[sampling]\nperiod = "1.5s"\n[board.pins]', "whole number of seconds"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_settings(save(tmp_path, FULL.replace(old, new)))


def test_there_are_at_most_sixteen_channels():
    with pytest.raises(InputError, match="1 to 64"):
        Settings(channels=tuple(Channel(f"c{n}") for n in range(65)))


def test_the_manual_lists_every_key():
    manual = (Path(__file__).parents[3] / "docs/reference/site.md").read_text()
    sections = [Channel, *(part.type for part in dataclasses.fields(Settings) if part.name != "channels")]
    assert [name for section in sections for name in keys_of(section) if f"`{name}`" not in manual] == []
