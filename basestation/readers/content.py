"""What a file holds, whatever its format: rows of text, paths and polygons."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

Ring = list[tuple[float, float]]  # east first


class Exact(str):
    """A number that the file stored as a number, so its point is certainly a decimal point."""

    __slots__ = ()


class Row(NamedTuple):
    number: int  # as the person's editor counts
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """Rows of cells: a sheet, a map file's points, or a text file split at one possible separator."""

    rows: Iterable[Row]  # can be iterated more than once; no row is empty
    row_word: str = "line"
    sheet: str = ""
    separator: str = ""
    text_bytes: int = 0  # the memory that its text holds on to


@dataclass(frozen=True, slots=True)
class Shape:
    name: str
    rings: list[Ring]  # a path has one; a polygon has its outline, then its holes
    folders: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Feature:
    """A point of a map file."""

    position: tuple[float, float] | None  # east first
    properties: dict[str, str]
    folders: tuple[str, ...] = ()


@dataclass(frozen=True)
class Map:
    points: list[Feature]
    paths: list[Shape]
    polygons: list[Shape]
    crs: str | None  # None: the file does not say


@dataclass(frozen=True)
class Content:
    path: Path
    grids: tuple[Grid, ...] = ()  # the likeliest first
    map: Map | None = None
    notes: tuple[str, ...] = ()
