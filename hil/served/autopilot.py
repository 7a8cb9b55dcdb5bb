"""An emulated autopilot: it flies or drives whatever mission it holds, and speaks MAVLink about it.

It moves at constant speeds in straight lines, and knows no wind, fence or failsafe. It does no I/O.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from basestation.autopilot.link import COPTER_AUTO, PX4_MISSION, ROVER_AUTO, Message, mavlink
from basestation.autopilot.mission import Command, Item, Mission, home_item, items
from basestation.autopilot.transfer import FENCE, MISSION, item_in, item_message
from basestation.collection.positioning import projection
from basestation.readers.frame import Frame
from basestation.site.deployment import Deployment
from hil.field.terrain import Point
from hil.field.timeline import Timeline
from hil.field.vehicle import Tour

_Place = tuple[float, float, float]
_CLIMB, _LANDING = 2.5, 0.75  # m/s
_TICK_MS = 250
_REQUEST_AGAIN_MS, _UPLOAD_PATIENCE_MS = 1000, 8000
_UNASKED = mavlink.MAVLINK_MSG_ID_HEARTBEAT, mavlink.MAVLINK_MSG_ID_MISSION_CURRENT


@dataclass(frozen=True)
class Flight(Tour):
    spared_ms: float
    """Of the holds that were ended early."""


@dataclass
class _Arriving:
    sender: tuple[int, int]
    kind: int
    count: int
    items: list[Item]
    heard_at: float


class EmulatedAutopilot:
    """As ArduPilot, or as PX4: that has no home in its mission, and lacks the command that sets the current item."""

    def __init__(self, timeline: Timeline, origin_ms: int, deployment: Deployment, mission: Mission) -> None:
        assert deployment.crs
        self.deployment = deployment
        self.tours: list[Flight] = []
        self.is_out = False
        self.has_fix = True
        self.transmit: Callable[[bytes], object] = lambda data: None
        self.is_px4, self._is_copter = mission.autopilot == "px4", mission.vehicle == "copter"
        self.mode = PX4_MISSION if self.is_px4 else COPTER_AUTO if self._is_copter else ROVER_AUTO
        self.lists = {MISSION: [home_item(mission)] * (not self.is_px4) + items(mission), FENCE: []}
        self._timeline, self._origin_ms = timeline, origin_ms
        self._frame, self._project = Frame(deployment.crs), projection(deployment.crs)
        self._codec = mavlink.MAVLink(self, 1, 1)
        self._from = self._to = (*deployment.tour[0], 0.0)
        self._left_at = self._arrives_at = self._holds_until = self._started = self._spared_ms = 0.0
        self._seq, self._turn, self._speed = 0, 0, mission.speed
        self._intervals_ms = dict.fromkeys(_UNASKED, 1000)
        self._arriving: _Arriving | None = None
        self._report(0)

    def write(self, data: bytes) -> None:
        self.transmit(data)

    # The vehicle.

    def position(self) -> Point:
        return self._place()[:2]

    def set_out(self, deployment: Deployment, on_return: Callable[[], None]) -> None:
        """As its operator would: arm it, and start its mission."""
        self.deployment, self.is_out = deployment, True
        self._started, self._spared_ms, self._on_return = self._timeline.now, 0.0, on_return
        self._begin(0 if self.is_px4 else 1)

    def _place(self) -> _Place:
        span_ms = self._arrives_at - self._left_at
        share = min((self._timeline.now - self._left_at) / span_ms, 1) if span_ms else 1
        x, y, z = (a + share * (b - a) for a, b in zip(self._from, self._to, strict=True))
        return x, y, z

    def _begin(self, seq: int) -> None:
        now, self._from = self._timeline.now, self._place()
        self._to, self._left_at, self._arrives_at, self._holds_until = self._from, now, now, now
        self._turn += 1
        if seq >= len(self.lists[MISSION]):
            self.is_out, self._seq = False, 0
            self.tours.append(Flight(self._started, now, self._spared_ms))
            return self._on_return()
        item, self._seq = self.lists[MISSION][seq], seq
        speed, hold_s = self._speed, 0.0
        if item.command == Command.CHANGE_SPEED and item.params[1] > 0:
            self._speed = item.params[1]
        elif item.command == Command.WAYPOINT and math.isfinite(sum(place := self._project(*item.position))):
            self._to, hold_s = (*place, item.params[6] * self._is_copter), item.params[0]
        elif item.command in (Command.TAKE_OFF, Command.LAND):
            self._to, speed = (*self._from[:2], item.params[6]), _LANDING if item.command == Command.LAND else _CLIMB
        self._arrives_at = now + 1000 * math.dist(self._from, self._to) / speed
        self._holds_until = self._arrives_at + 1000 * hold_s
        self._timeline.at(self._holds_until, self._reached, self._turn)
        return self._send(self._state(mavlink.MAVLINK_MSG_ID_MISSION_CURRENT))

    def _reached(self, turn: int) -> None:
        if turn == self._turn:
            self._send(mavlink.MAVLink_mission_item_reached_message(self._seq))
            self._begin(self._seq + 1)

    def _jump(self, seq: float) -> bool:
        if not 0 <= seq < len(self.lists[MISSION]):
            return False
        if self.is_out:
            if self._timeline.now >= self._arrives_at:
                self._spared_ms += self._holds_until - self._timeline.now
            self._begin(int(seq))
        return True

    # MAVLink.

    def hear(self, message: Message) -> None:
        if getattr(message, "target_system", None) not in (0, 1):
            return
        name, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        kind = getattr(message, "mission_type", MISSION)
        held = self.lists.get(kind, [])
        if name == "COMMAND_LONG":
            self._send(mavlink.MAVLink_command_ack_message(message.command, self._obey(message), 0, 0, *sender))
        elif name == "MISSION_SET_CURRENT":
            self._jump(message.seq)
        elif name == "MISSION_REQUEST_LIST":
            self._send(mavlink.MAVLink_mission_count_message(*sender, len(held), kind))
        elif name == "MISSION_REQUEST_INT" and message.seq < len(held):
            self._send(item_message(sender, kind, message.seq, held[message.seq]))
        elif name == "MISSION_COUNT":
            self._arriving = _Arriving(sender, kind, message.count, [], self._timeline.now)
            self._ask_for_item(self._arriving)
        elif name == "MISSION_ITEM_INT":
            arriving = self._arriving
            if not arriving or (arriving.sender, arriving.kind, len(arriving.items)) != (sender, kind, message.seq):
                self._send(mavlink.MAVLink_mission_ack_message(*sender, mavlink.MAV_MISSION_INVALID_SEQUENCE, kind))
                return
            self._arriving = replace(arriving, items=[*arriving.items, item_in(message)], heard_at=self._timeline.now)
            self._ask_for_item(self._arriving)

    def _obey(self, command: Message) -> int:
        if command.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL and math.isfinite(command.param1 + command.param2):
            is_done = self._state(int(command.param1)) is not None
            if is_done:
                self._intervals_ms[int(command.param1)] = int(command.param2) // 1000 or 1000
        elif command.command == mavlink.MAV_CMD_DO_SET_MISSION_CURRENT and not self.is_px4:
            is_done = self._jump(command.param1)
        else:
            return int(mavlink.MAV_RESULT_UNSUPPORTED)
        return int(mavlink.MAV_RESULT_ACCEPTED if is_done else mavlink.MAV_RESULT_FAILED)

    def _ask_for_item(self, arriving: _Arriving) -> None:
        if arriving is not self._arriving:
            return
        if len(arriving.items) == arriving.count:
            self.lists[arriving.kind], self._arriving = arriving.items, None
            self._send(mavlink.MAVLink_mission_ack_message(*arriving.sender, 0, arriving.kind))
        elif self._timeline.now - arriving.heard_at > _UPLOAD_PATIENCE_MS:
            self._arriving = None
        else:
            self._send(
                mavlink.MAVLink_mission_request_int_message(*arriving.sender, len(arriving.items), arriving.kind)
            )
            self._timeline.after(_REQUEST_AGAIN_MS, self._ask_for_item, arriving)

    def _report(self, tick: int) -> None:
        for number, interval_ms in self._intervals_ms.items():
            if interval_ms > 0 and tick % max(interval_ms // _TICK_MS, 1) == 0:
                self._send(self._state(number))
        self._timeline.after(_TICK_MS, self._report, tick + 1)

    def _state(self, number: int) -> Message | None:
        now = self._timeline.now
        if number == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            kind = mavlink.MAV_TYPE_QUADROTOR if self._is_copter else mavlink.MAV_TYPE_GROUND_ROVER
            firmware = mavlink.MAV_AUTOPILOT_PX4 if self.is_px4 else mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
            flags = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mavlink.MAV_MODE_FLAG_SAFETY_ARMED * self.is_out
            return mavlink.MAVLink_heartbeat_message(kind, firmware, flags, self.mode, mavlink.MAV_STATE_ACTIVE, 3)
        if number == mavlink.MAVLINK_MSG_ID_MISSION_CURRENT:
            return mavlink.MAVLink_mission_current_message(self._seq)
        boot_ms = int(now) % 2**32
        if number == mavlink.MAVLINK_MSG_ID_SYSTEM_TIME:
            return mavlink.MAVLink_system_time_message(int(1000 * (self._origin_ms + now)), boot_ms)
        x, y, z = self._place()
        place = *(round(angle * 1e7) for angle in self._frame.to_lat_lon((x, y)).tolist()), round(1000 * z)
        if number == mavlink.MAVLINK_MSG_ID_GPS_RAW_INT:
            return mavlink.MAVLink_gps_raw_int_message(
                int(1000 * now), 3 if self.has_fix else 1, *place, 100, 150, 0, 0, 12
            )
        if number == mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            per_second = 100_000 / (self._arrives_at - self._left_at) if now < self._arrives_at else 0
            east, north, up = (round((b - a) * per_second) for a, b in zip(self._from, self._to, strict=True))
            return mavlink.MAVLink_global_position_int_message(boot_ms, *place, place[2], north, east, -up, 0)
        return None

    def _send(self, message: Message) -> None:
        self._codec.send(message)
