"""What the geometric planners are asked."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from basestation.errors import InputError
from basestation.planning.plan import Floats
from basestation.planning.polyline import Track, closest

_FARTHEST = 1e9


@dataclass(frozen=True, eq=False, init=False)
class GeometricProblem:
    """Sources to collect from with a tour of at most `max_length` metres, from a dock and on a track if given."""

    sources: Floats
    max_length: float
    dock: tuple[float, float] | None
    track: Floats | None

    def __init__(
        self, sources: ArrayLike, max_length: float, dock: ArrayLike | None = None, track: ArrayLike | None = None
    ) -> None:
        object.__setattr__(self, "sources", _points(sources, "The sources"))
        object.__setattr__(self, "max_length", _length(max_length))
        object.__setattr__(self, "dock", None if dock is None else tuple(_points([dock], "The dock")[0].tolist()))
        object.__setattr__(self, "track", None if track is None else _points(track, "The track"))
        if self.track is None:
            return
        if len(self.track) < 2:
            raise InputError("The track has one point. Give at least two, in order.")
        if self.dock is not None and len(Track.through(self.track).passes(self.dock)) == 0:
            near = closest(self.track, np.array([self.dock]))
            raise InputError(
                f"The dock is {near.distances[0]:.3f} m off the track, which the base station cannot leave. "
                f"Put it on the track: the nearest point is {near.points[0, 0]:.3f},{near.points[0, 1]:.3f}."
            )


@dataclass(frozen=True)
class PaperSettings:
    """The parameters of the paper's algorithms."""

    sigma: float | None = None
    """RD-VT stops once its tour is within this many metres of the limit. None is a thousandth of the limit."""
    gamma: float = 0.01
    """RD-FT tries a start every delta-L metres, which is gamma times the cost of using the whole track."""
    root: Literal["top-left", "random"] = "top-left"
    """The source at which a tour with no dock starts. A random one is drawn from the search's seed."""

    def __post_init__(self) -> None:
        for name, value in (("sigma", self.sigma), ("gamma", self.gamma)):
            if value is not None and not (math.isfinite(value) and value > 0):
                raise InputError(f"{name} must be a number above 0, not {value}.")
        if self.root not in ("top-left", "random"):
            raise InputError(f"The root must be 'top-left' or 'random', not {self.root!r}.")


def _points(values: object, what: str) -> Floats:
    try:
        points = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{what} must be given as x,y numbers.") from None
    if points.size == 0:
        raise InputError(f"{what} must have at least one x,y point.")
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"{what} must be given as x,y numbers, two to a point.")
    wrong = ~(np.abs(points) <= _FARTHEST).all(axis=1)
    if wrong.any():
        x, y = points[wrong.argmax()]
        raise InputError(f"{what} cannot be at {x:g},{y:g}. Give metres, between -1e9 and 1e9.")
    points.flags.writeable = False
    return points


def _length(value: float) -> float:
    try:
        metres = float(value)
    except (TypeError, ValueError):
        metres = math.nan
    if not (math.isfinite(metres) and metres >= 0):
        raise InputError(f"The tour's maximum length must be 0 metres or more, not {value}.")
    return metres
