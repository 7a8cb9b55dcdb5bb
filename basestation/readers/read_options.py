"""What a person can say about a file, where the file does not say it itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ReadOptions:
    crs: str | None = None  # the coordinate system of x,y positions
    columns: Mapping[str, str] = field(default_factory=dict)  # what we need -> the column's name, or number from 1
    layers: tuple[str, ...] = ()  # names of the sheets, folders, paths or polygons to take
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    skip_incomplete: bool = False  # leave out rows that have no position
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    east_first: bool = False  # x is the easting, even where only a northing would fit the coordinate system
    earlier_plane: str | None = None  # the coordinate system that these motes were last planned in


NO_OPTIONS = ReadOptions()
