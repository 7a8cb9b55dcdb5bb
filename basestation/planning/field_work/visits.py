"""When the base station reaches each stop and how long it waits there, found by playing tours through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from basestation.planning.field_work.routine import Routine
from basestation.planning.field_work.uploads import Upload
from basestation.planning.network import Stop
from basestation.planning.plan import Floats

_TOURS_PLAYED = 120


@dataclass(frozen=True, eq=False)
class Visits:
    """Seconds from the start of a tour. Rows are tours, which differ in how they meet the windows and the slots."""

    arrivals: Floats
    waits: Floats
    durations: Floats


def play_tours(
    routine: Routine, busy_ms: int, length: float, stops: Sequence[Stop], uploads: Mapping[int, Upload]
) -> Visits:
    tours, timing = routine.tours, routine.timing
    starts = (tours.first_s + np.arange(_TOURS_PLAYED) * tours.every_s) * 1000.0
    arrivals, waits = np.zeros((2, _TOURS_PLAYED, len(stops)))
    waited = np.zeros(_TOURS_PLAYED)
    for index, stop in enumerate(stops):
        arrive = starts + stop.distance / tours.speed * 1000 + waited
        now = np.ceil(arrive / timing.window_ms) * timing.window_ms
        into = (now - routine.epoch_s * 1000) % routine.period_ms
        now = np.ceil((now + np.maximum(busy_ms - into, 0)) / timing.window_ms) * timing.window_ms
        now += sum(uploads[rp].ms + 3 * timing.exchange_ms(0) for rp in stop.rps)
        arrivals[:, index], waits[:, index] = arrive - starts, now - arrive
        waited += now - arrive
    return Visits(arrivals / 1000, waits / 1000, length / tours.speed + waited / 1000)
