"""What goes on a board, and what is refused before any board is touched."""

import math
import re
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import pytest

from basestation.errors import InputError, WaymoteError
from basestation.hardware.boards import BOARDS, wiring_for
from basestation.hardware.probes import PROBES
from basestation.hardware.radios import radio_for
from basestation.hardware.sensors import SENSORS
from basestation.provisioning import repl, usb
from basestation.provisioning.firmware import firmware_files
from basestation.provisioning.kit import Kit
from basestation.provisioning.sensors import check_channels
from basestation.site.folder import Site
from basestation.site.mote_position import anycast_place, plane_position
from basestation.site.settings import (
    BoardSettings,
    Channel,
    PlanningSettings,
    RadioSettings,
    SamplingSettings,
    Settings,
)
from basestation.site.settings_file import write_settings
from basestation.site_planning.site_plan import plan_site, save_plan
from hil.field.terminal import Terminal
from hil.runtimes.memory_flash import FIRMWARE_BLOCKS
from hil.runtimes.micropython import REPLAY_FILES, Image
from mote_firmware.sensors import BUILT_IN
from protocol.identity import Identity, checked
from protocol.packing import unpack
from protocol.slice import Slice, plan_number
from tests.basestation.planning.field_work.sites import make_site
from tests.basestation.provisioning.usb_boards import TARGET, micropython

RADIOS = ("transparent", "hc12", "e22", "e220", "rylr998", "xbee")


def radio(model):
    return RadioSettings(model, region=None if model == "hc12" else "EU868")


def changed(site, **sections):
    return Site(site.path, replace(site.settings, **sections))


