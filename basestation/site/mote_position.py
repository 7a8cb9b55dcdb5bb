"""Positions as motes hold them: two whole numbers that keep their meaning when the plan's plane moves.

They are millionths of a degree of latitude and longitude, or decimetres where the plane is the mote list's own x,y.
"""

import math
from collections.abc import Sequence

from basestation.readers.field import Field
from basestation.readers.frame import WGS84, transform
from protocol.anycast import FULL_SCALE

_PER_DEGREE, _PER_METRE = 1_000_000, 10


def mote_position(field: Field, point: tuple[float, float]) -> list[int]:
    if _is_in_degrees(field):
        return [round(_PER_DEGREE * float(angle)) for angle in field.frame.to_lat_lon(point)]
    return [round(_PER_METRE * float(metres)) for metres in point]


def plane_position(field: Field, position: Sequence[int]) -> tuple[float, float]:
    first, second = position
    if field.frame.crs and _is_in_degrees(field):
        x, y = transform((second / _PER_DEGREE, first / _PER_DEGREE), WGS84, field.frame.crs)
        return float(x), float(y)
    return first / _PER_METRE, second / _PER_METRE


def anycast_place(field: Field, point: tuple[float, float], radius: float) -> list[int]:
    """The position, the weight that makes its second number's unit as long as its first's, and the radius in that."""
    first, second = mote_position(field, point)
    here, step = plane_position(field, (first, second)), 100
    units = [
        math.dist(here, plane_position(field, moved)) / step
        for moved in ((first - step, second), (first, second + step))
    ]
    return [first, second, round(FULL_SCALE * units[1] / units[0]), max(int(radius / units[0]) - 2, 0)]  # less rounding


def _is_in_degrees(field: Field) -> bool:
    return field.in_degrees or field.frame.crs not in (None, field.xy_crs)
