"""The feature layers of a GeoPackage, which is an SQLite database."""

import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Any

from basestation.errors import InputError, located
from basestation.readers import limits
from basestation.readers.content import Content, Map
from basestation.readers.formats.geojson import add_feature
from basestation.readers.formats.layers import join_layers
from basestation.readers.frame import crs_from_wkt
from basestation.readers.read_options import ReadOptions

SQLITE = b"SQLite format 3\x00"
_MAX_FEATURES = 100_000
_MAX_STEPS = 50_000  # of a thousand instructions each: a layer may be a view that never ends
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_LAYERS = """
    SELECT table_name, column_name, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) LIMIT ?
"""


def read_geopackage(content: bytes, path: Path, options: ReadOptions) -> Content:
    from shapely.errors import ShapelyError

    journal = Path(f"{path}-wal")
    if journal.is_file() and journal.stat().st_size:
        raise InputError(f"{path} has changes that are still in {journal.name}. Close it in the GIS, and try again.")
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # Bytes 18 and 19 may ask for a write-ahead log, which a database in memory cannot have.
            database.deserialize(content[:18] + b"\x01\x01" + content[20:])
            database.text_factory = lambda text: text.decode(errors="replace")
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limits.MAX_BYTES)
            steps = count()
            database.set_progress_handler(lambda: next(steps) > _MAX_STEPS, 1000)
            return join_layers(_layers(database, path), path, options)
    except InputError:
        raise
    except (sqlite3.Error, ShapelyError, AttributeError, LookupError, NotImplementedError, TypeError, ValueError):
        raise InputError(
            f"{path} is a database, but not a GeoPackage of points, lines and polygons. Export the layer again."
        ) from None


def _layers(database: sqlite3.Connection, path: Path) -> dict[str, Map]:
    listed = database.execute(_LAYERS, [limits.MAX_LAYERS + 1]).fetchall()
    limits.require_within(len(listed), limits.MAX_LAYERS, "layers", path)
    layers = {}
    features = values = size = 0
    for name, geometry_column, authority, code, definition in listed:
        with located(f"{path}, layer {name}"):
            crs = f"EPSG:{code}" if str(authority).upper() == "EPSG" else crs_from_wkt(definition or "")
        layers[name] = Map([], [], [], crs)
        rows = database.execute('SELECT * FROM "{}"'.format(name.replace('"', '""')))
        columns = [column[0] for column in rows.description]
        geometry_at = [column.lower() for column in columns].index(geometry_column.lower())
        for row in rows:
            features += 1
            values += len(row) + len(row[geometry_at] or b"") // 8
            size += sum(len(cell) for cell in row if isinstance(cell, str | bytes))
            limits.require_within(features, _MAX_FEATURES, "shapes", path)
            limits.require_within(values, limits.MAX_VALUES, "coordinates and cells", path)
            limits.require_unpacked_within(size, limits.MAX_BYTES, path)
            properties = {key: cell for key, cell in zip(columns, row, strict=True) if not isinstance(cell, bytes)}
            add_feature(_geometry(row[geometry_at]), properties, layers[name])
    return layers


def _geometry(blob: bytes | None) -> Any:
    """Well-known binary, after a header whose length its flags give."""
    import shapely

    if not blob:
        return None
    shape = shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :])
    return None if shape.is_empty else shape.__geo_interface__
