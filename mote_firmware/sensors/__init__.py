"""Sensor drivers. Each is a module with read(board, channel), which returns the value times 10 ** channel.decimals."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from protocol.slice import Channel


def read(board: "Any", channel: "Channel") -> int:
    if not channel.sensor:
        raise ValueError("the channel has no sensor")
    value: int = __import__("sensors." + channel.sensor, None, None, ["read"]).read(board, channel)
    return value
