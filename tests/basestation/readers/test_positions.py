"""Positions and ids in the shapes that field studies, apps and survey instruments give them."""

import numpy as np
import pytest
from pyproj import Transformer

from basestation.errors import InputError
from basestation.readers.field import read_field
from basestation.readers.read_options import ReadOptions
from tests.basestation.readers.samples import geojson, save, workbook

SOUTH_WEST = [[-12.5, -70.25], [-12.5025, -70.255]]
UTM_SOUTH = Transformer.from_crs(4326, 32719).transform(*np.transpose(SOUTH_WEST))
(E1, E2), (N1, N2) = np.round(UTM_SOUTH, 2).tolist()
QUESTION = "_Stand at the post and take a fix"


def places(field):
    return field.frame.to_lat_lon(field.positions)


def utm(header, row):
    return f"{header}\n{row.format('a', E1, N1)}\n{row.format('b', E2, N2)}\n"


FORMS = {
    "zone and band": utm("id,Zone,Easting,Northing", "{},19L,{},{}"),
    "zone and hemisphere": utm("id,UTM zone,x,y", "{},19 S,{},{}"),
    "hemisphere apart": utm("id,Huso,Este,Norte,Hemisferio", "{},19,{},{},Sur"),
    "band first, zone as a float": utm("id,UTM-Ch,x,y,UTM-Zone", "{},L,{},{},1.9E+01"),
    "zone in the heading": utm("id,X_UTM19S,Y_UTM19S", "{},{},{}"),
    "zone and northing first": utm("id,Fuso,X,Y", "{0},19L,{2},{1}"),
    "epsg column": utm("id,x,y,EPSG", "{},{},{},32719"),
    "utm in a cell": utm("id,Where", "{},19L {}mE {}mN"),
    "odk geopoint": "id,Take a fix\na,-12.5 -70.25 210.0 4.5\nb,-12.5025 -70.255 0 5\n",
    "odk central": "SubmissionDate,site-post-fix-gps-Latitude,site-post-fix-gps-Longitude,tree,meta-instanceID\n"
    "2024-05-02T10:00:00Z,-12.5,-70.25,a,uuid:1\n2024-05-02T10:05:00Z,-12.5025,-70.255,b,uuid:2\n",
    "kobo": f"Logger ID;{QUESTION}_latitude;{QUESTION}_longitude;_id\na;-12.5;-70.25;901\nb;-12.5025;-70.255;902\n",
    "spanish": "Nombre;Latitud;Longitud\na;12°30'S;70°15'O\nb;12°30'09\"S;70°15'18\"O\n",
    "portuguese words": "Ponto;Latitude;Longitude\na;12,5 Sul;70,25 Oeste\nb;12,5025 Sul;70,255 Oeste\n",
    "french in a cell": "Nom;Coordonnées\na;12°30'S 70°15'O\nb;S12 30.15 O70 15.3\n",
    "hemispheres in headings": "Punto,Latitud Sur,Longitud (O)\na,12.5,70.25\nb,12.5025,70.255\n",
    "hemispheres first in headings": "id,South latitude,Longitude W (deg)\na,12.5,70.25\nb,12.5025,70.255\n",
    "hemispheres in headings over minutes": "id,Lat (S),Lon (W)\na,12°30',70°15'\nb,12°30'09\",70°15'18\"\n",
    "hemispheres at the end": "id,lat,lon,NS,EW\na,12.5,70.25,S,W\nb,12.5025,70.255,S,W\n",
    "exif": "name,GPSLatitudeRef,GPSLatitude,GPSLongitudeRef,GPSLongitude\na,S,12.5,W,70.25\nb,S,12.5025,W,70.255\n",
    "letters said twice": "id,lat,lat_ref,lon,lon_ref\na,12.5 S,South,70.25 W,West\nb,12.5025 S,South,70.255 W,West\n",
    "longitude first in a cell": 'id,Lon/Lat\na,"-70.25, -12.5"\nb,"-70.255, -12.5025"\n',
    "both in a heading": 'id,GPS lat / lon\na,"-12.5, -70.25"\nb,"-12.5025, -70.255"\n',
    "geometry from R": 'id,geometry\na,"c(-70.25, -12.5)"\nb,"c(-70.255, -12.5025)"\n',
    "row names from R": '"id" "lon" "lat"\n"1" "a" -70.25 -12.5\n"2" "b" -70.255 -12.5025\n',
    "no header, one cell": "a;S12 30.0 W70 15.0\nb;S12 30.15 W70 15.3\n",
    "remark after a row": "id,lat,lon\na,-12.5,-70.25,moved in May\nb,-12.5025,-70.255\n",
    "remarks beside a sheet": workbook(
        Sheet=[
            ["id", "lat", "lon", None, "Ask for the key"],
            ["a", -12.5, -70.25],
            ["b", -12.5025, -70.255, None, "flooded"],
            [None, None, None, None, "two more to come"],
        ]
    ),
    "an id column with gaps": "TAG,STEM ID,lat,lon\nt1,a,-12.5,-70.25\n,b,-12.5025,-70.255\n",
    "gpx extensions": '<gpx><wpt lat="-12.5" lon="-70.25"><extensions><o:trap_id>a</o:trap_id></extensions></wpt>'
    '<wpt lat="-12.5025" lon="-70.255"><extensions><o:trap_id>b</o:trap_id></extensions></wpt></gpx>',
    "garmin in utm": "Grid\tUTM\nDatum\tWGS 84\n\nHeader\tName\tType\tPosition\n\n"
    f"Waypoint\ta\tUser\t19 L {E1} {N1}\nWaypoint\tb\tUser\t19 L {E2} {N2}\n\nHeader\tName\tLength\nRoute\tLoop\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_place_on_earth(tmp_path, form):
    field = read_field(save(tmp_path, FORMS[form]))
    assert field.ids == ("a", "b")
    assert places(field) == pytest.approx(np.array(SOUTH_WEST), abs=1e-6)


def test_o_is_east_in_german_and_is_not_guessed(tmp_path):
    rows = "\na;47,5 N;11,25 O\n"
    assert places(read_field(save(tmp_path, "Name;Breite;Länge" + rows)))[0] == pytest.approx([47.5, 11.25])
    with pytest.raises(InputError, match="line 2, lon: O is west in Spanish"):
        read_field(save(tmp_path, "id;lat;lon" + rows))
    with pytest.raises(InputError, match="O is west in Spanish"):
        read_field(save(tmp_path, "id;lat;lon (O)\na;47,5;11,25\n"))


def test_a_geopoint_is_never_an_id(tmp_path):
    content = "user,Trap,fix,_fix_latitude,_fix_longitude\nal,7,1.5 2.5 3 4,1.5,2.5\nal,8,1.6 2.5 3 4,1.6,2.5\n"
    assert read_field(save(tmp_path, content)).ids == ("7", "8")


def test_a_chosen_column_wins_over_all_others(tmp_path):
    table = save(tmp_path, "id,GPS,lat,lon\na,-12.5 -70.25,1,2\n")
    assert places(read_field(table, ReadOptions(columns={"position": "GPS"})))[0] == pytest.approx(SOUTH_WEST[0])
    with pytest.raises(InputError, match="no column 'y' to go with x"):
        read_field(table, ReadOptions(columns={"x": "lat"}))
    on_map = save(tmp_path, geojson("Point", ("-12.5 -70.25", [1, 2])))
    assert places(read_field(on_map, ReadOptions(columns={"position": "name"})))[0] == pytest.approx(SOUTH_WEST[0])


def test_rows_in_two_utm_zones_keep_their_distance(tmp_path):
    west = Transformer.from_crs(4326, 32632).transform(50, 11.9995)
    east = Transformer.from_crs(4326, 32633).transform(50, 12.0005)
    rows = "id,zone,x,y\na,32{0},{1},{2}\nb,33{0},{3},{4}\n"
    field = read_field(save(tmp_path, rows.format("U", *west, *east)))
    assert places(field) == pytest.approx(np.array([[50, 11.9995], [50, 12.0005]]), abs=1e-7)
    bare = save(tmp_path, rows.format("", *west, *east))
    with pytest.raises(InputError, match=r"no hemisphere.*--crs"):
        read_field(bare)
    assert places(read_field(bare, ReadOptions(crs="EPSG:25832"))) == pytest.approx(places(field), abs=1e-5)


def test_band_s_is_in_the_north(tmp_path):
    field = read_field(save(tmp_path, "id,zone,x,y\na,13S,444000,4029000\n"))
    assert field.frame.crs == "EPSG:32613"


@pytest.mark.parametrize("zones", [("1", "2"), ("1C", "2D"), ("3", "3"), ("upper", "lower")])
def test_a_fields_own_zones_are_not_utm_zones(tmp_path, zones):
    field = read_field(save(tmp_path, "id,zone,x,y\na,{},500000,3000000\nb,{},500100,3000000\n".format(*zones)))
    assert (field.positions.tolist(), field.frame.crs) == ([[500000, 3000000], [500100, 3000000]], None)


@pytest.mark.parametrize("header", ["", "id,X,Y,Z"])
def test_a_northing_is_known_by_the_area_of_its_system(tmp_path, header):
    path = save(tmp_path, utm(header, "{0},{2},{1},210.5"))
    field = read_field(path, ReadOptions(crs="EPSG:32719"))
    assert places(field) == pytest.approx(np.array(SOUTH_WEST), abs=1e-6)
    assert "only as the northing" in field.notes[-1]
    assert header or "looks like a northing" in read_field(path).notes[-1]


def test_a_datum_column_is_heeded(tmp_path):
    field = read_field(save(tmp_path, "id,zone,x,y,Datum\na,30T,440000,4470000,ED50\n"))
    assert field.frame.crs == "EPSG:23030"


@pytest.mark.parametrize(
    "content",
    [
        "Ref;Xpos_corr;Ypos_corr;Size;Class\na;10,5;20;N;4\nb;0;0;N;X\nc;30;40;N;X\n",
        "Ref;Xm2;Ym2;Size;Class\na;10,5;20;N;X\nb;0;0;N;X\nc;30;40;N;X\n",
        "a;10,5;20;N;X\nb;0;0;N;X\nc;30;40;N;X\n",
    ],
)
def test_a_row_of_data_with_n_and_x_is_not_the_header(tmp_path, content):
    field = read_field(save(tmp_path, content))
    assert (field.ids, field.positions.tolist()) == (("a", "b", "c"), [[10.5, 20], [0, 0], [30, 40]])


def test_a_gis_id_column_left_at_zero_gives_way_to_names(tmp_path):
    assert read_field(save(tmp_path, "Id,Name,x,y\n0,a,1,2\n0,b,3,4\n0,c,5,6\n")).ids == ("a", "b", "c")


@pytest.mark.parametrize("gap", [",", "nan,nan", "TBD,TBD", "-12.5,", "-9999,-9999", "#DIV/0!,#DIV/0!"])
def test_rows_with_no_position_are_left_out_only_when_asked(tmp_path, gap):
    path = save(tmp_path, f"id,lat,lon,role\na,-12.5,-70.25,\nk,{gap},\nr,,,relay\n")
    with pytest.raises(InputError, match="line 3"):
        read_field(path)
    field = read_field(path, ReadOptions(skip_incomplete=True))
    assert field.ids == ("a", "r")
    assert "no position: line 3 (k)." in field.notes[0]


@pytest.mark.parametrize(
    "header", ["Mote's latitude,Lon (E/W)", "lat (negative S),lon (-W)", "Lat (deg min s),Lon (WGS 84)"]
)
def test_a_heading_that_only_mentions_a_compass_letter_does_not_change_the_hemisphere(tmp_path, header):
    field = read_field(save(tmp_path, f"id,{header}\na,12.5,70.25\nb,12.5025,70.255\n"))
    assert places(field) == pytest.approx(-np.array(SOUTH_WEST))


def test_a_row_with_no_position_does_not_change_the_others_hemisphere(tmp_path):
    field = read_field(save(tmp_path, "id,Lat (S),Lon (W),role\na,12.5,70.25,\nb,12.5025,70.255,\nc,NA,NA,relay\n"))
    assert places(field)[:2] == pytest.approx(np.array(SOUTH_WEST))
