"""The rig's time: a queue of things that will happen. Times are ms since the rig started."""

import heapq
from collections.abc import Callable
from itertools import count
from typing import Any


class Timeline:
    def __init__(self) -> None:
        self.now = 0.0
        self._queue: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._order = count()  # what is due at one moment happens in the order it was asked for

    def at(self, time: float, action: Callable[..., object], *arguments: Any) -> None:
        heapq.heappush(self._queue, (time if time > self.now else self.now, next(self._order), action, arguments))

    def after(self, delay: float, action: Callable[..., object], *arguments: Any) -> None:
        self.at(self.now + delay, action, *arguments)

    @property
    def next_time(self) -> float:
        return self._queue[0][0] if self._queue else float("inf")

    def run_until(self, time: float) -> None:
        queue = self._queue
        while queue and queue[0][0] <= time:
            self.now, _, action, arguments = heapq.heappop(queue)
            action(*arguments)
        self.now = max(self.now, time)
