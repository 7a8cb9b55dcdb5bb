"""What a site's vehicle means for its plan: how near it must pass, and the time that it takes besides travel."""

import math

from basestation.errors import InputError
from basestation.planning.field_work.routine import TimedHolds
from basestation.site.settings import TourSettings

# Cautious figures, in metres and seconds, for autopilots that are left at their defaults.
_ACCELERATION = {"copter": 2.0, "rover": 1.0, "person": math.inf}
_SPOOLING_UP_S = 5
_CLIMB = _DESCENT = 1.5
_LANDING, _LANDING_HEIGHT = 0.5, 10
_OFF_THE_STOP = 2.0  # a hold begins anywhere within a waypoint's radius
_LEAST_KEPT = 0.8  # of a short contact range


def range_over_ground(tour: TourSettings) -> float:
    """The contact range is a slant range, so a copter must pass nearer. So must any autopilot: it stops inexactly."""
    if tour.height and tour.height >= tour.contact_range:
        raise InputError(
            f"From an altitude of {tour.height:g} m, no mote is within the contact range of {tour.contact_range:g} m. "
            "Lower the altitude, or raise the contact range if the radio reaches farther."
        )
    metres = math.sqrt(tour.contact_range**2 - tour.height**2)
    return max(metres - _OFF_THE_STOP, metres * _LEAST_KEPT) if tour.is_timed else metres


def contact_range_for(tour: TourSettings, over_ground: float) -> float:
    """The inverse of `range_over_ground`."""
    metres = min(over_ground + _OFF_THE_STOP, over_ground / _LEAST_KEPT) if tour.is_timed else over_ground
    return math.hypot(metres, tour.height)


def timed_holds(tour: TourSettings) -> TimedHolds | None:
    if not tour.is_timed:
        return None
    slowly = min(tour.height, _LANDING_HEIGHT)
    return TimedHolds(
        climb_s=tour.height and _SPOOLING_UP_S + tour.height / _CLIMB,
        landing_s=(tour.height - slowly) / _DESCENT + slowly / _LANDING,
        halt_s=tour.speed / _ACCELERATION[tour.vehicle],
    )
