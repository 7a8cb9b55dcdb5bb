"""GIS files, workbooks and archives, and the limits on them all."""

import gzip

import numpy as np
import openpyxl
import pytest
import shapely
from pyproj import Transformer

from basestation.errors import InputError
from basestation.readers import field as field_module
from basestation.readers import limits
from basestation.readers.field import read_field
from basestation.readers.links import Link, read_links
from basestation.readers.read_options import ReadOptions
from basestation.readers.shapes import read_areas, read_track
from tests.basestation.readers.samples import (
    LAT_LON,
    XY,
    XY_IDS,
    geojson,
    geopackage,
    save,
    shapefile_parts,
    workbook,
    zipped,
)

POINTS = {"Été": (500_000, 5_260_000), "007": (500_100, 5_260_050)}
SQUARE = shapely.box(500_000, 5_260_000, 500_100, 5_260_100)
POND = SQUARE.difference(shapely.box(500_010, 5_260_010, 500_020, 5_260_020))


@pytest.fixture
def motes():
    return {name: shapely.Point(point) for name, point in POINTS.items()}


def assert_is_the_field(field):
    assert (field.ids, field.frame.crs) == (tuple(POINTS), "EPSG:32632")
    assert field.positions.tolist() == [list(point) for point in POINTS.values()]


@pytest.mark.parametrize(("encoding", "stated"), [("utf-8", None), ("cp1252", None), ("cp850", "OEM 850")])
def test_a_loose_shapefile_gives_its_names_and_its_system(tmp_path, motes, encoding, stated):
    for kind, content in (shapefile_parts(motes, encoding) | ({"cpg": stated} if stated else {})).items():
        save(tmp_path, content, f"plots.{kind.upper()}")
    assert_is_the_field(read_field(tmp_path / "plots.SHP"))
    assert_is_the_field(read_field(tmp_path / "plots.DBF"))


def test_a_zip_of_shapefiles_gives_motes_and_areas(tmp_path, motes):
    layers = {"gis/pond": shapefile_parts({"pond": POND}), "gis/plots": shapefile_parts(motes)}
    files = {f"{stem}.{kind}": content for stem, parts in layers.items() for kind, content in parts.items()}
    path = save(tmp_path, zipped("__MACOSX/._plots.shp", "junk", **files))
    field = read_field(path)
    assert_is_the_field(field)
    assert read_areas(path, field).polygons[0].equals(POND)


def test_a_shapefile_that_is_cut_short_is_refused(tmp_path, motes):
    parts = shapefile_parts(motes)
    with pytest.raises(InputError, match="damaged shapefile"):
        read_field(save(tmp_path, zipped("a.shp", parts["shp"][:-28], **{"a.dbf": parts["dbf"]})))


def test_a_geopackages_layers_may_each_have_their_own_system(tmp_path, motes):
    road = shapely.LineString(Transformer.from_crs(32632, 4326, always_xy=True).itransform(POINTS.values()))
    gates = {"gate": shapely.Point(9, 47.5)}
    path = geopackage(tmp_path / "a.gpkg", road=(4326, {"road": road}), plots=(32632, motes), gates=(4326, gates))
    field = read_field(path)
    assert_is_the_field(field)
    assert "--layer chooses" in " ".join(field.notes)
    assert read_track(path, field).points == pytest.approx(field.positions, abs=1e-3)
    assert read_field(path, ReadOptions(layers=("gates",))).ids == ("gate",)


def test_an_opendocument_sheet_is_read(tmp_path):
    def row(*cells):
        kinds = {
            str: 'office:value-type="string"><text:p>{}</text:p>',
            float: 'office:value-type="float" office:value="{}">',
        }
        inner = "".join(f"<table:table-cell {kinds[type(cell)].format(cell)}</table:table-cell>" for cell in cells)
        return f"<table:table-row>{inner}</table:table-row>"

    sheet = f'<table:table table:name="Motes">{row("id", "x", "y")}{row("007", 1.5, 2.0)}</table:table>'
    parts = {
        "content.xml": f"<office:document-content>{sheet}</office:document-content>",
        "META-INF/manifest.xml": "<m/>",
    }
    field = read_field(save(tmp_path, zipped("mimetype", "application/vnd.oasis.opendocument.spreadsheet", **parts)))
    assert (field.ids, field.positions.tolist()) == (("007",), [[1.5, 2]])


