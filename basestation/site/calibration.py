"""From what was sampled to what it means: each channel's unit, and a polynomial by mote, channel and time.

Stored values never change. Whatever shows them calls `calibration_of(site)`, and then `apply` for each.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from basestation.site.folder import Site

EVERY_MOTE = ""
ALWAYS = -(1 << 62)
_SINCE = attrgetter("since")


class Curve(NamedTuple):
    since: int
    """Unix seconds. It holds until the next curve of its mote and channel."""
    coefficients: tuple[Decimal, ...]
    """From c0 up, without the zeros at the end."""

    def __call__(self, value: Decimal) -> Decimal:
        result = self.coefficients[-1]
        for coefficient in self.coefficients[-2::-1]:
            result = result * value + coefficient
        return result + 0  # adding 0 mends -0


@dataclass(frozen=True)
class Calibration:
    curves: Mapping[tuple[str, str], Sequence[Curve]] = field(default_factory=dict)
    """By mote and channel, oldest first. An aggregate channel has only straight lines, for EVERY_MOTE."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By channel, for those that have one."""
    notes: tuple[str, ...] = ()

    @property
    def channels(self) -> set[str]:
        """Those that have any curve."""
        return {channel for _, channel in self.curves}

    def curve(self, mote: str, channel: str, time: int) -> Curve | None:
        """The mote's own, or else the one for every mote."""
        for owner in (mote, EVERY_MOTE) if self.curves else ():
            curves = self.curves.get((owner, channel))
            if curves and (begun := bisect_right(curves, time, key=_SINCE)):
                return curves[begun - 1]
        return None

    def apply(self, mote: str, channel: str, time: int, value: Decimal) -> Decimal:
        """The calibrated value. For an aggregate's mean, least or greatest, give EVERY_MOTE."""
        curve = self.curve(mote, channel, time)
        return curve(value) if curve else value


def calibration_of(site: Site) -> Calibration:
    units = {channel.name: channel.unit for channel in site.settings.channels if channel.unit}
    if not site.calibration_path.exists():
        return Calibration(units=units)
    from basestation.site.calibration_file import read_curves  # the readers are slow to import

    curves, notes = read_curves(site.calibration_path, site)
    return Calibration(curves, units, notes)
