import math
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from matplotlib.image import imread

from basestation.errors import InputError
from basestation.planning.plan import RP, UNUSED, Plan
from basestation.readers.shapes import Areas
from basestation.reporting.plan_map import write_map
from basestation.site.layout import Layout

IDS = ("<b>&\x07", "$x^$", "far", "unplaced")
POSITIONS = np.array([[0, 0], [300, 0], [0, 400], [np.nan, np.nan]]) + 5_000_000
PLAN = Plan("network", "best", POSITIONS[[0, 1, 0]], POSITIONS, np.array([RP, RP, 0, UNUSED]), 1)
SVG = "{http://www.w3.org/2000/svg}"


def test_an_svg_is_to_scale_with_north_up_and_ids_as_text(tmp_path):
    write_map(tmp_path / "map.svg", PLAN, IDS, [True] * 4)
    root = ElementTree.parse(tmp_path / "map.svg").getroot()
    dots = {dot[0].text: (float(dot.get("cx")), float(dot.get("cy"))) for dot in root.iter(f"{SVG}circle") if len(dot)}
    corner, east, north = (
        dots[name] for name in ("<b>&\\x07: rendezvous point", "$x^$: rendezvous point", "far: source")
    )
    assert north[1] < corner[1]
    assert math.dist(corner, north) / 400 == pytest.approx(math.dist(corner, east) / 300, rel=1e-3)
    (metres,) = (float(text.text[:-2]) for text in root.iter(f"{SVG}text") if text.text.endswith(" m"))
    (bar,) = (path.get("d")[1:].split("L") for path in root.iter(f"{SVG}path") if path.get("d").count("L") == 3)
    pixels = float(bar[-1].split()[0]) - float(bar[0].split()[0])
    assert pixels / metres == pytest.approx(math.dist(corner, east) / 300, rel=1e-2)


def test_a_png_fills_a_no_go_area_but_not_its_hole(tmp_path):
    centre = shapely.Point(POSITIONS[0] + (150, 200))
    layout = Layout(no_go=Areas((centre.buffer(100).difference(centre.buffer(50)),)))
    write_map(tmp_path / "map.PNG", PLAN, IDS, [True] * 4, layout)
    image = imread(tmp_path / "map.PNG")
    row, column = 2 * (70 + 450), image.shape[1] // 2
    assert image[row, column, :3].tolist() == [1, 1, 1]
    assert image[row, column + round(75 * 4.5), :3].tolist() == pytest.approx([0.99, 0.89, 0.89], abs=0.01)


def test_a_single_mote_and_a_tour_of_no_length_can_be_drawn(tmp_path):
    alone = Plan("network", "best", np.zeros((2, 2)), np.zeros((1, 2)), np.array([RP]), 0)
    write_map(tmp_path / "map.svg", alone, ["a"], [True])
    assert "A tour of 0 m past 1 rendezvous point<" in (tmp_path / "map.svg").read_text()


def test_another_kind_of_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.svg or \.png"):
        write_map(tmp_path / "map.pdf", PLAN, IDS, [True] * 4)
    assert not list(tmp_path.iterdir())
