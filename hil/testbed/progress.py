"""How far a rehearsal has got, and how long it will take yet.

Virtual time is a poor measure of work: motes that search for the time, and tours, cost far more than the days between.
So the wall time of each is measured apart, and multiplied by how much of it is left.
"""

import math
import time
from collections.abc import Callable

from basestation.wording import span
from hil.field.vehicle import Vehicle
from hil.testbed.run_folder import Run
from hil.testbed.world import World

Progress = Callable[[str, float], None]
"""Told what the rehearsal is doing and how long it has left, and what share of that work is done."""

_STEP_MS = 10_000
_SECONDS_BETWEEN_REPORTS = 0.2
_SECONDS_TO_MEASURE = 2


class ProgressWatch:
    def __init__(
        self, run: Run, world: World, vehicle: Vehicle, progress: Progress, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._world, self._vehicle, self._progress, self._clock = world, vehicle, progress, clock
        self._timeline, self._epochs = world.timeline, world.setup.epochs
        self._begins, self._ends = world.time_of(self._epochs.start), world.time_of(self._epochs.stop)
        self._table = run.deployment.timetable
        self._first_tour_ms = run.first_tour_s * 1000 - run.origin_ms
        self._looked_at = self._reported_at = clock()
        self._warm_up_seconds = self._touring_seconds = self._waiting_seconds = 0.0
        self._touring_ms = self._waiting_ms = 0
        self._timeline.after(_STEP_MS, self._look)

    def _look(self) -> None:
        now = self._clock()
        seconds, self._looked_at = now - self._looked_at, now
        if self._timeline.now <= self._begins:
            self._warm_up_seconds += seconds
        elif self._vehicle.is_out:
            self._touring_seconds, self._touring_ms = self._touring_seconds + seconds, self._touring_ms + _STEP_MS
        else:
            self._waiting_seconds, self._waiting_ms = self._waiting_seconds + seconds, self._waiting_ms + _STEP_MS
        if now >= self._reported_at + _SECONDS_BETWEEN_REPORTS:
            self._reported_at = now
            self._report()
        self._timeline.after(_STEP_MS, self._look)

    def _report(self) -> None:
        now = self._timeline.now
        if now <= self._begins:  # nothing is known yet of what the epochs will cost
            doing, spent = "Before the epochs, handing out the time", self._warm_up_seconds
            left = spent * (self._begins - now) / now
        else:
            epoch, epochs = math.ceil(self._world.epoch_at(now)), len(self._epochs)
            doing = f"Epoch {epoch:,} of {epochs:,}" if now <= self._ends else "Last tours"
            spent, left = self._touring_seconds + self._waiting_seconds, self._seconds_left()
        is_measured = spent >= _SECONDS_TO_MEASURE and now >= self._begins / 5  # at first, all the motes are booting
        estimate = f": about {span(max(left, 1))} left" if is_measured else ""
        self._progress(doing + estimate, min(spent / (spent + left or 1), 0.99))

    def _seconds_left(self) -> float:
        """If the first tour after the epochs brings the last readings, and one more finds nothing new."""
        now, every_ms, tour_ms = self._timeline.now, self._table.every_s * 1000, self._table.tour_s * 1000
        first_ends = self._first_tour_ms + tour_ms
        next_tour = math.floor((now - first_ends) / every_ms) + 1
        if self._vehicle.is_out and first_ends + next_tour * every_ms - now > (tour_ms + every_ms) / 2:
            now, next_tour = first_ends + (next_tour - 1) * every_ms, next_tour - 1  # the last one is running late
        last_tour = max(math.ceil((self._ends + tour_ms - first_ends) / every_ms) + 1, next_tour)
        touring_ms = (last_tour - next_tour) * tour_ms + min(first_ends + next_tour * every_ms - now, tour_ms)
        waiting_ms = max(first_ends + last_tour * every_ms - now - touring_ms, 0)
        waiting_rate = self._waiting_seconds / (self._waiting_ms or 1)
        touring_rate = self._touring_seconds / self._touring_ms if self._touring_ms else waiting_rate
        return waiting_ms * (waiting_rate or touring_rate) + touring_ms * touring_rate
