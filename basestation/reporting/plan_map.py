"""A plan as a map to scale, in SVG or PNG."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from basestation.atomic import write_file
from basestation.errors import InputError
from basestation.planning.plan import RP, UNUSED, Floats, Plan
from basestation.reporting.drawing import Dot, Drawing, Label, Lines, Point
from basestation.wording import counted

if TYPE_CHECKING:
    from basestation.readers.shapes import Areas
    from basestation.site.layout import Layout

_WIDTH, _TALLEST, _SHORTEST = 1000, 900, 160
_MARGIN, _HEAD, _FOOT = 60, 70, 100
_LABEL_SIZE, _LONGEST_LABEL, _MOST_LABELS = 10, 16, 300
_TOUR, _TREE, _FAINT, _INK = "#2563eb", "#94a3b8", "#5b6675", "#1c2430"
_NO_GO, _NO_GO_FILL, _TRACK, _BOUNDARY = "#dc8080", "#fde4e4", "#e7dcc3", "#86a98a"
# Radius, fill and outline.
_DOTS = {
    "junction": (1.5, _TREE, _TREE),
    "unused mote": (2.5, "#ffffff", "#cbd5e1"),
    "relay": (3.5, "#ffffff", _FAINT),
    "source": (4.5, "#15803d", "#ffffff"),
    "rendezvous point": (7.0, "#ea580c", "#ffffff"),
    "stop": (3.5, "#ffffff", _TOUR),
    "start of the tour": (5.5, _INK, "#ffffff"),
}


@dataclass(frozen=True)
class _Page:
    centre: Floats
    pixels_per_metre: float
    map_height: int

    @classmethod
    def fitting(cls, points: Floats) -> _Page:
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        across, down = np.maximum(high - low, 1.0)
        scale = float(min((_WIDTH - 2 * _MARGIN) / across, _TALLEST / down))
        return cls((low + high) / 2, scale, max(round(down * scale), _SHORTEST))

    def place(self, points: ArrayLike) -> list[Point]:
        offsets = (np.asarray(points, dtype=float).reshape(-1, 2) - self.centre) * self.pixels_per_metre
        return [(_WIDTH / 2 + x, _HEAD + self.map_height / 2 - y) for x, y in offsets.tolist()]


def require_map_path(path: Path) -> None:
    """For refusing before a long search, not after it."""
    if path.suffix.lower() not in (".svg", ".png"):
        raise InputError(f"Cannot draw {path}: a map's name must end in .svg or .png.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")


def write_map(
    path: Path,
    plan: Plan,
    ids: Sequence[str],
    is_source: Iterable[bool],
    layout: Layout | None = None,
    stops: Sequence[Point] = (),
    title: str = "",
) -> None:
    """`ids` and `is_source` describe the plan's first nodes; any others are junctions."""
    require_map_path(path)
    ground = list(_ground(layout)) if layout else []
    page = _Page.fitting(np.vstack([plan.tour, plan.positions, *(ring for _, area in ground for ring in area.paths)]))
    drawing = Drawing(_WIDTH, _HEAD + page.map_height + _FOOT)
    nodes, kinds = page.place(plan.positions), _kinds(plan, list(is_source))
    links = [(nodes[node], nodes[parent]) for node, parent in enumerate(plan.parents.tolist()) if parent >= 0]
    lines = [(name, Lines([*map(page.place, it.paths)], it.colour, it.width, it.fill)) for name, it in ground]
    lines += [("route", Lines([link for link in links if np.isfinite(link).all()], _TREE, 1.3))]
    lines += [("tour", Lines([page.place(plan.tour)], _TOUR, 2.5))]
    names = [*ids, *[""] * (len(nodes) - len(ids))]
    marks = [mark for mark in zip(kinds, nodes, names, strict=True) if not math.isnan(mark[1][0])]
    marks += [("stop", at, "") for at in page.place(stops)] + [("start of the tour", page.place(plan.tour)[0], "")]
    marks.sort(key=lambda mark: list(_DOTS).index(mark[0]))
    drawing.shapes += [shape for _, shape in lines]
    drawing.shapes += [_dot(kind, at, name, len(nodes)) for kind, at, name in marks]
    drawing.shapes += _labels([(at, name) for kind, at, name in reversed(marks) if name and kind != "unused mote"])
    drawing.shapes.append(Label((_MARGIN / 2, 34), _heading(plan, title), 17))
    drawing.shapes += _scale_bar(page.pixels_per_metre, drawing.height - 56)
    drawing.shapes += _legend(dict(lines), [kind for kind, _, _ in marks], drawing.height - 22)
    write_file(path, drawing.as_svg() if path.suffix.lower() == ".svg" else drawing.as_png())


