"""Dates that people write in a site's files and flags, where no option can say how to read one that is unclear."""

import math
from collections.abc import Sequence
from datetime import tzinfo

from basestation.readers.times import BadTime, read_times
from basestation.wording import moment

_YEAR_2200 = 7_258_118_400


def read_dates(cells: Sequence[str], zone: tzinfo | None) -> list[int]:
    """Unix seconds, or BadTime. One that gives no offset is in `zone`, or else in UTC."""
    orders = read_times(cells, zone, None, [str(index) for index in range(len(cells))]).by_order
    dates = []
    for index, meanings in enumerate(zip(*orders.values(), strict=True)):
        if not 0 <= min(meanings) <= max(meanings) < _YEAR_2200:
            raise BadTime(index, f"{cells[index][:40]} is not between the years 1970 and 2199.")
        if len(days := sorted({f"{moment(each, zone):%Y-%m-%d}" for each in meanings})) > 1:
            raise BadTime(index, f"{cells[index]} could be {' or '.join(days)}. Write it in that form.")
        dates.append(math.ceil(meanings[0]))
    return dates
