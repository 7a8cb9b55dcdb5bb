"""How much of a search is spent."""

import time
from types import TracebackType
from typing import Self

from basestation.planning.compiled import compile_seconds
from basestation.planning.search import Search


class Budget:
    """Counts seconds if the search has a time limit, and otherwise `effort` units of the planner's own work.

    As a context manager it ends the block quietly on Ctrl-C, so that the planner can return its best plan so far.
    """

    def __init__(self, search: Search, effort: float) -> None:
        self._search = search
        self._effort = effort
        self._work = 0.0
        self._started = _clock()

    @property
    def spent(self) -> float:
        """The share of the search that is done, from 0 to 1."""
        limit = self._search.time_limit
        used, allowed = (self._work, self._effort) if limit is None else (_clock() - self._started, limit)
        return 1.0 if used >= allowed else max(used, 0.0) / allowed

    def spend(self, work: float, best_cost: float) -> None:
        """Count some work, and report progress."""
        self._work += work
        if self._search.progress is not None:
            self._search.progress(self.spent, best_cost)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> bool:
        # An interrupt that lands while compiled code hands back its result arrives wrapped in SystemErrors.
        while isinstance(error, SystemError):
            error = error.__cause__
        return isinstance(error, KeyboardInterrupt)


def _clock() -> float:
    return time.monotonic() - compile_seconds()
