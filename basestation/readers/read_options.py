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


NO_OPTIONS = ReadOptions()
