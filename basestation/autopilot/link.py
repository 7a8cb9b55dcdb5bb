"""MAVLink messages to and from one vehicle's autopilot. Times are ms on any steady clock."""

from typing import Any

from basestation.autopilot.connection import Connection
from basestation.errors import InputError

try:
    from pymavlink.dialects.v20 import common
except ImportError:
    raise InputError("Talking to an autopilot needs pymavlink. Install Waymote with its autopilot extra.") from None

mavlink: Any = common
Message = Any

COLLECTOR, UPLOADER = 191, 192
"""Components of the vehicle's own system. As system 255, we would hide the loss of its ground station from it."""
AUTOPILOTS = {mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: "ArduPilot", mavlink.MAV_AUTOPILOT_PX4: "PX4"}
COPTER_AUTO, ROVER_AUTO, PX4_MISSION = 3, 10, 4 << 16 | 4 << 24
_ROVERS = mavlink.MAV_TYPE_GROUND_ROVER, mavlink.MAV_TYPE_SURFACE_BOAT
_COPTERS = 2, 3, 4, 13, 14, 15, 29, 35  # the kinds of multirotor and helicopter
_HEARTBEAT_MS = 1000
_LOST_MS = 5000
_ORDERED_MS = 2000  # after this long, a sequence number may have come round again
_STATES = "HEARTBEAT", "GLOBAL_POSITION_INT", "GPS_RAW_INT", "MISSION_CURRENT", "SYSTEM_TIME"


class Link:
    """It keeps to the first autopilot that it hears."""

    def __init__(self, connection: Connection, component: int) -> None:
        self.connection = connection
        self.target: tuple[int, int] | None = None
        self._codec = mavlink.MAVLink(connection, 1, component)
        self._codec.robust_parsing = True
        self._latest: dict[str, tuple[Message, int]] = {}
        self._beat_at: int | None = None

    def send(self, message: Message) -> None:
        self._codec.send(message)

    def receive(self, now: int) -> list[Message]:
        """What the autopilot has sent to us or to all, without reports that a later one has overtaken."""
        messages = self._codec.parse_buffer(self.connection.read(now)) or []
        messages = [message for message in messages if self._takes(message, now)]
        if self._beat_at is None or now >= self._beat_at:
            self._beat_at = now + _HEARTBEAT_MS
            kinds = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID
            self._codec.heartbeat_send(*kinds, 0, 0, mavlink.MAV_STATE_ACTIVE)
        return messages

    def latest(self, kind: str, now: int, within_ms: int = _LOST_MS) -> Message | None:
        message, at = self._latest.get(kind, (None, now))
        return message if now - at <= within_ms else None

    def trouble(self, now: int) -> str:
        """Empty while the autopilot is heard."""
        if self.latest("HEARTBEAT", now):
            return ""
        return self.connection.trouble or f"No autopilot is heard on {self.connection.name}."

    @property
    def is_ardupilot(self) -> bool:
        """Then item 0 of a mission is home."""
        return bool(self._heartbeat.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA)

    @property
    def firmware(self) -> str:
        return AUTOPILOTS.get(self._heartbeat.autopilot, "An unknown autopilot")

    @property
    def vehicle(self) -> str:
        if (kind := self._heartbeat.type) == mavlink.MAV_TYPE_GENERIC:
            return "vehicle"
        return "rover" if kind in _ROVERS else "copter" if kind in _COPTERS else "vehicle of another kind"

    @property
    def is_armed(self) -> bool:
        return bool(self._heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def is_on_mission(self) -> bool:
        modes = {("ArduPilot", "copter"): COPTER_AUTO, ("ArduPilot", "rover"): ROVER_AUTO}
        wanted = PX4_MISSION if self.firmware == "PX4" else modes.get((self.firmware, self.vehicle))
        return self.is_armed and self._heartbeat.custom_mode == wanted

    @property
    def _heartbeat(self) -> Message:
        return self._latest["HEARTBEAT"][0]

    def _takes(self, message: Message, now: int) -> bool:
        kind, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        if self.target is None and kind == "HEARTBEAT" and message.autopilot != mavlink.MAV_AUTOPILOT_INVALID:
            self.target, self._codec.srcSystem = sender, sender[0]
        if sender != self.target or getattr(message, "target_system", 0) not in (0, self._codec.srcSystem):
            return False
        if kind in _STATES:
            last = self.latest(kind, now, _ORDERED_MS)
            if last and _is_overtaken(message, last):
                return False
            self._latest[kind] = message, now
        return getattr(message, "target_component", 0) in (0, self._codec.srcComponent)


def _is_overtaken(message: Message, last: Message) -> bool:
    if hasattr(message, "time_boot_ms"):
        return bool(message.time_boot_ms <= last.time_boot_ms)
    return not 0 < (message.get_seq() - last.get_seq()) % 256 < 192
