"""An autopilot, as a collector sees it: a GPS receiver that also has a mission.

All that is ever sent to it is here or in a download: a heartbeat, requests for reports, and a move to another item.
"""

import math

from basestation.autopilot.connection import Connection
from basestation.autopilot.link import COLLECTOR, Link, Message, mavlink
from basestation.autopilot.mission import Item, LatLon
from basestation.autopilot.transfer import MISSION, Download
from basestation.collection.devices.fix import Fix, on_earth
from basestation.hardware.base_clock import GPS_DELAY_MS

_REPORTS_MS = {"GLOBAL_POSITION_INT": 250, "GPS_RAW_INT": 1000, "SYSTEM_TIME": 1000, "MISSION_CURRENT": 500}
_ASK_MS = 3000
_FRESH_MS = 1500
_LATENCY_MS = 50
_STANDING = 0.4  # m/s
_UNANSWERED = 3  # so many commands in a row, and it may be one that ignores what it does not know


class Autopilot:
    def __init__(self, connection: Connection) -> None:
        self.link = Link(connection, COLLECTOR)
        self.name = f"The autopilot on {connection.name}"
        self.trouble = ""
        self.mission: list[Item] | None = None
        """As last read, without home. None while it is being read."""
        self._download: Download | None = None
        self._ask_at = self._unanswered = 0
        self._lacks_command = False
        self._unix_ms: int | None = None

    def fileno(self) -> int | None:
        return self.link.connection.fileno()

    def close(self) -> None:
        self.link.connection.close()

    def read(self, now: int) -> list[Fix]:
        link, fixes = self.link, []
        for message in link.receive(now):
            if self._download:
                self._download.hear(message, now)
            if message.get_type() in ("GLOBAL_POSITION_INT", "SYSTEM_TIME"):
                fixes.append(self._fix(message, now))
            elif message.get_type() == "COMMAND_ACK" and message.command == mavlink.MAV_CMD_DO_SET_MISSION_CURRENT:
                self._unanswered = 0
                self._lacks_command |= message.result == mavlink.MAV_RESULT_UNSUPPORTED
        self.trouble = link.trouble(now)
        if self.trouble:
            self.mission = self._download = None
        else:
            self._ask_for_reports(now)
            self._go_on_reading(now)
        return fixes

    def forget_mission(self) -> None:
        """It is then read afresh."""
        self.mission = self._download = None

    def standing_at(self, now: int) -> tuple[int, LatLon] | None:
        """The item that the vehicle is on, and where it is, if it is running its mission and is not moving."""
        current, place = (self.link.latest(kind, now, _FRESH_MS) for kind in ("MISSION_CURRENT", "GLOBAL_POSITION_INT"))
        if self.trouble or not (current and place and self.link.is_on_mission):
            return None
        if math.hypot(place.vx, place.vy, place.vz) / 100 > _STANDING:
            return None
        return current.seq - self.link.is_ardupilot, (place.lat / 1e7, place.lon / 1e7)

    def has_left(self, item: int, now: int) -> bool:
        """False while that is not known."""
        current = self.link.latest("MISSION_CURRENT", now, _FRESH_MS)
        return bool(current and (current.seq - self.link.is_ardupilot != item or not self.link.is_armed))

    def go_on_to(self, item: int) -> None:
        """Neither way of saying this changes the vehicle's mode."""
        assert self.link.target
        seq = item + self.link.is_ardupilot
        if self._lacks_command or self._unanswered >= _UNANSWERED:
            self.link.send(mavlink.MAVLink_mission_set_current_message(*self.link.target, seq))
        if not self._lacks_command:
            self._unanswered += 1
            self._command(mavlink.MAV_CMD_DO_SET_MISSION_CURRENT, seq, 0)

    def _fix(self, message: Message, now: int) -> Fix:
        """Without a 3D fix, an autopilot's position and time may be guesses, or left from its last flight."""
        gps, place = (self.link.latest(kind, now) for kind in ("GPS_RAW_INT", "GLOBAL_POSITION_INT"))
        if not (gps and gps.fix_type >= mavlink.GPS_FIX_TYPE_3D_FIX and place and (place.lat or place.lon)):
            self._unix_ms = None
            return Fix()
        if message.get_type() == "SYSTEM_TIME" and message.time_unix_usec:
            # A fix's time is taken to be as stale as a receiver's sentences are, and this one is fresher.
            self._unix_ms = message.time_unix_usec // 1000 + _LATENCY_MS - GPS_DELAY_MS
        return Fix(on_earth(place.lat / 1e7, place.lon / 1e7), self._unix_ms, is_3d=True)

    def _ask_for_reports(self, now: int) -> None:
        if now >= self._ask_at:
            self._ask_at = now + _ASK_MS
            for kind, every_ms in _REPORTS_MS.items():
                if not self.link.latest(kind, now, 2 * every_ms):
                    number = getattr(mavlink, f"MAVLINK_MSG_ID_{kind}")
                    self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1000 * every_ms)

    def _go_on_reading(self, now: int) -> None:
        if self.mission is None:
            self._download = download = self._download or Download(self.link, MISSION, now)
            download.tick(now)
            if download.is_over:
                self.mission = None if download.fault else download.items[self.link.is_ardupilot :]
                self._download = None

    def _command(self, command: int, first: float, second: float) -> None:
        assert self.link.target
        self.link.send(mavlink.MAVLink_command_long_message(*self.link.target, command, 0, first, second, *[0] * 5))
