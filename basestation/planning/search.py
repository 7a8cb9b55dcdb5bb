"""How long a planner searches, and from which seed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from basestation.errors import InputError


@dataclass(frozen=True)
class Search:
    """With no time limit the effort is counted in iterations, so one problem and seed give one plan."""

    seed: int = 0
    time_limit: float | None = None
    """Seconds of search, not counting compilation."""
    progress: Callable[[float, float], None] | None = None
    """Called now and then with the share of the search that is done, and the best cost so far."""

    def __post_init__(self) -> None:
        if self.time_limit is not None and not (math.isfinite(self.time_limit) and self.time_limit >= 0):
            raise InputError(f"The time limit must be 0 seconds or more, not {self.time_limit}.")
        if self.seed < 0:
            raise InputError(f"The seed must be 0 or more, not {self.seed}.")
