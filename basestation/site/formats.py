"""The one way in for people's files. A format is known by its content, whatever the file is called."""

import io
import re
import zipfile
import zlib
from pathlib import Path

from basestation.errors import InputError
from basestation.site.content import Content
from basestation.site.delimited import text_grids
from basestation.site.geojson import read_geojson
from basestation.site.read_options import ReadOptions
from basestation.site.text import decode, read_bytes
from basestation.site.xml_maps import read_xml_map

MAX_UNPACKED_BYTES = 200 << 20
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook, or one with a password. Save it as plain xlsx or CSV",
    b"\x00\x00\x27\x0a": "a shapefile. Export it as GeoJSON",
    b"SQLite format": "a GeoPackage or another database. Export the layer as GeoJSON",
    b"\x1f\x8b": "compressed. Unpack it first",
}


def read_content(path: Path, options: ReadOptions) -> Content:
    content = read_bytes(path)
    for magic, what in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"{path} is {what}.")
    return _unpack(content, path, options) if content.startswith(b"PK\x03\x04") else _read_text(content, path, options)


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
    from basestation.site.workbook import sheet_grids  # openpyxl is slow to import

    return Content(path, sheet_grids(content, path))
