"""Tries a board's radio and sensors with the firmware's own drivers. `waymote flash` runs it, and words the results."""

from mote_firmware.boards import open_board
from mote_firmware.clock import Uptime
from mote_firmware.flash import saved
from mote_firmware.flash.volume import Volume
from mote_firmware.sensors.scan import change_address, scan
from protocol.identity import FILE, Identity
from protocol.packing import unpack
from protocol.radios.driver import open_radio
from protocol.slice import Slice

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.boards.generic import GenericBoard
    from protocol.radios.profile import Profile
    from protocol.slice import Channel


def run(*change: str) -> "dict[str, object]":
    """No watchdog is started, so the REPL is still there afterwards. `change` is an SDI-12 address and its new one."""
    identity = Identity(saved.load(Volume(), FILE) or b"")
    board = open_board(identity.board, identity.radio.baud)
    channels = Slice(unpack(identity.slices[-1])).channels
    refusal = change_address(board, channels, *change) if change else None
    return {
        "change": refusal,
        "buses": scan(board, channels),
        "radio": _try_radio(board, identity.radio),
        "channels": [_try_channel(board, channel) for channel in channels],
        "battery_mv": board.battery_mv(),
        "clock": _try_clock(board) if board.settings.get("chip", "none") != "none" else None,
    }


def _try_clock(board: "GenericBoard") -> "tuple[str, bool]":
    """Any error, and whether the alarm pulls the switch's line low."""
    from mote_firmware.wakes.clock_chips import open_chip

    try:
        chip = open_chip(board.settings["chip"], board)
        chip.start(0)
        chip.arm(2, 0)
        was_closed = board.is_alarm_low()
        board.pause(2600)
        if not 2 <= chip.seconds() <= 3 or chip.flags()[2]:
            return "it does not run: check its crystal and its cell", False
        if not chip.flags()[0]:
            return "its alarm does not ring", False
    except OSError:
        return "no answer: check sda and scl, and that the site names the right chip", False
    return "", not was_closed and board.is_alarm_low()


def _try_radio(board: "GenericBoard", profile: "Profile") -> "tuple[bool | None, str, str]":
    """Whether it answered, how it is set up, and any error."""
    radio = open_radio(profile, board.port, Uptime(board.ticks_ms).now)
    try:
        for steps in (radio.start, radio.sleep, radio.wake, radio.ready, radio.sleep):
            for wait_ms in steps():
                board.wait(wait_ms, True)
    except Exception as error:
        return False, "", str(error) or type(error).__name__
    return radio.answered, radio.setup, ""


def _try_channel(board: "GenericBoard", channel: "Channel") -> "int | str":
    """Its value, or why it has none."""
    try:
        value: object = board.read_sensor(channel, 60_000)
    except Exception as error:
        return str(error) or type(error).__name__
    return int(value) if isinstance(value, int) and -(1 << 31) <= value < 1 << 31 else "not a 32-bit integer"
