"""Wherever a picture's file puts it, a red spot in it must come out at the same place on the map."""

import base64
import io

import numpy as np
import pytest
from PIL import Image, TiffImagePlugin
from pyproj import CRS, Transformer

from basestation.errors import InputError
from basestation.readers.formats import pictures
from basestation.reporting import aerial
from tests.basestation.readers.samples import save, zipped

FRAME = "EPSG:32632"
WEST, NORTH = 620_000, 5_260_200  # far enough from the zone's middle that its north is not true north
MOTES = np.array([[WEST + 20, NORTH - 180], [WEST + 180, NORTH - 20]], dtype=float)
SPOT = WEST + 50, NORTH - 30
TO_DEGREES = Transformer.from_crs(FRAME, 4326, always_xy=True)


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr(aerial, "_MOST_PIXELS", 400)


def spotted(column=25, row=15):
    """100 pixels across; at 2 m each, the spot is at SPOT."""
    image = Image.new("RGB", (100, 100), "green")
    image.paste("red", (column - 3, row - 3, column + 3, row + 3))
    return image


def png(image):
    content = io.BytesIO()
    image.save(content, "PNG")
    return content.getvalue()


def geotiff(folder, code=32632, west=WEST):
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[33550], tags[33922] = (2.0, 2.0, 0.0), (0.0, 0.0, 0.0, float(west), float(NORTH), 0.0)
    tags[34735] = 1, 1, 0, 2, 1025, 0, 1, 1, 3072, 0, 1, code
    spotted().save(folder / "air.tif", tiffinfo=tags)
    return folder / "air.tif"


def world_file(folder):
    save(folder, f"2,0\r\n0\r\n0\r\n-2,0\r\n{WEST + 1}\r\n{NORTH - 1}\r\n", "air.JGW")
    save(folder, CRS(FRAME).to_wkt("WKT1_ESRI"), "air.prj")
    spotted().save(folder / "air.jpg")
    return folder / "air.jpg"


def world_file_on_its_side(folder):
    save(folder, f"0 -2 2 0 {WEST + 1} {NORTH - 1}", "air.wld")
    save(folder, f"<PAMDataset><SRS>{CRS(FRAME).to_wkt()}</SRS></PAMDataset>", "air.png.aux.xml")
    return save(folder, png(spotted(15, 25)), "air.png")


def kmz(folder, placing, image, link="files/air 1.png"):
    kml = f"<kml><GroundOverlay><Icon><href>{link}</href></Icon>{placing}</GroundOverlay></kml>"
    return save(folder, zipped("doc.kml", kml, **{"files/air 1.png": png(image)}), "air.kmz")


def quad(folder):
    corners = (TO_DEGREES.transform(WEST + x, NORTH - y) for x, y in ((0, 200), (200, 200), (200, 0), (0, 0)))
    listed = " ".join(f"{lon},{lat},0" for lon, lat in corners)
    return kmz(folder, f"<gx:LatLonQuad><coordinates>{listed}</coordinates></gx:LatLonQuad>", spotted())


def turned_box(folder):
    """The spot is 50 m to the right of the middle, so a quarter turn anticlockwise puts it 50 m north."""
    lon, lat = TO_DEGREES.transform(*SPOT)
    up, across = 100 / 111_180, 100 / 75_350
    sides = {"north": lat + up / 2, "south": lat - 1.5 * up, "east": lon + across, "west": lon - across, "rotation": 90}
    box = "".join(f"<{name}>{value}</{name}>" for name, value in sides.items())
    return kmz(folder, f"<LatLonBox>{box}</LatLonBox>", spotted(75, 50), "files/air%201.png")


@pytest.mark.parametrize("make", [geotiff, world_file, world_file_on_its_side, quad, turned_box])
def test_a_picture_is_put_in_its_place(tmp_path, make):
    data = aerial.aerial_data(make(tmp_path), MOTES, FRAME, None)
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(data["url"].partition(",")[2]))).convert("RGBA"))
    down, across = np.argwhere((pixels[..., 0] > 128) & (pixels[..., 3] > 128)).mean(axis=0) + 0.5
    left, bottom, right, top = data["box"]
    found = left + across / pixels.shape[1] * (right - left), top - down / pixels.shape[0] * (top - bottom)
    assert found == pytest.approx(SPOT, abs=0.5)


@pytest.mark.parametrize(
    ("make", "frame", "message"),
    [
        (lambda folder: geotiff(folder, west=WEST + 5000), FRAME, "lies 5.0 km from the motes"),
        (lambda folder: geotiff(folder, code=32767), FRAME, "Name it with --crs"),
        (geotiff, None, "the motes have plain x,y"),
        (lambda folder: save(folder, png(spotted()), "air.png"), FRAME, "does not say where it lies"),
        (lambda folder: save(folder, "words", "air.png"), FRAME, "not a picture"),
        (lambda folder: kmz(folder, "", spotted()), FRAME, "no LatLonBox"),
        (lambda folder: save(folder, "<kml/>", "air.kml"), FRAME, "no ground overlay"),
    ],
)
def test_a_picture_that_cannot_be_placed_is_refused(tmp_path, make, frame, message):
    with pytest.raises(InputError, match=message):
        aerial.aerial_data(make(tmp_path), MOTES, frame, None)


def test_a_kml_takes_no_picture_from_outside_its_folder(tmp_path):
    save(tmp_path, png(spotted()), "private.png")
    (tmp_path / "sent").mkdir()
    box = "<LatLonBox><north>2</north><south>1</south><east>2</east><west>1</west></LatLonBox>"
    kml = f"<kml><GroundOverlay><Icon><href>../private.png</href></Icon>{box}</GroundOverlay></kml>"
    with pytest.raises(InputError, match="does not come with its picture"):
        pictures.read_tiles(save(tmp_path / "sent", kml, "air.kml"))


def test_too_many_pixels_are_refused_unless_fewer_can_be_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "MAX_PIXELS", 5000)
    assert aerial.aerial_data(world_file(tmp_path), MOTES, FRAME, None)["box"][0] == WEST
    with pytest.raises(InputError, match="more than 5,000 pixels"):
        aerial.aerial_data(geotiff(tmp_path), MOTES, FRAME, None)
