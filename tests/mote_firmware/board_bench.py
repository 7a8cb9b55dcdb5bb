"""Runs a few lines under real MicroPython, beside a real board module on the fake `machine`."""

import ast
import subprocess
import textwrap
from dataclasses import replace

from basestation.hardware.radios import radio_for
from basestation.provisioning.identity import board_settings
from basestation.site.settings import BoardSettings, RadioSettings, Settings
from hil.runtimes.wiring import hardware_for
from tests.basestation.provisioning.usb_boards import TARGET, micropython

_PRELUDE = """
import gc
gc.threshold(20_000)  # as main.py does
import circuit, json, rig, usb_board
line = rig.line = usb_board.UsbLine()
chips = circuit.assemble(json.loads({hardware!r}))
import machine, time
from mote_firmware.boards import open_board
from protocol.radios.profile import Profile
from protocol.slice import Channel, Slice

class identity:
    board, radio = {board!r}, Profile({radio!r})

board = open_board(identity.board, identity.radio.baud)

def read(sensor, name, decimals, **options):
    return attempt(Channel(name, decimals, False, sensor, options))

def attempt(channel):
    try:
        return board.read_sensor(channel, 60_000)
    except Exception as error:
        assert len(str(error).encode()) <= 40
        return str(error)

def sample(*specs):
    # Each is a sensor, a number of decimals and options.
    message = [1, [1, 0, 600, 0, 0], 0, [1, 0, 0], [], [], 0, [["", s[1], False, s[0], s[2]] for s in specs], 1, None]
    board.wait(1, False)
    return [attempt(channel) for channel in Slice(message).channels]

def ending(action):
    try:
        action()
    except SystemExit as error:
        return error.args[0]

def misuses():
    return sorted({{event[1] for event in line.events if event[0] == "misuse"}})
"""


def on_board(script, model="pico", radio="transparent", sleep="light", pins=None, early_wakes=0, **hardware):
    """The values that `script` passes to `show`."""
    board = replace(BoardSettings(), model=model, sleep=sleep, pins=pins or {})
    settings = Settings(board=board, radio=RadioSettings(radio, region="EU868"))
    prelude = _PRELUDE.format(
        hardware=replace(hardware_for(settings), **hardware).for_target(early_wakes=early_wakes),
        board=board_settings(settings),
        radio=radio_for(settings.radio).profile.values,
    )
    code = prelude + "show = lambda *values: [print(repr(value)) for value in values]\n" + textwrap.dedent(script)
    result = subprocess.run(
        [micropython()],
        input=code,
        text=True,
        capture_output=True,
        env={"MICROPYPATH": f"{TARGET}:{TARGET.parents[1]}"},
    )
    assert "Traceback" not in result.stdout + result.stderr, result.stdout + result.stderr
    return [ast.literal_eval(line) for line in result.stdout.splitlines()]
