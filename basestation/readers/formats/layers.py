"""One map from the layers of a GIS file, each of which has its own coordinate system."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from basestation.readers.content import Content, Map, Ring, Shape
from basestation.readers.frame import transform
from basestation.readers.mote_ids import some
from basestation.readers.read_options import ReadOptions


def join_layers(layers: dict[str, Map], path: Path, options: ReadOptions, notes: Sequence[str] = ()) -> Content:
    """The points of one layer, since another's columns differ, and the paths and polygons of all."""
    notes = list(notes)
    named = [name for name in layers if name in options.layers]
    with_points = [name for name, layer in layers.items() if layer.points]
    taken = [name for name in with_points if name in named] or with_points[:1]
    if len(with_points) > 1 and not set(with_points) & set(named):
        notes.append(f"{path}: the layers {_listed(with_points)} all have points. Took the first; --layer chooses.")
    for kind in ("paths", "polygons"):
        having = [name for name, layer in layers.items() if getattr(layer, kind)]
        if len(having) > 1 and not set(having) & set(named):
            notes.append(f"{path}: the layers {_listed(having)} all have {kind}. --layer chooses among them.")
    crs = next((layers[name].crs for name in (*taken, *named, *layers)), None)
    joined = Map([], [], [], crs)
    for name, layer in layers.items():
        source = layer.crs or crs
        if name in taken:
            for point in layer.points:
                position = point.position and _moved([point.position], source, crs)[0]
                joined.points.append(replace(point, position=position, folders=(name,)))
        for shapes, into in ((layer.paths, joined.paths), (layer.polygons, joined.polygons)):
            into += [Shape(each.name, [_moved(ring, source, crs) for ring in each.rings], (name,)) for each in shapes]
    if crs is None and options.crs is None:
        notes.append(f"{path} does not state its coordinate system. --crs names it.")
    return Content(path, map=joined, notes=tuple(notes))


def _listed(names: list[str]) -> str:
    return some([repr(name) for name in names], most=10)


def _moved(ring: Ring, source: str | None, target: str | None) -> Ring:
    if source is None or target is None or source == target:
        return ring
    return [(east, north) for east, north in transform(ring, source, target).tolist()]
