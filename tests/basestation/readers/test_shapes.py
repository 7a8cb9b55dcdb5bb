import json

import numpy as np
import pytest
import shapely

from basestation.errors import InputError
from basestation.readers.field import read_field
from basestation.readers.read_options import ReadOptions
from basestation.readers.shapes import place_dock, read_areas, read_no_go, read_track
from tests.basestation.readers.samples import LAT_LON, XY, geojson, save

A, B, C = [-11.25, 47.5], [-11.255, 47.5025], [-11.26, 47.5]


@pytest.fixture
def plain(tmp_path):
    return read_field(save(tmp_path, XY, "plain.csv"))


@pytest.fixture
def mapped(tmp_path):
    return read_field(save(tmp_path, LAT_LON, "mapped.csv"))


@pytest.mark.parametrize("content", ["x,y\n0,0\n0,0\n10,5\n0,0\n", "0 0\n10 5\n0 0\n", "n;Y;X\n1;0;0\n2;5;10\n3;0;0\n"])
def test_a_track_keeps_its_order(tmp_path, plain, content):
    assert read_track(save(tmp_path, content), plain).points.tolist() == [[0, 0], [10, 5], [0, 0]]


def test_paths_that_meet_are_joined_and_others_must_be_chosen(tmp_path, mapped):
    joined = read_track(save(tmp_path, geojson("LineString", ("one", [A, B]), ("two", [C, B]))), mapped)
    assert joined.points[1] == pytest.approx(mapped.positions[1])
    apart = save(tmp_path, geojson("LineString", ("one", [A, B]), ("two", [C, [-11.27, 47.5]])))
    with pytest.raises(InputError, match=r"'one', 'two'.*--layer"):
        read_track(apart, mapped)
    assert read_track(apart, mapped, ReadOptions(layers=("one",))).points == pytest.approx(mapped.positions)


def test_positions_of_another_kind_than_the_motes_ask_for_a_crs(tmp_path, plain, mapped):
    for content, field in ((LAT_LON, plain), (XY, mapped)):
        with pytest.raises(InputError, match="--crs"):
            read_track(save(tmp_path, content), field)


def test_a_swapped_track_is_pointed_out(tmp_path, mapped):
    assert "swapped" in read_track(save(tmp_path, LAT_LON.replace("lat,lon", "lon,lat")), mapped).notes[0]


@pytest.mark.parametrize("content", ["x,y\n0,0\n100,0\n", "x,y\n0,0\n40,0\n100,0\n"])
def test_a_straight_line_is_a_no_go_strip_but_no_boundary(tmp_path, plain, content):
    (strip,) = read_no_go(save(tmp_path, content), plain).polygons
    assert strip.equals(shapely.box(-0.5, -0.5, 100.5, 0.5))
    with pytest.raises(InputError, match="corners"):
        read_areas(save(tmp_path, content), plain)


@pytest.mark.parametrize(
    "pylons",
    [
        [(0, 0), (50, 0), (60, 10), (70, 0), (200, 0)],
        [(0, 0), (100, 0), (100, 80), (100, 0), (200, 10)],
        [(0, 0), (100, 0), (100, 80), (100, 0), (0, 0)],
    ],
)
def test_no_span_of_a_power_line_is_lost_where_its_outline_encloses_nothing(tmp_path, plain, pylons):
    areas = read_no_go(save(tmp_path, "x,y\n" + "".join(f"{x},{y}\n" for x, y in pylons)), plain)
    assert shapely.union_all(areas.polygons).buffer(1e-6).covers(shapely.LineString(pylons))
    assert "strip" in areas.notes[0]


def test_a_line_that_is_straight_but_for_rounding_is_a_strip_and_no_sliver(tmp_path, plain):
    (strip,) = read_no_go(save(tmp_path, "x,y\n0,0\n40,0.01\n100,0\n"), plain).polygons
    assert strip.area == pytest.approx(101, abs=1)


def test_a_power_line_beside_polygons_is_pointed_out_and_naming_it_keeps_the_polygons(tmp_path, mapped):
    drawing = json.loads(geojson("LineString", ("power line", [A, C]), ("road", [A, B])))
    drawing["features"] += json.loads(geojson("Polygon", ("pond", [[A, B, C, A]]), ("hut", [[C, B, A, C]])))["features"]
    path = save(tmp_path, json.dumps(drawing))
    without = read_no_go(path, mapped)
    assert len(without.polygons) == 2
    assert "--layer: 'power line', 'road'" in without.notes[0]
    for layers, count in (("power line",), 3), (("power line", "pond"), 2):
        areas = read_no_go(path, mapped, ReadOptions(layers=layers))
        assert len(areas.polygons) == count
        assert areas.polygons[-1].area == pytest.approx(754, abs=2)


def test_an_outline_that_crosses_itself_keeps_both_lobes(tmp_path, plain):
    areas = read_areas(save(tmp_path, "x,y\n0,0\n10,10\n10,0\n0,10\n"), plain)
    assert [polygon.area for polygon in areas.polygons] == [25, 25]
    assert "crosses itself" in areas.notes[0]


def test_a_dock_in_degrees_is_taken_in_the_order_that_is_near_the_motes(mapped):
    assert place_dock("47.5,-11.25", mapped) == place_dock("-11.25,47.5", mapped) == tuple(mapped.positions[0])
    with pytest.raises(InputError, match="nowhere near"):
        place_dock("0,0", mapped)


def test_a_real_boundary_in_degrees_holds_its_stations_in_utm(shared):
    field = read_field(shared / "data/fields/cook-farm.csv", ReadOptions(crs="EPSG:26911"))
    (boundary,) = read_areas(shared / "data/formats/cook-east-boundary-crs84.geojson", field).polygons
    assert shapely.contains_xy(boundary.buffer(5), field.positions).all()


def test_real_projected_polygons_have_the_areas_that_their_makers_recorded(shared, tmp_path):
    path = shared / "data/formats/forest-plots-epsg31370.geojson"
    recorded = sum(feature["properties"]["area"] for feature in json.loads(path.read_bytes())["features"])
    areas = read_areas(path, read_field(save(tmp_path, "id,lat,lon\na,50.91,5.63\n")))
    assert sum(polygon.area for polygon in areas.polygons) == pytest.approx(recorded, rel=2e-3)


def test_real_paths_and_polygons_are_read(shared, mapped):
    folder = shared / "data/formats"
    kml, kmz = (read_track(folder / f"googleearth-path.{kind}", mapped).points for kind in ("kml", "kmz"))
    assert np.array_equal(kml, kmz)
    assert len(read_track(folder / "garmin-etrex20x-track.gpx", mapped).points) == 104
    assert len(read_areas(folder / "googleearth-polygon.kml", mapped).polygons) == 1
    assert len(read_areas(folder / "fendt-nogo-crs84.geojson", mapped).polygons) == 2
    both = folder / "expertgps-waypoints-tracks.gpx"
    assert "only one near the motes" in read_track(both, read_field(both)).notes[0]
