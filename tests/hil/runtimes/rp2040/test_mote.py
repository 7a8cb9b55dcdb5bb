"""What the rig sees of a chip, with small programs in the firmware's place."""

import pytest

from tests.hil.scenarios import make_site, mote, running

pytestmark = pytest.mark.chip

COUNT_BOOTS = """\
import machine, os, time
with open("boots", "a") as file:
    file.write(str(machine.reset_cause()))
if os.stat("boots")[6] == 1:
    machine.WDT(timeout=500)
    time.sleep(2)
raise ValueError("on purpose")
"""
APPEND = """\
for count in range(3):
    with open("spool/0", "ab") as file:
        file.write(bytes([count]) * 700)
"""


@pytest.fixture
def chip(image, tmp_path):
    with running(make_site(tmp_path, {"rp": (10, 0)}), tmp_path, 1, runtime="rp2040", image=image) as rig:
        yield mote(rig, "rp")


def test_a_watchdog_resets_the_chip_and_a_traceback_is_a_problem(chip):
    chip.write_flash({"main.py": COUNT_BOOTS.encode()})
    chip.timeline.run_until(14_000)
    assert chip.read_flash()["boots"] == b"13"
    assert chip.errors[0] == "its watchdog expired"
    assert chip.errors[1].startswith("Traceback") and chip.errors[1].endswith("ValueError: on purpose\n")


def test_the_recorder_has_just_what_is_in_the_flash_wherever_the_power_goes(chip):
    chip.timeline.run_until(10_000)
    sizes = []
    for operations in (0, 1, 2, 4, 6, 8):
        chip.power_off()
        chip.write_flash({"main.py": APPEND.encode(), "spool/0": b""})
        chip.cut_after = operations
        chip.power_on()
        chip.timeline.run_until(chip.timeline.now + 1000)
        assert not chip.is_on
        held = chip.read_flash()["spool/0"]
        assert held == (bytes(700) + b"\1" * 700)[: len(held)] and len(held) % 700 == 0
        assert len(held) - chip.recorder.spool_bytes in (0, 700)  # a torn write may have taken effect
        sizes.append(chip.recorder.spool_bytes)
    assert sizes == sorted(sizes) and sizes[0] == 0 < sizes[-1]
