"""A tour with its stops and fence, and the MAVLink items that make an autopilot follow it."""

import math
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import Literal, NamedTuple

from basestation.errors import InputError

LatLon = tuple[float, float]

DECIMALS = 8  # about a millimetre
_METRES_PER_DEGREE = 111_200
LONGEST_HOLD = 32_767  # ArduPilot's Rover takes a longer one for none at all
WAYPOINT_RADIUS = 2.0  # metres. PX4 would otherwise cut corners by a default of its own, which has been 10 m


@dataclass(frozen=True)
class MissionStop:
    name: str
    position: LatLon
    wait_seconds: float
    leg: int
    """The stop lies between `path[leg]` and `path[leg + 1]`."""


@dataclass(frozen=True)
class Fence:
    corners: tuple[LatLon, ...]
    """Clockwise, and the first is not repeated."""
    is_inclusion: bool


@dataclass(frozen=True)
class Mission:
    name: str
    path: tuple[LatLon, ...]
    """WGS 84 degrees, from home and back to it."""
    stops: tuple[MissionStop, ...]
    """In the order of the path."""
    speed: float
    """Metres a second."""
    vehicle: Literal["rover", "copter"] = "rover"
    altitude: float = 0.0
    """A copter's height above home, in metres."""
    fence: tuple[Fence, ...] = ()
    autopilot: Literal["ardupilot", "px4"] = "ardupilot"

    def __post_init__(self) -> None:
        places = [*self.path, *(stop.position for stop in self.stops)]
        if len(self.path) < 2 or not all(abs(lat) <= 90 and abs(lon) <= 180 for lat, lon in places):
            raise InputError("A mission needs a path of two or more points, all in degrees of latitude and longitude.")
        if any(a > b for a, b in pairwise([0, *(stop.leg for stop in self.stops), len(self.path) - 2])):
            raise InputError("A mission's stops must be on its path, in order.")
        if not all(0 <= stop.wait_seconds < math.inf for stop in self.stops):
            raise InputError("The wait at a stop must be 0 seconds or more.")
        if not 0 < self.speed < math.inf:
            raise InputError(f"A mission's speed must be above 0 m/s, not {self.speed:g}.")
        if self.vehicle not in ("rover", "copter"):
            raise InputError(f"A mission is for a rover or a copter, not {self.vehicle!r}.")
        if self.vehicle == "copter" and not 0 < self.altitude < math.inf:
            raise InputError(f"A copter needs an altitude above 0 m, not {self.altitude:g}.")


class Command(IntEnum):
    WAYPOINT = 16
    LAND = 21
    TAKE_OFF = 22
    CHANGE_SPEED = 178
    INCLUSION_CORNER = 5001
    EXCLUSION_CORNER = 5002


class Frame(IntEnum):
    ABOVE_SEA = 0
    NO_POSITION = 2
    ABOVE_HOME = 3


class Item(NamedTuple):
    command: int
    frame: int
    params: tuple[float, ...]
    """MAVLink's four parameters, then latitude, longitude and altitude."""
    stops: tuple[int, ...] = ()
    """The stops at which it holds, by their places in the tour."""

    @property
    def position(self) -> LatLon:
        return self.params[4], self.params[5]


class Waypoint(NamedTuple):
    position: LatLon
    wait_seconds: float
    stops: tuple[int, ...] = ()


def waypoints(mission: Mission) -> list[Waypoint]:
    """Corners and stops in the order of travel. Those at one place become one."""
    visits = [(leg, Waypoint(rounded(point), 0.0)) for leg, point in enumerate(mission.path)]
    visits += [
        (stop.leg, Waypoint(rounded(stop.position), stop.wait_seconds, (index,)))
        for index, stop in enumerate(mission.stops)
    ]
    found: list[Waypoint] = []
    for _, waypoint in sorted(visits, key=lambda visit: visit[0]):
        if found and math.dist(found[-1].position, waypoint.position) < 5 * 10**-DECIMALS:
            last = found.pop()
            waypoint = Waypoint(last.position, last.wait_seconds + waypoint.wait_seconds, last.stops + waypoint.stops)
        found.append(waypoint)
    return found


def items(mission: Mission) -> list[Item]:
    """Without home. A copter lands where the path ends: to return would cut across no-go areas."""
    is_copter = mission.vehicle == "copter"
    height = mission.altitude if is_copter else 0.0
    yaw = math.nan if mission.autopilot == "px4" else 0.0  # to PX4, 0 means that it must face north
    ground_speed, same_throttle = 1, -1
    found = [Item(Command.CHANGE_SPEED, Frame.NO_POSITION, (ground_speed, mission.speed, same_throttle, 0, 0, 0, 0))]
    route = waypoints(mission)
    if route[-1].stops and not is_copter:  # a hold can be ended only by going on to another item
        route.append(Waypoint(route[-1].position, 0.0))
    for position, wait_seconds, stops in route:
        whole_holds, rest = divmod(math.ceil(wait_seconds), LONGEST_HOLD)
        for hold in [LONGEST_HOLD] * whole_holds + [rest]:
            params = hold, WAYPOINT_RADIUS, 0, yaw, *position, height
            found.append(Item(Command.WAYPOINT, Frame.ABOVE_HOME, params, stops))
    if is_copter:
        found.insert(0, Item(Command.TAKE_OFF, Frame.ABOVE_HOME, (0, 0, 0, yaw, *rounded(mission.path[0]), height)))
        found.append(Item(Command.LAND, Frame.ABOVE_HOME, (0, 0, 0, yaw, *rounded(mission.path[-1]), 0)))
    return found


def home_item(mission: Mission) -> Item:
    return Item(Command.WAYPOINT, Frame.ABOVE_SEA, (0, 0, 0, 0, *rounded(mission.path[0]), 0))


def fence_items(mission: Mission) -> list[Item]:
    return [
        Item(
            Command.INCLUSION_CORNER if fence.is_inclusion else Command.EXCLUSION_CORNER,
            Frame.ABOVE_SEA,
            (len(fence.corners), 0, 0, 0, *rounded(corner), 0),
        )
        for fence in mission.fence
        for corner in fence.corners
    ]


def rounded(position: LatLon) -> LatLon:
    return round(float(position[0]), DECIMALS), round(float(position[1]), DECIMALS)


def metres_apart(one: LatLon, other: LatLon) -> float:
    """For places that are near each other."""
    east = math.remainder(one[1] - other[1], 360) * math.cos(math.radians(one[0]))
    return math.hypot(one[0] - other[0], east) * _METRES_PER_DEGREE
