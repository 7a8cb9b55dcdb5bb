"""The plane that a plan is drawn on, in metres, and how it lies on the Earth.

pyproj and numpy are imported on first use, so a stored frame can be opened without them.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

from basestation.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray
    from pyproj import CRS, Transformer

Points: TypeAlias = "NDArray[np.float64]"

WGS84 = "EPSG:4326"
MAX_SCALE_ERROR = 0.001
_LOCAL = "+proj=aeqd +lat_0="
_KEPT_WITHIN_METRES = 50_000


@dataclass(frozen=True)
class Frame:
    crs: str | None = None  # the plane's own coordinate system; None if nobody said where on Earth it is

    @property
    def georeferenced(self) -> bool:
        return self.crs is not None

    def to_lat_lon(self, points: ArrayLike) -> Points:
        """WGS 84 latitude and longitude of x,y points, in the same shape: (2,) or (n, 2)."""
        return transform(points, self._required_crs(), WGS84)[..., ::-1]

    def to_json(self) -> dict[str, Any]:
        return {"crs": self.crs}

    def _required_crs(self) -> str:
        if self.crs is None:
            raise InputError(
                "The motes have x,y positions, and nothing says where on Earth those are. Name their coordinate "
                "system with --crs, or crs in site.toml (such as EPSG:32611), or give them lat,lon."
            )
        return self.crs


def frame_for(points: Points, crs: str | None, earlier: str | None = None) -> Frame:
    """The plane for points given in `crs`: that system if its units are true metres there, or else a local one.

    An `earlier` local plane is kept if it is near, so that positions on it keep their meaning as motes come and go.
    """
    import numpy as np

    if crs is None:
        return Frame()
    lon, lat = np.radians(transform(points, crs, WGS84)).T
    # The median of unit vectors is not thrown by a stray point, the 180th meridian or a pole.
    x, y, z = np.median([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    centre_lat, centre_lon = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    local = f"{_LOCAL}{centre_lat:.2f} +lon_0={centre_lon:.2f} +datum=WGS84 +units=m"
    if earlier and earlier != local and earlier.startswith(_LOCAL):
        with suppress(InputError):
            if math.hypot(*transform((centre_lon, centre_lat), WGS84, earlier)) < _KEPT_WITHIN_METRES:
                local = earlier
    if is_geographic(crs):
        return Frame(local)
    steps = np.array([[0, 0], [100, 0], [0, 100]])
    moved = transform(np.median(points, axis=0) + steps, crs, local)
    scales = np.linalg.svd((moved[1:] - moved[0]) / 100, compute_uv=False)
    return Frame(crs if np.abs(scales - 1).max() <= MAX_SCALE_ERROR else local)


def transform(points: ArrayLike, source: str, target: str) -> Points:
    """Points from one coordinate system in another; east first in both."""
    import numpy as np

    given = np.array(points, dtype=float)
    if source == target or not given.size:
        return given
    axes = [given[..., axis].tolist() if given.size == 2 else given[..., axis] for axis in (0, 1)]
    east, north = _transformer(source, target).transform(axes[0], axes[1])  # it takes an array of one for a number
    moved = np.stack([east, north], axis=-1)
    moved[np.isnan(given)] = np.nan
    if not np.isfinite(moved[~np.isnan(given)]).all():
        raise InputError(f"Some positions lie outside what {source} can express. Is that the right coordinate system?")
    return moved


def crs_from_wkt(text: str) -> str | None:
    """A coordinate system's code if it has one, or else its text. None for one that is not on the Earth."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if text.strip().lower() in ("", "undefined"):
        return None
    try:
        system = CRS.from_user_input(text.strip())
    except CRSError:
        raise InputError("its coordinate system cannot be read. Export the layer again, in WGS 84.") from None
    system = system.sub_crs_list[0] if system.is_compound else system
    if not (system.is_geographic or system.is_projected):
        return None
    code = system.to_authority()
    return {"OGC:CRS84": WGS84}.get(":".join(code), ":".join(code)) if code else system.to_wkt()


def is_geographic(crs: str) -> bool:
    return crs == WGS84 or lookup(crs).is_geographic


@cache
def lookup(crs: str) -> CRS:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    advice = "Give its EPSG code, such as EPSG:32611 for UTM zone 11N."
    try:
        system = CRS.from_user_input(crs)
    except CRSError:
        raise InputError(f"{crs!r} is not a known coordinate system. {advice}") from None
    if not (system.is_geographic or system.is_projected):
        raise InputError(f"{crs} ({system.name}) does not give positions on a map. {advice}")
    return system


@cache
def _transformer(source: str, target: str) -> Transformer:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(lookup(source), lookup(target), always_xy=True)
    except ProjError:
        raise InputError(f"Positions in {source} cannot be converted to {target}.") from None
