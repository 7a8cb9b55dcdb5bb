"""The one way in for people's files. A format is known by its content, whatever the file is called."""

import io
import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

from basestation.errors import InputError
from basestation.readers.content import Content
from basestation.readers.delimited import text_grids
from basestation.readers.geojson import read_geojson
from basestation.readers.mote_ids import some
from basestation.readers.read_options import ReadOptions
from basestation.readers.text import decode, read_bytes
from basestation.readers.xml_maps import read_xml_map

MAX_UNPACKED_BYTES = 200 << 20
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook, or one with a password. Save it as plain xlsx or CSV",
    b"\x00\x00\x27\x0a": "a shapefile. Export it as GeoJSON",
    b"SQLite format": "a GeoPackage or another database. Export the layer as GeoJSON",
    b"QGC WPL": "an autopilot's mission. Export its points as GPX, KML or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
}


def read_content(path: Path, options: ReadOptions) -> Content:
    content = read_bytes(path)
    for magic, what in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"{path} is {what}.")
    found = (_unpack if content.startswith(b"PK\x03\x04") else _read_text)(content, path, options)
    return replace(found, notes=(*found.notes, *_layer_notes(found, options)))


def _layer_notes(content: Content, options: ReadOptions) -> list[str]:
    """--layer may be meant for another file, so a name that is not here is no error."""
    names = [grid.sheet for grid in content.grids]
    if content.map and options.layers:
        shapes = content.map.paths + content.map.polygons
        names += [folder for point in content.map.points for folder in point.folders]
        names += [name for shape in shapes for name in (*shape.folders, shape.name)]
    names = [name for name in dict.fromkeys(names) if name]
    if not options.layers or len(names) < 2 or set(names) & set(options.layers):
        return []
    return [f"{content.path} has nothing that --layer names. It has {some([repr(name) for name in names], most=10)}."]


def _read_text(content: bytes, path: Path, options: ReadOptions) -> Content:
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf-?(?:8|16))([\w-]+)""", content, re.IGNORECASE)
    text, notes = decode(content, path, declared[1].decode() if declared else options.encoding)
    if not text.strip():
        raise InputError(f"{path} is empty.")
    if re.match(r"\s*<([?!]|(\w+:)?(gpx|kml|Document|Folder|html)\b)", text):
        return Content(path, map=read_xml_map(text, path), notes=notes)
    if re.match(r'\s*(\[\s*)*(\{\s*["}]|\[\s*\[)', text) or path.suffix.lower() == ".geojson":
        return Content(path, map=read_geojson(text, path), notes=notes)
    return Content(path, text_grids(text, path), notes=notes)


def _unpack(content: bytes, path: Path, options: ReadOptions) -> Content:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never yields more than a member's stated size, so the statement can be trusted.
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB.")
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
            if maps := [name for name in names if name.lower().endswith(".kml")]:
                with archive.open(min(maps, key=lambda name: (name != "doc.kml", "/" in name))) as member:
                    return _read_text(member.read(MAX_UNPACKED_BYTES), path, options)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise InputError(f"{path} is a damaged or locked archive. Save it again.") from None
    if not any(name.startswith("xl/") for name in names):
        raise InputError(f"{path} is an archive, but neither xlsx nor KMZ. Save the data as xlsx, CSV or GeoJSON.")
    from basestation.readers.workbook import sheet_grids  # openpyxl is slow to import

    return Content(path, sheet_grids(content, path))
