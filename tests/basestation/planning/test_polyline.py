import numpy as np
import pytest
import shapely

from basestation.planning import polyline
from basestation.planning.polyline import Track

SQUARE = [(0, 0), (10, 0), (10, 10), (0, 10), (0, 0)]


@pytest.mark.parametrize("corners", [2, 5, 600])
def test_closest_points_agree_with_shapely(corners):
    rng = np.random.default_rng(corners)
    line, points = rng.normal(size=(corners, 2)).cumsum(axis=0), rng.normal(0, 10, (300, 2))
    near = polyline.closest(line, points)
    assert near.distances == pytest.approx(shapely.distance(shapely.points(points), shapely.LineString(line)))
    assert near.points == pytest.approx(Track.through(line).at(near.stations))


def test_a_line_may_be_one_point():
    assert polyline.closest(np.array([(1, 1)]), np.array([(4, 5)])).distances.tolist() == [5]
    assert polyline.closed(np.array([(1, 1)])).tolist() == [[1, 1], [1, 1]]


def test_a_track_is_closed_if_its_ends_meet_to_the_millimetre():
    assert Track.through([*SQUARE[:-1], (0.001, 0)]).is_closed
    assert not Track.through([*SQUARE[:-1], (0.1, 0)]).is_closed


def test_a_window_keeps_the_corners_that_it_passes_in_either_direction():
    track = Track.through(SQUARE)
    assert track.window(35, 45).tolist() == track.window(-5, 5).tolist() == [[0, 5], [0, 0], [5, 0]]
    assert track.window(15, 5).tolist() == [[10, 5], [10, 0], [5, 0]]


def test_a_lap_starts_and_ends_at_home():
    assert Track.through(SQUARE).lap(15).tolist() == [[10, 5], [10, 10], [0, 10], [0, 0], [10, 0], [10, 5]]


def test_a_track_passes_a_crossing_twice_and_other_points_once_or_never():
    track = Track.through([(0, 5), (10, 5), (10, 10), (5, 10), (5, 0)])
    assert [track.passes(point).tolist() for point in ((5, 5), (10, 5), (7, 7))] == [[5, 25], [10], []]
    assert track.passes((9.998, 5)).tolist() == [9.998]
