"""Where the vehicle was and how full the buffers were, for the report's time slider."""

from collections.abc import Sequence
from typing import Any

from hil.faults.injector import Event
from hil.field.vehicle import Vehicle
from hil.testbed.world import World

FORMAT = 1
_MOST_FRAMES = 1500
_MOST_CELLS = 300_000
_SHORTEST_STEP_MS = 10_000


class Replay:
    def __init__(self, world: World, vehicle: Vehicle) -> None:
        self._world = world
        self._vehicle = vehicle
        self._times: list[int] = []
        self._places: list[list[float]] = []
        self._buffers: dict[int, list[int]] = {}
        epochs = world.setup.epochs
        begins = world.time_of(epochs.start)
        self._ends = world.time_of(epochs.stop) + world.deployment.timetable.every_s * 1000
        frames = min(_MOST_FRAMES, _MOST_CELLS // len(world.motes))
        self._step_ms = max((self._ends - begins) / frames, _SHORTEST_STEP_MS)
        world.timeline.at(begins, self._record)

    def _record(self) -> None:
        world = self._world
        self._times.append(self._unix(world.timeline.now))
        self._places.append([round(coordinate, 1) for coordinate in self._vehicle.position()])
        for number, mote in world.motes.items():
            sizes = self._buffers.setdefault(number, [0] * (len(self._times) - 1))
            sizes.append(0 if number in world.destroyed else mote.recorder.spool_bytes)
        if world.timeline.now < self._ends:
            world.timeline.after(self._step_ms, self._record)

    def to_json(self, events: Sequence[Event]) -> dict[str, Any]:
        ids = self._world.ids
        return {
            "format": FORMAT,
            "times": self._times,
            "vehicle": self._places,
            "buffers": {ids[number]: sizes for number, sizes in self._buffers.items() if any(sizes)},
            "events": [[self._unix(event.time), ids.get(event.station), event.text] for event in events],
        }

    def _unix(self, time: float) -> int:
        return int(self._world.origin_ms + time) // 1000
