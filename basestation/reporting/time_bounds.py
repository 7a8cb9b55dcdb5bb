"""The moments that people give to --since and --until."""

import math
import time
from datetime import UTC, datetime, tzinfo

from basestation.errors import InputError
from basestation.quantities import DURATION


def parse_bounds(since: str | None, until: str | None, zone: tzinfo | None = None) -> tuple[int | None, int | None]:
    start, stop = _parse("--since", since, zone or UTC), _parse("--until", until, zone or UTC)
    if start is not None and stop is not None and start >= stop:
        raise InputError("--since must be earlier than --until.")
    return start, stop


def _parse(flag: str, text: str | None, zone: tzinfo) -> int | None:
    """Unix seconds, from an ISO 8601 date or time (in `zone` unless it has an offset) or a duration before now."""
    if text is None:
        return None
    try:
        given = datetime.fromisoformat(text.strip())
        return math.ceil((given if given.tzinfo else given.replace(tzinfo=zone)).timestamp())
    except (ValueError, OverflowError):
        pass
    try:
        return math.ceil(time.time() - abs(DURATION.parse(text)))
    except InputError:
        raise InputError(
            f"{flag}: {text!r} is not a time. Write it like 2027-04-01, 2027-04-01T09:30 ({zone}), "
            "or 7d for a week ago."
        ) from None
