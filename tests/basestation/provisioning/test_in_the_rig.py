"""The shipped main.py, board modules and self-test in the rig, wired to emulated radio modules."""

import ast
import re
from dataclasses import replace
from pathlib import Path

import pytest

from basestation.provisioning.firmware import package_path
from basestation.provisioning.self_test import worded
from basestation.site.settings import RadioSettings
from hil.scenario import FIELD
from tests.basestation.provisioning.usb_boards import micropython
from tests.hil.scenarios import PAIR, finish_soundly, latest_report, make_site, mote, running
from tests.mote_firmware.board_bench import on_board

ALONE = {"rp": (10, 0)}


@pytest.fixture(autouse=True)
def _needs_micropython():
    micropython()


def radio(model):
    return RadioSettings(model, 100.0, "US915")


def test_esp32s_that_wake_early_deliver_everything_through_an_ebyte(tmp_path):
    site = make_site(tmp_path, PAIR, board="esp32-s3", radio=radio("e220"))
    with running(site, tmp_path, 2, runtime="micropython", faults=replace(FIELD, early_wakes=0.5)) as rig:
        assert finish_soundly(rig).delivered == 2 * 2 * 2


def test_a_sensor_that_hangs_costs_a_reset_and_the_mote_says_so(tmp_path):
    hanging = b"""import os, rig, time
def read(board, channel):
    if "hung" not in os.listdir():
        open("hung", "w").close()
        while True:
            time.sleep_ms(10)
    return rig.sensor(channel)
"""
    with running(make_site(tmp_path, ALONE, board="pico-w"), tmp_path, 2, runtime="micropython") as rig:
        mote(rig, "rp").write_flash({"sensors/replay.py": hanging})
        assert rig.finish().delivered == 2 * 2
        report = latest_report(rig, "rp")
        assert rig.problems == ["rp: its watchdog expired"]
        assert (report.boots, report.reset_cause, report.battery_mv) == (1, 2, pytest.approx(3700, abs=2))


@pytest.mark.parametrize(
    ("model", "is_wired", "verdict", "detail"),
    [
        ("e22", True, "ok", "916.125 MHz"),
        ("xbee", True, "ok", "API mode"),
        ("rylr998", True, "ok", "916.5 MHz"),
        ("rylr998", False, "FAILED", "did not answer AT"),
        ("e22", False, "untested", "check its wiring"),
    ],
)
def test_the_self_test_tells_a_radio_that_answers_from_one_that_does_not(tmp_path, model, is_wired, verdict, detail):
    program = (
        "\nwith open('told', 'w') as file:\n file.write(repr(self_test()).encode())\nimport rig\nrig.line.ask('cut')"
    )
    with running(make_site(tmp_path, ALONE, radio=radio(model)), tmp_path, 1, runtime="micropython") as rig:
        board = mote(rig, "rp")
        board.write_flash({"main.py": (package_path("mote_firmware") / "installer.py").read_bytes() + program.encode()})
        if not is_wired:
            board.module.to_host = lambda data: None
        rig.timeline.run_until(30_000)
        result = worded(ast.literal_eval(board.read_flash()["told"].decode()), rig.run.deployment.channels)[0]
    assert result.verdict == verdict
    assert detail in result.detail


def test_bytes_that_come_during_lightsleep_are_lost(tmp_path):
    program = b"""import machine, rig, time
uart = machine.UART(1, baudrate=9600, tx=machine.Pin(4), rx=machine.Pin(5))
counts = []
for sleep in (machine.lightsleep, time.sleep_ms):
    sleep(20_000)
    uart.any()
    rig.line.catch_up()
    counts.append(uart.any())
with open("told", "w") as file:
    file.write(bytes(counts))
rig.line.ask("cut")
"""
    with running(make_site(tmp_path, ALONE), tmp_path, 1, runtime="micropython") as rig:
        board = mote(rig, "rp")
        board.write_flash({"main.py": program})
        board.module.to_host = lambda data: None
        for time_ms in (15_000, 35_000):
            rig.timeline.at(time_ms, board.receive, b"abc")
        rig.timeline.run_until(60_000)
        assert list(board.read_flash()["told"]) == [0, 3]


def test_the_manuals_own_sensor_works():
    manual = (Path(__file__).parents[3] / "docs/tasks/add-a-sensor.md").read_text()
    chip = """
class Chip:
    def writeto(self, address, data):
        assert (address, data) == (0x23, b"\\x20")
    def readfrom(self, address, count):
        return b"\\x83\\x90"
circuit.hardware["i2c"] = Chip()
"""
    example = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    assert on_board(chip + example + 'show(read(board, Channel("light", 1, False, "bh1750", {})))') == [28066_7]
