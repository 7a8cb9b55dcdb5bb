"""The report's time axes. However long the data, it is summed up in a bounded number of columns."""

from collections.abc import Iterator
from dataclasses import dataclass

from basestation.reporting.health.situation import DAY, overlap

_MOST_COLUMNS = 400
_ROUND_WIDTHS = (10, 30, 60, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, *(DAY * days for days in (1, 2, 7)))


@dataclass(frozen=True)
class Columns:
    times: range
    start: int
    width: int
    period: int

    @classmethod
    def across(cls, times: range, period: int, most: int = _MOST_COLUMNS) -> "Columns":
        """An epoch to a column if they fit, and else a round length of time that holds whole epochs."""
        least = max(-(-len(times) // (most * period)), 1) * period
        if least == period:
            return cls(times, times.start, period, period)
        width = next((each for each in _ROUND_WIDTHS if least <= each <= 4 * least and not each % period), least)
        return cls(times, times.start - times.start % min(width, DAY), width, period)

    def __len__(self) -> int:
        return len(range(self.start, self.times.stop, self.width))

    def __iter__(self) -> Iterator[range]:
        starts = range(self.start, self.times.stop, self.width)
        return (overlap(self.times, range(start, start + self.width)) for start in starts)
