"""Shapefiles, loose or zipped: shapes in the .shp, columns in the .dbf and the coordinate system in the .prj."""

import codecs
import io
import re
import struct
import warnings
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path, PurePosixPath
from typing import Any

from basestation.errors import InputError, located
from basestation.readers import limits
from basestation.readers.content import Content, Map
from basestation.readers.formats.archive import Archive
from basestation.readers.formats.geojson import add_feature
from basestation.readers.formats.layers import join_layers
from basestation.readers.frame import crs_from_wkt
from basestation.readers.read_options import ReadOptions
from basestation.readers.text import decode, read_bytes

SHAPEFILE = b"\x00\x00\x27\x0a"
_PARTS = (".shp", ".dbf", ".prj", ".cpg")
_MAX_SHAPES = 100_000
_MAX_RINGS = 1000  # of one shape: pyshp tries each hole against each outline
_BYTES_PER_VALUE = 8

Parts = dict[str, bytes]  # by suffix


def read_loose_shapefile(path: Path, options: ReadOptions) -> Content:
    beside = (each for each in path.parent.iterdir() if each.stem == path.stem and each.suffix.lower() in _PARTS)
    parts = {each.suffix.lower(): read_bytes(each, limits.MAX_BYTES) for each in beside}
    if ".shp" not in parts:
        raise InputError(f"{path} is part of a shapefile. Give the .shp, with its .dbf and .prj beside it.")
    return _read({path.stem: parts}, path, options)


def read_zipped_shapefiles(archive: Archive, options: ReadOptions) -> Content:
    stems = [name[:-4] for name in archive.ending(".shp")]
    limits.require_within(len(stems), limits.MAX_LAYERS, "layers", archive.path)
    short = [PurePosixPath(stem).name for stem in stems]
    layers = {
        layer: {name[-4:].lower(): archive.read(name) for name in archive.ending(*_PARTS) if name[:-4] == stem}
        for layer, stem in zip(short if len(set(short)) == len(stems) else stems, stems, strict=True)
    }
    return _read(layers, archive.path, options)


def _read(layers: dict[str, Parts], path: Path, options: ReadOptions) -> Content:
    import shapefile

    maps, notes = {}, list[str]()
    try:
        _require_small(list(layers.values()), path)
        for name, parts in layers.items():
            with located(f"{path}, {name}.prj"):
                crs = crs_from_wkt(parts.get(".prj", b"").decode("utf-8-sig", errors="replace"))
            maps[name] = Map([], [], [], crs)
            if ".dbf" not in parts:
                notes.append(f"{path}: {name}.dbf is missing, so the shapes have no names.")
            with warnings.catch_warnings(action="ignore"):  # about headers that pyshp reads all the same
                shapes = shapefile.Reader(shp=io.BytesIO(parts[".shp"])).iterShapes()
                for shape, record in zip(shapes, _records(parts, path, options, notes), strict=".dbf" in parts):
                    if shape is not None and record is not None:  # else it was deleted
                        limits.require_within(len(shape.parts), _MAX_RINGS, "parts in one shape", path)
                        add_feature(shape.__geo_interface__ if shape.points else None, record, maps[name])
    except InputError:
        raise
    except Exception:  # pyshp lets through whatever a wrong length or type leads to
        raise InputError(f"{path} is a damaged shapefile, or its files do not match. Export it again.") from None
    return join_layers(maps, path, options, notes)


def _require_small(layers: list[Parts], path: Path) -> None:
    values = shapes = 0
    for parts in layers:
        values += len(parts[".shp"]) // _BYTES_PER_VALUE
        if ".dbf" in parts:
            records, header_bytes = struct.unpack_from("<IH", parts[".dbf"], 4)
            values += records * (header_bytes // 32)
        offset = 100
        while offset + 8 <= len(parts[".shp"]) and shapes <= _MAX_SHAPES:
            offset += 8 + 2 * struct.unpack_from(">I", parts[".shp"], offset + 4)[0]
            shapes += 1
    limits.require_within(shapes, _MAX_SHAPES, "shapes", path)
    limits.require_within(values, limits.MAX_VALUES, "coordinates and cells", path)


def _records(parts: Parts, path: Path, options: ReadOptions, notes: list[str]) -> Iterator[dict[str, Any] | None]:
    import shapefile

    if ".dbf" not in parts:
        yield from repeat({})
        return
    encoding = options.encoding or _code_page(parts.get(".cpg", b""))
    if encoding is None:
        records = parts[".dbf"][struct.unpack_from("<H", parts[".dbf"], 8)[0] :].replace(b"\x00", b" ")
        doubts = decode(records, path).notes
        notes += doubts
        encoding = "cp1252" if doubts else "utf-8"
    reader = shapefile.Reader(dbf=io.BytesIO(parts[".dbf"]), encoding=encoding, encodingErrors="replace")
    for record in reader.iterRecords(deleted_as_None=True):
        yield None if record is None else record.as_dict()


def _code_page(stated: bytes) -> str | None:
    """A .cpg may say UTF-8, 1252, ANSI 1252 or 88591."""
    name = re.sub(r"^(ANSI|OEM)\s*", "", stated.decode("utf-8-sig", errors="replace").strip())
    name = f"iso8859-{name[4:].lstrip('-')}" if name.startswith("8859") else f"cp{name}" if name.isdecimal() else name
    try:
        return codecs.lookup("utf-8" if name == "cp65001" else name).name
    except (LookupError, ValueError):
        return None
