"""Small files for the readers' tests."""

import io
import json
import sqlite3
import struct
import zipfile
from contextlib import closing

import openpyxl
import shapefile
import shapely
from pyproj import CRS

XY = "id,x,y\n001,1200.5,-3.25\nÉté,20,4000\nB 7,-8.125,0\n"
XY_IDS = ("001", "Été", "B 7")
XY_POSITIONS = [[1200.5, -3.25], [20, 4000], [-8.125, 0]]
LAT_LON = "id,lat,lon\na,47.5,-11.25\nb,47.5025,-11.255\n"


def save(folder, content, name="file.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(**sheets):
    """A cell given as a pair is a number and its format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for down, row in enumerate(rows, 1):
            for across, cell in enumerate(row, 1):
                value, number_format = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.cell(down, across, value).number_format = number_format
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def zipped(name, content, **more):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for each, held in {name: content, **more}.items():
            writer.writestr(each, held)
    return archive.getvalue()


def geojson(kind, *shapes, crs=None):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": kind, "coordinates": coordinates}}
        for name, coordinates in shapes
    ]
    stated = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features} | stated)


def shapefile_parts(shapes, encoding="utf-8"):
    files = {kind: io.BytesIO() for kind in ("shp", "shx", "dbf")}
    with shapefile.Writer(**files, encoding=encoding) as writer:
        writer.field("Name", "C")
        for name, shape in shapes.items():
            writer.shape(json.loads(shapely.to_geojson(shape)))
            writer.record(name)
    return {kind: file.getvalue() for kind, file in files.items()} | {"prj": CRS(32632).to_wkt("WKT1_ESRI")}


def geopackage(path, **layers):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA journal_mode=wal")
        database.execute("CREATE TABLE gpkg_geometry_columns (table_name, column_name, srs_id)")
        database.execute(
            "CREATE TABLE gpkg_spatial_ref_sys (srs_id, organization, organization_coordsys_id, definition)"
        )
        for number, (name, (code, shapes)) in enumerate(layers.items()):
            database.execute("INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?)", (name, number))
            database.execute("INSERT INTO gpkg_spatial_ref_sys VALUES (?, 'epsg', ?, '')", (number, code))
            database.execute(f"CREATE TABLE {name} (fid INTEGER PRIMARY KEY, geom, label)")
            for label, shape in shapes.items():
                blob = b"GP\0\x03" + struct.pack("<i4d", number, *shape.bounds) + shape.wkb
                database.execute(f"INSERT INTO {name} VALUES (NULL, ?, ?)", (blob, label))
    return path
