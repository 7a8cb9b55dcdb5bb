import json

import numpy as np
import pytest

from basestation.errors import InputError
from basestation.planning.network.paths.segments import Segments, joining_links
from basestation.readers.field import read_field
from basestation.readers.paths import dock_on_paths, read_paths

RIDE = [[0, 0], [100, 0]]


@pytest.mark.parametrize(
    ("lines", "gaps", "parts"),
    [
        ([RIDE, [[50, -20], [50, 20]]], [], 1),
        ([RIDE, [[50, -2], [50, 40]]], [], 1),
        ([RIDE, [[50, 3], [50, 40]]], [3], 1),
        ([RIDE, [[104, 0], [150, 0]]], [4], 1),
        ([RIDE, [[50, 6], [50, 40]]], [], 2),
        ([[[0, 0], [70, 30]], [[70 / 3, 10], [0, 90]]], [], 1),
        ([[[0, 0], [50, 0], [50, 50], [0, 50], [0, 4]]], [4], 1),
        ([[[x, 0] for x in range(60)], [[30, y] for y in range(2, 60)]], [2], 1),
        ([RIDE, [[50, 80], [50, 3], [51, 80]]], [1, 3], 1),
    ],
    ids=[
        "crossing",
        "overshoot",
        "short",
        "end to end",
        "too far",
        "a slanting T",
        "a loop",
        "logged every metre",
        "there and back",
    ],
)
def test_lines_are_joined_by_as_few_links_as_will_do(lines, gaps, parts):
    lines = [np.array(line) + np.array([446_213.46, 5_207_533.61]) for line in lines]
    links = joining_links(lines)
    assert [gap for link in links if (gap := round(np.hypot(*(link[1] - link[0])), 2))] == gaps
    assert len(set(Segments.of([*lines, *links]).parts)) == parts


@pytest.fixture
def field(tmp_path):
    (tmp_path / "motes.csv").write_text("id,lat,lon\na,51.77,-1.33\nb,51.771,-1.33\n")
    return read_field(tmp_path / "motes.csv")


def test_a_map_gives_every_line_and_the_one_that_cannot_be_reached_is_named(tmp_path, field):
    lines = {
        "ride": [[-1.33, 51.77], [-1.33, 51.772]],
        "branch": [[-1.33004, 51.771], [-1.332, 51.771]],
        "over the brook": [[-1.3295, 51.771], [-1.328, 51.771]],
    }
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "LineString", "coordinates": line}}
        for name, line in lines.items()
    ]
    (tmp_path / "paths.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    paths, (x, y) = read_paths(tmp_path / "paths.geojson", field), field.positions[0]
    dock, docked = dock_on_paths((x + 4, y), paths, field)
    assert dock == pytest.approx((x, y), abs=0.2)
    joined, moved, apart = docked.notes
    assert "joined 1 gap of up to 2.8 m" in joined and "4.00 m off the paths" in moved
    assert "Path 'over the brook' cannot be reached from the dock. The nearest point is 34.5 m" in apart
    with pytest.raises(InputError, match="off the paths"):
        dock_on_paths((x - 40, y), paths, field)


def test_a_table_with_no_path_of_two_points_is_refused(tmp_path, field):
    (tmp_path / "paths.csv").write_text("line,lat,lon\n1,51.77,-1.33\n2,51.771,-1.33\n")
    with pytest.raises(InputError, match="share a `line`"):
        read_paths(tmp_path / "paths.csv", field)
