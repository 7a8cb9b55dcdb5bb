import re

import numpy as np
import pytest
from pyproj import Geod, Transformer

from basestation.errors import InputError
from basestation.readers.field import read_field
from basestation.readers.frame import Frame
from basestation.readers.read_options import ReadOptions
from tests.basestation.readers.samples import LAT_LON, XY, XY_IDS, XY_POSITIONS, geojson, save, workbook, zipped

EUROPEAN = XY.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "bom": XY.encode("utf-8-sig"),
    "utf-16 with tabs": XY.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": XY.encode("utf-16-be"),
    "windows code page": XY.encode("cp1252"),
    "decomposed accents": XY.replace("é", "e\u0301"),
    "bare cr": XY.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands marks": EUROPEAN.replace("1200", "1.200").replace("4000", "4.000"),
    "excel's hint": "sep=;\n" + EUROPEAN,
    "titles": "Motes, with x and y\nLocation,North farm\nYear,2024\n,,\n" + XY,
    "empty rows and spaces": XY.replace(",", " , ").replace("\n", "\n\n,,\n"),
    "no header": XY.partition("\n")[2],
    "title and no header": "Survey,2024\n" + XY.partition("\n")[2],
    "other names": XY.replace("id,x,y", "Site_ID,Easting (m),NORTHING_M"),
    "row of units": XY.replace("y\n", "y\n,m,m\n"),
    "totals": XY + "Total,1212.375,3996.75\n",
    "comments and a repeated header": XY.replace("B 7", "# moved in May\nid,x,y\nB 7"),
    "reordered": "slope,y,x,box_name\n0.1,-3.25,1200.5,001\n0.2,4000,20,Été\n0.3,0,-8.125,B 7\n",
    "xlsx": workbook(
        About=[["Surveyed in", 2024]],
        Motes=[["Title"], [], ["ID", "X", "Y"], [(1, "000"), 1200.5, -3.25], ["Été", "20", 4000], ["B 7", -8.125, 0]],
    ),
}
KML = """<kml xsi:undeclared="prefix"><Folder><name>Motes</name>
<Placemark><name>a</name><Point><coordinates>-11.25, 47.5, 0</coordinates></Point></Placemark>
<Placemark><name>b</name><Point><coordinates>-11.255,47.5025</coordinates></Point></Placemark></Folder></kml>"""
IN_DEGREES = {
    "dms": "name;Latitude;lng\na;47°30'00\"N;11°15'W\nb;N 47 30 9;11° 15\u2032 18,0\u2033 W\n",
    "parts in columns": "id,lat_d,lat_m,lat_s,LonDeg,LonMin\na,47,30,,-11,15\nb,47,30,9,-11,15.3\n",
    "compass columns": "id,lat,N/S,lon,E/W\na,47.5,N,11.25,W\nb,47.5025,N,11.255,W\n",
    "degrees west": "id,lat (°N),lon (°W)\na,47.5,11.25\nb,47.5025,11.255\n",
    "x,y from a GIS": "X,Y,id\n-11.2500,47.5000,a\n-11.2550,47.5025,b\n",
    "both kinds": "id,x,y,lat,lon\na,1,2,47.5,-11.25\nb,3,4,47.5025,-11.255\n",
    "one column": 'id,Location\na,"47.5, -11.25"\nb,"47.5025,-11.255"\n',
    "wkt": "WKT,id\nPOINT (-11.2500 47.5000),a\nPOINT (-11.2550 47.5025),b\n",
    "gpx": '<gpx><wpt lat="47.5" lon="-11.25"><name>a</name></wpt>'
    '<wpt lat="47.5025" lon="-11.255"><name>b</name></wpt></gpx>',
    "pasted geojson": "```json\n" + geojson("Point", ("a", [-11.25, 47.5]), ("b", [-11.255, 47.5025])) + "\n```\n",
    "kml": KML,
    "kmz": zipped("doc.kml", KML),
    "geojson": geojson("Point", ("a", [-11.25, 47.5]), ("b", [-11.255, 47.5025, 300])),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    field = read_field(save(tmp_path, SAVED_AS[form]))
    assert (field.ids, field.positions.tolist(), field.frame) == (XY_IDS, XY_POSITIONS, Frame())


@pytest.mark.parametrize("form", IN_DEGREES)
def test_degrees_read_the_same_in_every_form(tmp_path, form):
    field = read_field(save(tmp_path, IN_DEGREES[form]))
    assert field.ids == ("a", "b")
    assert field.frame.to_lat_lon(field.positions) == pytest.approx(
        np.array([[47.5, -11.25], [47.5025, -11.255]]), abs=1e-9
    )


@pytest.mark.parametrize(
    ("lat", "lon", "crs"),
    [
        (0, 0.5, None),
        (78.2, 15.6, None),
        (89.9, 40, None),
        (-16.8, 179.999, None),
        (60, 10, "EPSG:3857"),
        (40.7, -73.9, "EPSG:2263"),
        (46.8, -117.1, "EPSG:32611"),
    ],
)
def test_distances_are_true_to_a_thousandth(tmp_path, lat, lon, crs):
    ends = [Geod(ellps="WGS84").fwd(lon, lat, bearing, 20_000)[:2] for bearing in (0, 90, 200)]
    points = [(lon, lat), *ends]
    if crs:
        points = list(Transformer.from_crs(4326, crs, always_xy=True).itransform(points))
    rows = "".join(f"m{n},{east!r},{north!r}\n" for n, (east, north) in enumerate(points))
    field = read_field(save(tmp_path, ("id,x,y\n" if crs else "id,lon,lat\n") + rows), ReadOptions(crs=crs))
    assert np.hypot(*(field.positions[1:] - field.positions[0]).T) == pytest.approx(20_000, rel=1e-3)
    assert Frame(**field.frame.to_json()).to_lat_lon(field.positions[0]) == pytest.approx([lat, lon], abs=1e-6)
    assert (field.positions[0].tolist() == list(points[0])) == (crs == "EPSG:32611")


def test_a_heading_in_feet_is_converted(tmp_path):
    assert read_field(save(tmp_path, "id,x_ft,y (ft)\na,100,10\n")).positions[0] == pytest.approx([30.48, 3.048])


def test_a_relay_may_have_no_position(tmp_path):
    field = read_field(save(tmp_path, "id,lat,lon,role,group\nr,,,Relay,\na,47.5,11.2,,east\n"))
    assert (field.is_source.tolist(), field.has_position.tolist()) == ([False, True], [False, True])
    assert field.groups == ("", "east")


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("site_id,point_id,x,y\nS,p1,0,0\nS,p2,5,5\nS,p3,9,9\n", ("p1", "p2", "p3")),
        ("slope,y,x,nestbox\n0.5,0,0,B1\n0.7,5,5,B2\n", ("B1", "B2")),
        ("x,y,depth\n0,0,30\n5,5,60\n", ("1", "2")),
        ("id,x,y\n401.0,0,0\n410.0,5,5\n", ("401", "410")),
        ("id,x,y\n#1,0,0\nNA,5,5\n", ("#1", "NA")),
        (KML.replace(">b<", ">a<"), ("a", "a-2")),
    ],
)
def test_ids_come_from_the_column_that_tells_motes_apart(tmp_path, content, ids):
    assert read_field(save(tmp_path, content)).ids == ids


