"""The mote's own supply, in volts."""

from mote_firmware.sensors import scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.hardware import SensorBoard
    from protocol.slice import Channel


def read(board: "SensorBoard", channel: "Channel") -> int:
    millivolts = board.battery_mv()
    if not millivolts:
        raise OSError("the battery pin is not wired")
    return scaled(millivolts, 1000, channel)
