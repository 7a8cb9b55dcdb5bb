"""A network of paths, read into a field's frame and joined up."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from basestation.errors import InputError
from basestation.readers.field import Field
from basestation.readers.formats import read_content
from basestation.readers.frame import Points
from basestation.readers.mote_ids import some
from basestation.readers.read_options import NO_OPTIONS, ReadOptions
from basestation.readers.shapes import distance_notes, dock_on_lines, read_outlines
from basestation.wording import counted


@dataclass(frozen=True, eq=False)
class Paths:
    names: tuple[str, ...]
    lines: tuple[Points, ...]  # each (n, 2) metres, as given
    links: tuple[Points, ...]  # straight, across the small gaps between them
    notes: tuple[str, ...] = ()

    @property
    def joined(self) -> tuple[Points, ...]:
        return self.lines + self.links


def read_paths(path: Path | str, field: Field, options: ReadOptions = NO_OPTIONS) -> Paths:
    """Every line of a map file, or else its polygons' outlines. In a table, the column `line` tells lines apart."""
    from basestation.planning.network.paths.segments import JOINING_GAP, joining_links  # it loads numba

    content = read_content(Path(path), options)
    shapes = content.map and (content.map.paths or content.map.polygons)
    outlines, notes = read_outlines(content, shapes or [], field, options, split_by="line")
    named, seen = [], Counter[str]()
    for name, ring in ((outline.name or "path", ring) for outline in outlines for ring in outline.rings):
        seen[name] += 1
        named.append((name if seen[name] == 1 else f"{name} (part {seen[name]})", ring))
    is_line = [bool(np.ptp(ring, axis=0).max() > 1e-3) for _, ring in named]
    if not any(is_line):
        raise InputError(f"{path} has no path with two different points. In a table, a path's rows share a `line`.")
    if points := [repr(name) for (name, _), kept in zip(named, is_line, strict=True) if not kept]:
        notes.append(f"{path}: left out {some(points)}, since a path needs two different points.")
    names, lines = zip(*(each for each, kept in zip(named, is_line, strict=True) if kept), strict=True)
    links = joining_links(lines)
    if gaps := [gap for link in links if (gap := float(np.hypot(*(link[1] - link[0])))) >= 0.05]:
        notes.append(
            f"{path}: joined {counted(len(gaps), 'gap')} of up to {max(gaps):.1f} m, "
            f"where a path ends within {JOINING_GAP:g} m of another."
        )
    return Paths(names, lines, tuple(links), (*notes, *distance_notes(np.vstack(lines), field, content.path)))


def dock_on_paths(
    dock: tuple[float, float] | None, paths: Paths, field: Field
) -> tuple[tuple[float, float] | None, Paths]:
    """The dock, moved onto the paths if it is near them, and the paths with a note on any that it cannot reach."""
    from basestation.planning.network.paths.segments import Segments

    notes: tuple[str, ...] = ()
    if dock is not None:
        dock, notes = dock_on_lines(dock, paths.joined, field, "paths", is_exact=False)
    network = Segments.of(paths.joined)
    parts = network.parts[network.nearest(np.array([line[0] for line in paths.lines]))[0]]
    main = np.bincount(network.parts, network.lengths).argmax()
    if dock is not None:
        main = network.parts[network.nearest(np.array([dock]))[0][0]]
    if apart := list(dict.fromkeys(repr(name) for name, part in zip(paths.names, parts, strict=True) if part != main)):
        loose = network.only(network.parts != main).points
        gap = np.hypot(*(network.only(network.parts == main).nearest(loose)[1] - loose).T).min()
        fault = f"cannot be reached from the {'dock' if dock else 'other paths'}"
        notes += (
            f"{'Path' if len(apart) == 1 else 'Paths'} {some(apart, most=10)} {fault}. "
            f"The nearest point is {gap:,.1f} m from the rest: if there is a way across, draw it.",
        )
    return dock, replace(paths, notes=(*paths.notes, *notes))