def rings_of(areas: Areas | None) -> list[list[Point]]:
    """Outlines and holes, wound in opposite directions so that a fill leaves the holes out."""
    if areas is None:
        return []
    from shapely.geometry.polygon import orient

    rings = (ring for polygon in map(orient, areas.polygons) for ring in (polygon.exterior, *polygon.interiors))
    return [[(point[0], point[1]) for point in ring.coords] for ring in rings]


def _ground(layout: Layout) -> Iterator[tuple[str, Lines]]:
    """In metres."""
    if layout.boundary:
        yield "boundary", Lines(rings_of(layout.boundary), _BOUNDARY, 1.5)
    if layout.no_go:
        yield "no-go", Lines(rings_of(layout.no_go), _NO_GO, 1, _NO_GO_FILL)
    if layout.track:
        yield "track", Lines([layout.track.points.tolist()], _TRACK, 7)
    if layout.paths:
        yield "paths", Lines([line.tolist() for line in layout.paths.joined], _TRACK, 5)


def _kinds(plan: Plan, is_source: list[bool]) -> list[str]:
    kinds = ["source" if source else "relay" for source in is_source]
    kinds += ["junction"] * (len(plan.parents) - len(kinds))
    by_parent = {RP: "rendezvous point", UNUSED: "unused mote"}
    return [by_parent.get(parent, kind) for parent, kind in zip(plan.parents.tolist(), kinds, strict=True)]


def _dot(kind: str, at: Point, name: str = "", crowd: int = 0) -> Dot:
    radius, fill, outline = _DOTS[kind]
    return Dot(at, radius * (0.6 if crowd > _MOST_LABELS else 1), fill, outline, f"{name}: {kind}" if name else "")


def _labels(named: list[tuple[Point, str]]) -> Iterator[Label]:
    """As many as fit without touching, in the order given. On a crowded map, none."""
    taken: list[tuple[float, float, float]] = []
    for (x, y), name in named if len(named) <= _MOST_LABELS else []:
        text = name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
        width = 0.65 * _LABEL_SIZE * len(text)
        left = x + 7 if x + 7 + width < _WIDTH else x - 7 - width
        if all(abs(y - line) > _LABEL_SIZE or left > end or left + width < start for start, end, line in taken):
            taken.append((left, left + width, y))
            yield Label((left, y - 5), text, _LABEL_SIZE, _FAINT)


def _heading(plan: Plan, title: str) -> str:
    rps = counted(int((plan.parents == RP).sum()), "rendezvous point")
    return f"{title}: {'a' if title else 'A'} tour of {plan.tour_length:,.0f} m past {rps}".removeprefix(": ")


def _scale_bar(pixels_per_metre: float, y: float) -> list[Lines | Label]:
    longest = 200 / pixels_per_metre
    decade = 10 ** math.floor(math.log10(longest))
    metres = max(step * decade for step in (1, 2, 5) if step * decade <= longest)
    left, right = _MARGIN / 2, _MARGIN / 2 + metres * pixels_per_metre
    bar = Lines([[(left, y - 5), (left, y), (right, y), (right, y - 5)]], _INK, 1.5)
    return [bar, Label((right + 8, y + 1), f"{metres:,g} m", 12)]


def _legend(lines: dict[str, Lines], kinds: list[str], y: float) -> Iterator[Lines | Dot | Label]:
    x = _MARGIN / 2
    for name in [*reversed(lines), *(kind for kind in reversed(_DOTS) if kind in kinds and kind != "junction")]:
        if name in lines:
            style = lines[name]
            yield Lines([[(x, y - 4), (x + 12, y - 4)]], style.fill or style.colour, 8 if style.fill else style.width)
        else:
            yield _dot(name, (x + 7, y - 4))
        yield Label((x + 19, y), name, 11, _FAINT)
        x += 32 + 5.9 * len(name)