def test_a_table_away_from_a_sheets_corner_keeps_its_row_and_column_numbers(tmp_path):
    path = save(
        tmp_path, workbook(Sheet=[[], [], [None, "id", "x", "y"], [None, (7, "000"), 1, 2], [None, "b", 1, "?"]])
    )
    with pytest.raises(InputError, match="row 5, y"):
        read_field(path)
    assert read_field(path, ReadOptions(columns={"id": "2"}, skip_incomplete=True)).ids == ("007",)


def test_an_old_excel_workbook_is_read(shared):
    assert read_field(shared / "data/awkward-files/plots.xls").ids == ("K1", "K2", "K3", "K4")


def test_one_packed_file_is_unpacked(tmp_path):
    assert read_field(save(tmp_path, zipped("motes.csv", XY, **{"README.md": "About"}))).ids == XY_IDS
    links = gzip.compress(b'{"place": "wood", "channels": [11, 12]}\nsrc,dst,pdr\na,b,0.5\n')
    assert read_links(save(tmp_path, links)).links == (Link("a", "b", 0.5),)
    with pytest.raises(InputError, match=r"archive of a.csv, b.csv"):
        read_field(save(tmp_path, zipped("a.csv", XY, **{"b.csv": XY})))


def test_a_garmin_export_gives_its_tracks_too(tmp_path):
    text = (
        "Grid\tLat/Lon hddd.ddddd°\nDatum\tWGS 84\n\nHeader\tName\tStart Time\n\nTrack\tWalk\t\n\n"
        "Header\tPosition\tTime\n\nTrackpoint\tN47.50000 W11.25000\t\nTrackpoint\tN47.50250 W11.25500\t\n"
    )
    field = read_field(save(tmp_path, LAT_LON))
    assert np.allclose(read_track(save(tmp_path, text.encode("cp1252")), field).points, field.positions)


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("MAX_BYTES", 1000, zipped("doc.kml", " " * 1001), "unpacks to more than the limit"),
        ("MAX_BYTES", 1000, gzip.compress(b" " * 1001), "unpacks to more than the limit"),
        ("MAX_WORKBOOK_BYTES", 1000, workbook(Sheet=[[1]]), "unpacks to more than the limit"),
        ("MAX_CELLS", 5, XY, "more than 5 cells"),
        ("MAX_TABLE_MB", 0, XY, "limit of 0 MB of memory"),
        ("MAX_SLOW_ROWS", 1, "id,position\na,1.5 2.5\nb,1.5 2.6\n", "more than 1 rows with a whole position"),
        ("MAX_CELLS", 5, XY.replace("B 7", "B").replace(",", " "), "more than 5 cells"),
        ("MAX_VALUES", 5, workbook(Sheet=[["id", "x", "y"], ["a", 1, 2]]), "limit of 5 cells"),
        ("MAX_VALUES", 5, geojson("Point", ("a", [1, 2])), "more than 5 values"),
        ("MAX_VALUES", 5, "<gpx>" + "<a/>" * 5, "more than 5 elements"),
        ("MAX_COLUMNS", 2, XY, "more than 2 columns"),
        ("MAX_ROW_CHARACTERS", 10, XY, "limit of 10 characters"),
        ("HEADER_WITHIN_ROWS", 200, "remark\n" * 200 + XY, "first 200 rows, which is the limit"),
        ("HEADER_WITHIN_ROWS", 200, "gain,1,2\n" * 200 + XY, "header at line 201, and the limit is 200"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_file_beyond_a_limit_is_refused_with_the_limit(tmp_path, monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        read_field(save(tmp_path, content))


def test_too_many_motes_or_bytes_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(field_module, "MAX_MOTES", 2)
    with pytest.raises(InputError, match="more than 2 motes"):
        read_field(save(tmp_path, XY))
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(61 << 20)
    with pytest.raises(InputError, match="limit of 60 MB"):
        read_field(tmp_path / "huge.csv")


def test_a_stray_cell_in_a_sheets_last_corner_does_not_exhaust_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "id"
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(InputError, match="Empty cells count"):
        read_field(tmp_path / "stray.xlsx")
