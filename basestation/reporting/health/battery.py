"""How long a battery has left: by its falling voltage where that is known, or else by the plan's forecast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import linear_regression
from typing import NamedTuple

from basestation.hardware.power import CHEMISTRIES
from basestation.reporting.health.situation import DAY
from basestation.site.settings import BoardSettings

_OVER_FRESH = 1.1  # a new cell may show a little more than its usual voltage
# With no chemistry given, a pack that has shown more than this is a lithium cell or three in series. Any other is two.
_TWO_CELLS_MOST_MV = 3500
_LOW_AND_EMPTY_MV, _TWO_CELLS_LOW_AND_EMPTY_MV = (3300, 3000), (2200, 2000)
_RISE_OF_A_FRESH_ONE_MV = 200
_TREND_DAYS, _FEWEST_TREND_DAYS = 14, 3
_LEAST_FALL_MV = 50  # less than this may be the weather


class Voltage(NamedTuple):
    time: int
    boots: int
    millivolts: int
    """0 if the board cannot measure it."""


@dataclass(frozen=True)
class Battery:
    volts: float | None = None
    is_low: bool = False
    days_by_trend: float | None = None
    days_by_plan: float | None = None

    @property
    def days_left(self) -> float | None:
        return self.days_by_plan if self.days_by_trend is None else self.days_by_trend


def judge_battery(
    history: Sequence[Voltage], fresh_days: float | None, now: int, board: BoardSettings | None = None
) -> Battery:
    """`history` is in order of time. `fresh_days` is what the plan expects of a fresh battery."""
    board = board or BoardSettings()
    changes = (index for index, pair in enumerate(pairwise(history), 1) if _was_replaced(*pair, board.switches_off))
    history = history[max(changes, default=0) :]
    used_days = (now - history[0].time) / DAY if history else 0
    by_plan = None if fresh_days is None else max(fresh_days - used_days, 0)
    measured = [each for each in history if each.millivolts]
    if not measured:
        return Battery(days_by_plan=by_plan)
    low, empty = _low_and_empty_mv(board.chemistry, max(each.millivolts for each in measured))
    latest = measured[-1].millivolts
    if board.supply != "battery":  # a solar cell's voltage falls on dull days, and rises again
        return Battery(latest / 1000, board.supply == "solar" and latest <= low)
    return Battery(latest / 1000, latest <= low, _days_until(empty, measured, now), by_plan)


def _low_and_empty_mv(chemistry: str | None, highest_mv: int) -> tuple[int, int]:
    if cell_mv := CHEMISTRIES[chemistry].cell_mv:
        fresh, low, empty = cell_mv
        cells = math.ceil(highest_mv / (_OVER_FRESH * fresh))
        return cells * low, cells * empty
    return _TWO_CELLS_LOW_AND_EMPTY_MV if highest_mv <= _TWO_CELLS_MOST_MV else _LOW_AND_EMPTY_MV


def _was_replaced(before: Voltage, after: Voltage, switches_off: bool) -> bool:
    """A mote that switches off does not restart for a new battery."""
    return (
        switches_off or after.boots != before.boots
    ) and 0 < before.millivolts < after.millivolts - _RISE_OF_A_FRESH_ONE_MV


def _days_until(empty_mv: int, measured: Sequence[Voltage], now: int) -> float | None:
    lately = [each for each in measured if each.time >= measured[-1].time - _TREND_DAYS * DAY]
    days = [(each.time - now) / DAY for each in lately]
    if days[-1] - days[0] < _FEWEST_TREND_DAYS:
        return None
    slope, present = linear_regression(days, [each.millivolts for each in lately])
    return max((empty_mv - present) / slope, 0) if -slope * (days[-1] - days[0]) >= _LEAST_FALL_MV else None