@pytest.mark.parametrize(
    ("content", "flag", "options", "mote", "x"),
    [
        ('id,x,y\na,"1,234",5\n', "--decimal", ReadOptions(decimal="."), "a", 1234),
        ("id;x;y\na;1.234;5\n", "--decimal", ReadOptions(decimal="."), "a", 1.234),
        ("id,x,y\nПляж,1,2\n".encode("cp1251"), "--encoding", ReadOptions(encoding="cp1251"), "Пляж", 1),
        ("id,x_old,x_new,y\na,1,2,3\n", "--column", ReadOptions(columns={"x": "x_new"}), "a", 2),
        ("id,across,up\na,1,2\n", "--column", ReadOptions(columns={"x": "Across", "y": "3"}), "a", 1),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(tmp_path, content, flag, options, mote, x):
    path = save(tmp_path, content)
    with pytest.raises(InputError, match=flag):
        read_field(path)
    field = read_field(path, options)
    assert (field.ids[0], field.positions[0, 0]) == (mote, x)


def test_a_sheet_can_be_chosen(tmp_path):
    header = ["id", "x", "y"]
    path = save(tmp_path, workbook(Old=[header, ["a", 1, 2]], New=[header, ["b", 1, 2]]))
    assert "--layer" in read_field(path).notes[0]
    assert read_field(path, ReadOptions(layers=("New",))).ids == ("b",)
    assert "nothing that --layer names" in read_field(path, ReadOptions(layers=("Nwe",))).notes[0]


@pytest.mark.parametrize(
    ("row", "note"),
    [("z,0,0", "z: at 0,0"), ("z,-11.25,47.5", "z: far.*swapped"), ("z,47.9,-11.25", "z: 44.* km")],
)
def test_a_stray_mote_is_pointed_out(tmp_path, row, note):
    assert read_field(save(tmp_path, LAT_LON)).notes == ()
    (found,) = read_field(save(tmp_path, f"{LAT_LON}c,47.501,-11.252\n{row}\n")).notes
    assert re.search(note, found)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,x,y\n", "no motes"),
        ("id,x,y\na,1,2\n\na,3,4\n", "line 4: duplicate id 'a', first seen at line 2"),
        ("id,x,y\na,nan,2\n", "line 2, x: 'nan' is not a number"),
        ("id,x,y\na,inf,2\n", "not a number"),
        ("id,x,y\na,1e999,2\n", "out of range"),
        ("id,x,y\na,,\nb,1,2\n", "a has no position"),
        ("id,x,y\na,1,5,2,5\n", "5 cells, and the header has 3"),
        ('id,x,y,note\na,1,2,"tall\nb,3,4,low\n', "line 2: a quote"),
        ("id,x,y,role\na,1,2,realy\n", "Did you mean relay"),
        ("id,x,y,role\na,1,2,relay\n", "only relays"),
        ("id,lat,lon\na,119.006,46\n", "latitude 119.006 is out of range. Are the lat and lon columns swapped"),
        ("id,lat,lon\na,46.1,119.2-\n", "not an angle"),
        ("id,lat,lon\na,11°E,46°N\n", "swapped"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "never expanded"),
        ("<kml>" + "<Folder>" * 200, "nested more than 100"),
        ('{"a":' * 50_000, "nested more than 100"),
        ('{"type": "Point", "coordinates": "12"}', "not GeoJSON"),
        (zipped("xl/workbook.xml", "junk"), "damaged workbook"),
        (zipped("doc.kml", KML)[:60], "damaged"),
        ("QGC WPL 110\n0\t1\t0\t16\n", "mission"),
    ],
    ids=lambda value: ascii(value[:10] if isinstance(value, bytes) else value[:20]),  # a zip's next bytes are the time
)
def test_bad_input_gets_one_clear_message(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_field(save(tmp_path, content))


@pytest.mark.parametrize(
    ("saved", "clean"),
    [
        ("mote_locs.txt", "intel-lab.csv"),
        ("soilscape_sensor_data.csv", "soilscape.csv"),
        ("wytham-nestboxes.csv", "wytham-nestboxes.csv"),
    ],
)
def test_real_fields_as_saved_equal_their_clean_copies(shared, saved, clean):
    first, second = read_field(shared / "data/fields/as-saved" / saved), read_field(shared / "data/fields" / clean)
    assert (first.ids, first.positions.tolist()) == (second.ids, second.positions.tolist())


@pytest.mark.parametrize(
    ("name", "count", "mote", "lat_lon"),
    [
        ("cook-east-points-crs84.geojson", 369, "1", [46.778729, -117.087514]),
        ("expertgps-waypoints-tracks.gpx", 86, "5066", [42.438878, -71.119277]),
        ("googleearth-web-sensor-placemarks.kml", 16, "TW01", [39.830765, -81.737895]),
    ],
)
def test_real_maps_give_their_points(shared, name, count, mote, lat_lon):
    field = read_field(shared / "data/formats" / name)
    assert (len(field), field.ids[0]) == (count, mote)
    assert field.frame.to_lat_lon(field.positions[0]) == pytest.approx(lat_lon, abs=1e-8)
