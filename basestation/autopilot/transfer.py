"""MAVLink's mission protocol: a list of items to an autopilot or from it, over a link that loses and repeats."""

import math
from collections.abc import Sequence

from basestation.autopilot.link import Link, Message, mavlink
from basestation.autopilot.mission import Command, Item, metres_apart

MISSION, FENCE = 0, 1
_AGAIN_MS = 500
_GIVE_UP_MS = 10_000  # with no progress
_DEGREE = 10**7
_PLAIN_FRAMES = {5: 0, 6: 3}  # the same frames under the names that they have for whole numbers
_SAME_METRES = 1.0  # a ground station may have passed a position on as a 32-bit float


class Transfer:
    """Give it every message with `hear`, and call `tick` often, until it `is_over`."""

    def __init__(self, link: Link, kind: int, now: int) -> None:
        assert link.target
        self.is_over = False
        self.fault = ""
        self.began = self._progress_at = self._due = now
        self._link, self._kind, self._target = link, kind, link.target

    def hear(self, message: Message, now: int) -> None:
        if not self.is_over and getattr(message, "mission_type", None) == self._kind:
            self._take(message, now)

    def tick(self, now: int) -> None:
        if not self.is_over and now - self._progress_at > _GIVE_UP_MS:
            self.is_over, self.fault = True, "it stopped answering"
        elif not self.is_over and now >= self._due:
            self._due = now + _AGAIN_MS
            self._link.send(self._next_message())

    def _progressed(self, now: int) -> None:
        self._progress_at = self._due = now
        self.tick(now)

    def _refused(self, result: int) -> None:
        known = mavlink.enums["MAV_MISSION_RESULT"].get(result)
        self.is_over, self.fault = True, f"it answered {known.name if known else result}"

    def _take(self, message: Message, now: int) -> None:
        raise NotImplementedError

    def _next_message(self) -> Message:
        raise NotImplementedError


class Download(Transfer):
    def __init__(self, link: Link, kind: int, now: int) -> None:
        super().__init__(link, kind, now)
        self.items: list[Item] = []
        self._count: int | None = None

    def _take(self, message: Message, now: int) -> None:
        kind = message.get_type()
        if kind == "MISSION_COUNT" and self._count is None:
            self._count = message.count
        elif kind == "MISSION_ITEM_INT" and self._count and message.seq == len(self.items):
            self.items.append(item_in(message))
        else:
            return
        if len(self.items) == self._count:
            self.is_over = True
            self._link.send(mavlink.MAVLink_mission_ack_message(*self._target, 0, self._kind))
        self._progressed(now)

    def _next_message(self) -> Message:
        if self._count is None:
            return mavlink.MAVLink_mission_request_list_message(*self._target, self._kind)
        return mavlink.MAVLink_mission_request_int_message(*self._target, len(self.items), self._kind)


class Upload(Transfer):
    """Its end proves nothing, since an acknowledgement may be lost or old. Read the items back."""

    def __init__(self, link: Link, kind: int, now: int, items: Sequence[Item]) -> None:
        super().__init__(link, kind, now)
        self._items = items
        self._asked = -1
        """The highest item so far."""

    def _take(self, message: Message, now: int) -> None:
        kind = message.get_type()
        if kind in ("MISSION_REQUEST_INT", "MISSION_REQUEST") and message.seq < len(self._items):
            if message.seq > self._asked:
                self._asked, self._progress_at = message.seq, now
            self._due = now + _AGAIN_MS
            self._link.send(item_message(self._target, self._kind, message.seq, self._items[message.seq]))
        elif kind == "MISSION_ACK" and message.type not in (0, mavlink.MAV_MISSION_INVALID_SEQUENCE):
            self._refused(message.type)
        elif kind == "MISSION_ACK" and message.type == 0:
            self.is_over = self._asked == len(self._items) - 1

    def _next_message(self) -> Message:
        if self._asked < 0:
            return mavlink.MAVLink_mission_count_message(*self._target, len(self._items), self._kind)
        return item_message(self._target, self._kind, self._asked, self._items[self._asked])


def item_message(target: tuple[int, int], kind: int, seq: int, item: Item) -> Message:
    *params, lat, lon, altitude = item.params
    place = round(lat * _DEGREE), round(lon * _DEGREE), altitude
    return mavlink.MAVLink_mission_item_int_message(*target, seq, item.frame, item.command, 0, 1, *params, *place, kind)


def item_in(message: Message) -> Item:
    params = message.param1, message.param2, message.param3, message.param4
    frame = _PLAIN_FRAMES.get(message.frame, message.frame)
    return Item(message.command, frame, (*params, message.x / _DEGREE, message.y / _DEGREE, message.z))


def difference(wanted: Sequence[Item], found: Sequence[Item], *, route_only: bool = False) -> str:
    """The first way in which two lists differ, or nothing. An autopilot keeps only the parameters that it uses."""
    if len(found) != len(wanted):
        return f"it has {len(found)} items, not {len(wanted)}"
    for number, (ours, theirs) in enumerate(zip(wanted, found, strict=True), 1):
        is_placed = ours.command != Command.CHANGE_SPEED
        if ours.command != theirs.command:
            return f"item {number} is command {theirs.command}, not {ours.command:d}"
        # ArduPilot takes off from where it stands, and may keep no position for that.
        if (
            is_placed
            and ours.command != Command.TAKE_OFF
            and metres_apart(ours.position, theirs.position) > _SAME_METRES
        ):
            return f"item {number} is {metres_apart(ours.position, theirs.position):,.0f} m from its place"
        is_level = ours.frame == theirs.frame and math.isclose(ours.params[6], theirs.params[6], abs_tol=_SAME_METRES)
        if ours.command in (Command.WAYPOINT, Command.TAKE_OFF) and not is_level:
            return f"item {number} is at another height"
        figure = 0 if is_placed else 1  # a hold, or a polygon's corners; or else the speed
        is_kept = ours.command not in (Command.TAKE_OFF, Command.LAND) and not route_only
        if is_kept and not math.isclose(ours.params[figure], theirs.params[figure], abs_tol=0.02):
            return f"item {number} has {theirs.params[figure]:g} for {ours.params[figure]:g}"
    return ""
