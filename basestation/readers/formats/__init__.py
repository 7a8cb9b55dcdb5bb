"""The one way in for people's files. A format is known by its content, whatever the file is called."""

import re
import sys
from dataclasses import replace
from pathlib import Path

from basestation.errors import InputError
from basestation.readers import limits
from basestation.readers.content import Content
from basestation.readers.formats import garmin
from basestation.readers.formats.archive import GZIP, ZIP, Archive, gunzip
from basestation.readers.formats.delimited import text_grids
from basestation.readers.formats.geojson import read_geojson
from basestation.readers.formats.geopackage import SQLITE, read_geopackage
from basestation.readers.formats.shapefiles import SHAPEFILE, read_loose_shapefile, read_zipped_shapefiles
from basestation.readers.formats.workbook import OLD_EXCEL, is_workbook, sheet_grids
from basestation.readers.formats.xml_maps import read_xml_map
from basestation.readers.mote_ids import some
from basestation.readers.read_options import ReadOptions
from basestation.readers.text import decode, read_bytes

_WORTH_UNPACKING = (".csv", ".tsv", ".dat", ".k7", ".gpx", ".geojson", ".json", ".gpkg", ".xlsx", ".xls", ".ods")
_OTHER_FORMATS = {
    b"QGC WPL": "an autopilot's mission. Export its points as GPX, KML or CSV",
    b'"TOB': "a Campbell logger's binary table. Convert it to TOA5 with CardConvert",
    b"HOBO\x88": "a HOBO logger's binary file. Export it as CSV",
    b"%PDF": "a PDF. Give the table or the map that it was made from",
}


def read_content(path: Path, options: ReadOptions) -> Content:
    found = _read(read_bytes(path), path, options)
    return replace(found, notes=(*found.notes, *_layer_notes(found, options)))


def _read(content: bytes, path: Path, options: ReadOptions, *, unpacked: bool = False) -> Content:
    for magic, what in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"{path} is {what}.")
    archive = Archive(content, path) if content.startswith(ZIP) else None
    if not archive:
        limits.require_size_within(len(content), limits.MAX_BYTES, path)
    if content.startswith(OLD_EXCEL) or (archive and is_workbook(archive)):
        return Content(path, sheet_grids(content, path, archive))
    if content.startswith(SQLITE):
        return read_geopackage(content, path, options)
    if content.startswith(SHAPEFILE) or (path.suffix.lower() in (".dbf", ".prj", ".cpg") and not unpacked):
        return read_loose_shapefile(path, options)
    if not archive and not content.startswith(GZIP):
        return _read_text(content, path, options)
    if unpacked:
        raise InputError(f"{path} is an archive inside an archive. Unpack it first.")
    if archive and archive.ending(".shp"):
        return read_zipped_shapefiles(archive, options)
    inner = archive.read(_main_member(archive)) if archive else gunzip(content, path)
    return _read(inner, path, options, unpacked=True)


def _main_member(archive: Archive) -> str:
    if maps := archive.ending(".kml"):
        return min(maps, key=lambda name: (name != "doc.kml", "/" in name))
    names = archive.ending(*_WORTH_UNPACKING) or archive.names
    if len(names) != 1:
        raise InputError(f"{archive.path} is an archive of {some(names) or 'nothing'}. Unpack it, and give one file.")
    return names[0]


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
    # One emoji makes Python take four bytes for every character.
    limits.require_within(sys.getsizeof(text) >> 20, 2 * limits.MAX_BYTES >> 20, "MB of text in memory", path)
    if not text or text.isspace():
        raise InputError(f"{path} is empty.")
    if re.match(r"\s*<([?!]|(\w+:)?(gpx|kml|Document|Folder|html)\b)", text):
        return Content(path, map=read_xml_map(text, path), notes=notes)
    if remark := re.match(r"\s*(//|```)[^\n]*(?=\n\s*[\[{])", text):  # JSON as it was pasted, or under a comment
        text = text[remark.end() :].rstrip().removesuffix("```")
    if about := re.match(r'\s*(\{"[^\n]*\})[ \t]*\n\s*["\w]', text):  # one line of JSON about the table below it
        return Content(path, text_grids(text[: about.start(1)] + text[about.end(1) :], path), notes=notes)
    if re.match(r'[\s\[]*\{\s*["}]|\s*\[\s*\[', text[:10_000]) or path.suffix.lower() == ".geojson":
        return Content(path, map=read_geojson(text, path), notes=notes)
    if garmin.is_text_export(text):
        return Content(path, map=garmin.read_text_export(text, path, options), notes=notes)
    return Content(path, text_grids(text, path), notes=notes)
