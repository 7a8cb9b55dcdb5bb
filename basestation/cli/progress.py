"""Shows on standard error how a search is going. A quick search shows nothing."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from basestation.planning.search import Search

_QUIET_SECONDS = 3.0
_SECONDS_BETWEEN_REDRAWS = 0.2
_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def watched_search(seed: int = 0, time_limit: float | None = None) -> Iterator[Search]:
    """A `Search` that reports its progress, in a block that announces first-run compilation."""
    from basestation.planning import compiled

    line = ProgressLine()
    try:
        with compiled.announcing(line.announce_compilation):
            yield Search(seed, time_limit, lambda done, _cost: line.show(done, compiled.compile_seconds()))
    finally:
        line.clear()


class ProgressLine:
    """One line that is redrawn on a terminal; in a log, a new line now and then, and never the same one twice."""

    def __init__(self) -> None:
        self._redraws = sys.stderr.isatty()
        self._due: float | None = None
        self._width = 0
        self._logged: set[str] = set()

    def announce_compilation(self) -> None:
        self.clear()
        print("Compiling the planner. This happens once, and takes some seconds.", file=sys.stderr, flush=True)

    def show(self, done: float, seconds_compiling: float = 0.0) -> None:
        now = time.monotonic() - seconds_compiling
        if self._due is None:
            self._due = now + _QUIET_SECONDS
        if now < self._due or done >= 1:
            return
        self._due = now + (_SECONDS_BETWEEN_REDRAWS if self._redraws else _SECONDS_BETWEEN_LINES)
        text = f"Searching for a plan: {done:.0%}. Ctrl-C keeps the best one so far."
        if self._redraws:
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(text)
        elif text not in self._logged:
            self._logged.add(text)
            print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width + 2}}\r", end="", file=sys.stderr, flush=True)  # 2 more for an echoed ^C
            self._width = 0
