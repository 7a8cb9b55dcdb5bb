"""What the collector is told of the time and the place."""

from typing import NamedTuple, Protocol

from basestation.collection.itinerary import Point


class Moment(NamedTuple):
    unix_ms: int
    error_ms: int | None
    """None unless GPS, NTP, an RTC or the operator vouches for the time. Motes are given no other."""
    position: Point | None
    """In the plan's metres."""
    runs_free: bool = False
    """The time is from an RTC or the operator, and so may have drifted by more than `error_ms`."""


class TimeAndPlace(Protocol):
    def at(self, now: int) -> Moment:
        """The time and place at `now`, which is in the link's ms."""
