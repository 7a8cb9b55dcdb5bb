"""The board modules against the fake `machine`; and that the fake punishes a module that ignores a known fault."""

import pytest

from basestation.site.settings import BOARDS
from tests.mote_firmware.board_bench import on_board


@pytest.mark.parametrize("model", BOARDS)
def test_an_hours_sleep_under_the_watchdog_lasts_an_hour_and_leaves_the_radio_working(model):
    script = """
        board.start_watchdog()
        board.port.set_pin("m0", 1)
        board.port.write(b"before" * 40)
        began = time.ticks_ms()
        board.wait(3_600_000, False)
        show(time.ticks_diff(time.ticks_ms(), began))
        board.port.set_pin("m0", 0)
        board.port.write(b"after")
        board.wait(100_000, True)
        show(line.sent, misuses(), [event[2] for event in line.events if event[0] == "pin"], board.reset_cause())
    """
    assert on_board(script, model, "e22", early_wakes=0.5) == [3_600_000, b"before" * 40 + b"after", [], [1, 0], 1]


def test_the_fake_pico_has_the_real_ones_faults():
    script = """
        board.port.write(b"unflushed")
        machine.lightsleep(100)
        board.port.write(b"at the wrong baud")
        show(misuses(), b"wrong" in line.sent, board.port._uart.write(bytes(2000)) < 2000)
        board.start_watchdog()
        show(ending(lambda: machine.lightsleep(9000)))
    """
    assert on_board(script) == [["lightsleep stopped the UART while it was sending"], False, True, ("watchdog", True)]


def test_the_fake_esp32_lets_pins_float_that_are_not_held():
    script = 'board.port.set_pin("sleep", 1)\nmachine.Pin(17, hold=True)\nmachine.lightsleep(100)\nshow(misuses())'
    assert on_board(script, "esp32-s3") == [["a pin of the radio floated in lightsleep"]]


def test_a_write_longer_than_the_buffer_goes_out_whole():
    assert on_board("board.port.write(bytes(range(250)) * 8)\nshow(line.sent)") == [bytes(range(250)) * 8]


def test_plain_sleep_never_stops_the_clocks():
    script = "machine.lightsleep = None\nboard.start_watchdog()\nboard.wait(60_000, False)\nshow(time.ticks_ms())"
    assert on_board(script, sleep="plain") == [60_000]


@pytest.mark.parametrize(("model", "timeout_ms"), [("pico", 8000), ("esp32", 30_000)])
def test_long_work_is_allowed_but_a_hang_that_keeps_busy_ends_in_a_reset(model, timeout_ms):
    script = """
        def hang():
            while True:
                board.pause(100)
        board.start_watchdog()
        show(ending(hang), time.ticks_ms())
    """
    assert on_board(script, model) == [("watchdog", False), 59_900 + timeout_ms]


@pytest.mark.parametrize(
    ("model", "pins", "millivolts"),
    [("pico", {}, 3700), ("pico-w", {}, 3700), ("pico", {"battery": 28}, 3700), ("esp32", {"battery": 35}, 3700)],
)
def test_the_battery_is_measured_through_its_divider(model, pins, millivolts):
    [measured, gate] = on_board("show(board.battery_mv(), circuit.levels.get(25, 0))", model, pins=pins)
    assert (measured, gate) == (pytest.approx(millivolts, abs=2), 0)


def test_a_board_that_wakes_every_64_ms_still_sleeps_for_as_long_as_it_was_asked():
    assert on_board("board.wait(10_000, False); show(time.ticks_ms())", "pico-w", longest_sleep_ms=64) == [10_000]
