"""Carries the base station round the tour.

At each stop it waits until the collector says that it may go on. But if the plan has timed holds it runs each in full,
as an autopilot does that hears nothing from the collector.
"""

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, pairwise

from basestation.site.deployment import Deployment
from hil.field.terrain import Point
from hil.field.timeline import Timeline

_GLANCE_MS = 500


@dataclass(frozen=True)
class Tour:
    start: float
    end: float


class Vehicle:
    def __init__(self, timeline: Timeline, deployment: Deployment, may_leave: Callable[[int, float], bool]) -> None:
        """`may_leave` is given a stop's index, and when the vehicle arrived there."""
        self.tours: list[Tour] = []
        self.is_out = False
        self._timeline = timeline
        self._may_leave = may_leave
        self._take(deployment)

    def _take(self, deployment: Deployment) -> None:
        self.deployment = deployment
        self._along = list(accumulate((math.dist(a, b) for a, b in pairwise(deployment.tour)), initial=0.0))
        self._from = self._to = self._left_at = 0.0

    def position(self) -> Point:
        tour, along = self.deployment.tour, self._along
        travelled = max(self._timeline.now - self._left_at, 0) / 1000 * self.deployment.timetable.speed
        distance = min(self._from + travelled, self._to)
        leg = bisect(along, distance)
        if leg == len(along):
            return tour[-1]
        share = (distance - along[leg - 1]) / (along[leg] - along[leg - 1])
        (ax, ay), (bx, by) = tour[leg - 1], tour[leg]
        return ax + share * (bx - ax), ay + share * (by - ay)

    def set_out(self, deployment: Deployment, on_return: Callable[[], None]) -> None:
        self._take(deployment)
        self.is_out = True
        self._started, self._on_return = self._timeline.now, on_return
        self._drive(0)

    def _drive(self, stop: int) -> None:
        stops, now = self.deployment.stops, self._timeline.now
        self._from, self._left_at = self._to, now
        self._to = stops[stop].distance if stop < len(stops) else self._along[-1]
        arrival = now + max(self._to - self._from, 0) / self.deployment.timetable.speed * 1000
        if (table := self.deployment.timetable).is_timed:  # it loses the time of a climb, a landing and its turns
            due = self._started + 1000 * (stops[stop].arrive_s if stop < len(stops) else table.tour_s)
            self._left_at, arrival = now + max(due - arrival, 0), max(due, arrival)
        self._timeline.at(arrival, self._wait, stop, arrival)

    def _wait(self, stop: int, arrival: float) -> None:
        if stop == len(self.deployment.stops):
            self.tours.append(Tour(self._started, arrival))
            self.is_out = False
            self._on_return()
        elif self.deployment.timetable.is_timed:
            self._timeline.at(arrival + 1000 * self.deployment.stops[stop].wait_s, self._drive, stop + 1)
        elif self._may_leave(stop, arrival):
            self._drive(stop + 1)
        else:
            self._timeline.after(_GLANCE_MS, self._wait, stop, arrival)