def test_output_of_a_plain_site_is_small_private_and_warns_of_the_missing_sensor(tmp_path, waymote):
    (tmp_path / "field.csv").write_text("id,x,y\n001,0,0\n002,50,0\n")
    site, output = tmp_path / "farm", tmp_path / "out"
    waymote("init", site, "--field", tmp_path / "field.csv", "--channel", "moisture:3:aggregate")
    save_plan(Site.open(site), plan_site(Site.open(site), algorithm="static"))
    assert "No sensor is named for moisture" in waymote("flash", site, "--mote", "001", "--output", output).stderr
    assert sum(path.stat().st_size for path in output.iterdir()) < 150_000
    assert [path.stat().st_mode & 0o077 for path in output.glob("identity.*")] == [0, 0]

    kit = Kit(Site.open(site))
    kit.write_folder(kit.mote("002"), output)
    assert Identity(checked((output / "identity.b").read_bytes())).id == "002"
    (output / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not empty"):
        kit.write_folder(kit.mote("002"), output)
    assert "--mote ID" in waymote("flash", site, status=2).stderr


@pytest.mark.parametrize(
    ("header", "source", "relay", "held"),
    [
        ("id,x,y,role", (0, 0), "-12.5,40", [-125, 400]),
        ("id,lat,lon,role", (60, 10), "60.0003,10.001", [60000300, 10001000]),
    ],
)
def test_a_relay_that_the_site_cannot_place_is_flashed_with_its_position(tmp_path, header, source, relay, held):
    site = make_site(tmp_path, [("a", *source, "source"), ("r", "", "", "relay")], header)
    save_plan(site, plan_site(site, algorithm="static"))
    kit = Kit(site, relay)
    assert Identity(checked(kit.files(kit.mote("r"))["identity.a"])).position == held
    assert Identity(checked(Kit(site).files(kit.mote("r"))["identity.a"])).position == []
    x, y = plane_position(site.field, held)
    first, second, weight, radius = anycast_place(site.field, (x + 30, y + 40), 50)
    assert math.hypot(first - held[0], (second - held[1]) * weight / 1024) == pytest.approx(radius, rel=0.01)
    with pytest.raises(InputError, match="--position is for a relay that has none"):
        kit.mote("a")
    with pytest.raises(InputError, match="--position"):
        Kit(site, "north")
    site.field_path.write_text(site.field_path.read_text().replace("r,,,", f"r,{relay},"))  # as an anycast does
    assert Identity(checked(Kit(Site.open(site.path)).files(kit.mote("r"))["identity.a"])).position == held


def test_under_real_littlefs_a_mote_takes_no_more_blocks_than_the_rig_allows_for(site, tmp_path):
    kit = Kit(site)
    files = kit.files(kit.mote("rp")) | firmware_files(Settings(radio=radio("xbee"))) | REPLAY_FILES
    image = Image(tmp_path / "flash.img", 256, micropython())
    image.create(212, files | {"log/0": b"", "spool/0": b""})
    free = f"import flash; print(flash.littlefs(open({str(image.path)!r}, 'r+b'), 256).statvfs('')[3])"
    used = 212 - int(subprocess.run([image.micropython, "-c", free], cwd=TARGET, capture_output=True).stdout)
    assert 20 < used <= FIRMWARE_BLOCKS <= 60


def test_a_mote_gets_the_plan_in_effect_and_those_to_come(site, monkeypatch):
    now = time.time()
    for days in (1, 3):
        site = changed(site, sampling=SamplingSettings(900 * days))
        save_plan(site, plan_site(site, algorithm="static", effective=now + days * 86_400))

    def generations(days):
        monkeypatch.setattr(time, "time", lambda: now + days * 86_400)
        kit = Kit(site)
        held = Identity(checked(kit.files(kit.mote("leaf"))["identity.a"]))
        return [plan_number(Slice(unpack(packed)).generation) for packed in held.slices]

    assert [generations(days) for days in (0, 2, 4)] == [[1, 2, 3], [2, 3], [3]]


def test_a_dead_or_unknown_mote_is_explained(site):
    with pytest.raises(InputError, match=r"no mote laef\. Did you mean leaf"):
        Kit(site).mote("laef")
    with pytest.raises(InputError, match="listed as dead"):
        Kit(changed(site, planning=PlanningSettings(dead=("leaf",)))).mote("leaf")


def test_settings_that_the_plan_does_not_have_yet_are_warned_of(site):
    assert list(Kit(site).warnings()) == []
    site = changed(site, channels=(Channel("wet", sensor="analog", options={"points": [[1e-05, 0], [2.5, 1]]}),))
    write_settings(site.settings_path, site.settings)
    assert "changed since the plan" in next(Kit(site).warnings())
    save_plan(site, plan_site(site, algorithm="static"))
    assert [warning[:12] for warning in Kit(site).warnings()] == ["Until plan 2"]


@pytest.mark.parametrize(
    ("sensor", "options", "complaint"),
    [
        ("sht41", {}, "no sensor called sht41. Did you mean sht4x"),
        ("sht4x", {}, "does not say which"),
        ("sht4x", {"quantity": "humdity"}, "Did you mean humidity"),
        ("sht4x", {"adress": 0x45}, "Did you mean address"),
        ("bme280", {"quantity": "pressure", "address": "0x77"}, "0x76 or 0x77, without quotes"),
        ("bme280", {"quantity": "pressure"}, "does not fit 32 bits"),
        ("ds18b20", {"pin": 4}, "it is the radio's tx pin"),
        ("ds18b20", {"pin": [1]}, "no free output"),
        ("analog", {"pin": 3}, "Choose from GPIO 26, 27, 28"),
        ("analog", {"points": [[1, 0]]}, "two or more pairs"),
        ("analog", {"points": [[1, 0], [1.0, 5]]}, "same voltage"),
        ("analog", {"points": [[2600, 0], [1200, 5]]}, "in mV"),
        ("analog", {"valid": [3, 1]}, "lowest and the highest"),
        ("analog", {"power": 26}, "it is a probe's signal pin"),
        ("analog", {"power": 15, "warm_up_ms": 70_000}, "would take 70010 ms"),
        ("battery", {"pin": 28}, "takes none"),
    ],
)
def test_a_channel_that_a_mote_could_not_read_is_refused(planned_site, sensor, options, complaint):
    with pytest.raises(InputError, match=complaint):
        check_channels(changed(planned_site, channels=(Channel("x", 7, "raw", sensor, options),)))


def test_the_checker_knows_the_firmwares_sensors():
    assert {*SENSORS, *(probe.driver for probe in PROBES.values()), "pulse-counter"} == set(BUILT_IN)


def test_a_sites_own_sensor_is_compiled_or_its_fault_is_named(site):
    site = changed(site, channels=(Channel("rain", sensor="gauge", options={"any": 1}),))
    (site.path / "sensors").mkdir()
    for source, complaint in [("x = 1\ndef read(:", "line 2"), ("x = 1", "must define read")]:
        (site.path / "sensors/gauge.py").write_text(source)
        with pytest.raises(InputError, match=complaint):
            Kit(site)
    (site.path / "sensors/gauge.py").write_text("def read(board, channel):\n    return 1\n")
    kit = Kit(site)
    assert kit.files(kit.mote("leaf"))["sensors/gauge.mpy"][:2] == b"M\x06"


@pytest.mark.parametrize("model", BOARDS)
def test_default_pins_are_usable_distinct_and_in_the_manual(model):
    defaults = BOARDS[model].pinout.defaults
    for name in RADIOS:
        wiring = wiring_for(BoardSettings(model), radio_for(radio(name)))
        pins = {key: pin for key, pin in (wiring.radio | wiring.sensors).items() if key in defaults}
        assert wiring_for(BoardSettings(model, pins=pins), radio_for(radio(name))) == wiring
    manual = (Path(__file__).parents[3] / "docs/reference/motes.md").read_text()
    column = {"esp32": 1, "esp32-s3": 2}.get(model, 0)
    for name, pin in defaults.items():
        row = re.search(rf"^\| [^|]*`{name}`[^|]*\|[^|]*\| (\d+) \| (\d+) \| (\d+) \|$", manual, re.MULTILINE)
        assert int(row[column + 1]) == pin


@pytest.mark.parametrize(
    ("model", "pins", "complaint"),
    [
        ("pico", {"auxx": 3}, "Did you mean aux"),
        ("pico", {"sleep": 3}, "the e22 radio has no such pin"),
        ("pico", {"tx": 0}, "no UART .* has tx 0 and rx 5"),
        ("pico", {"aux": 7}, "m1 and aux are both GPIO 7"),
        ("pico-w", {"m0": 25}, "no free output 25"),
        ("esp32", {"m0": 34}, "no free output 34"),
        ("esp32-s3", {"battery": 21}, "no free analog input 21"),
    ],
)
def test_pins_that_cannot_work_are_refused(model, pins, complaint):
    with pytest.raises(InputError, match=complaint):
        wiring_for(BoardSettings(model, pins=pins), radio_for(radio("e22")))


def test_a_board_is_found_by_its_maker_and_never_guessed_among_several(monkeypatch):
    ports = [type("Port", (), {"device": f"tty{vid:x}", "vid": vid}) for vid in (0x2E8A, 0x1546, 0x10C4, 0x1A86)]
    monkeypatch.setattr(usb, "comports", lambda: ports)
    assert usb.Socket("rp2").port() == "tty2e8a"
    with pytest.raises(InputError, match=r"tty10c4, tty1a86\. Say which"):
        usb.Socket("esp32").port()


def test_a_silent_port_is_given_up_with_advice():
    terminal = Terminal()
    with pytest.raises(WaymoteError, match="No MicroPython answered"):
        repl.connect(usb.Socket("esp32", terminal.path), print, 0.2).__enter__()
    terminal.close()
