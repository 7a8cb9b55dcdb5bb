import pytest

from basestation.collection.directions import Directions

WITH_A_BRANCH = [(0, 0), (100, 0), (100, 60), (100, 0), (200, 0), (200, 100), (0, 100), (0, 0)]


@pytest.mark.parametrize(
    ("stop", "position", "metres", "aim"),
    [
        (160, (20, 2), 142, (30, 0)),
        (160, (100, 20), 40, (100, 30)),
        (320, (100, 20), 120, (100, 10)),
        (320, (200, 30), 30, (200, 20)),
        (20, (0, 30), 50, (0, 20)),
    ],
    ids=["round a corner", "up a branch", "back down it", "gone past", "by way of the dock"],
)
def test_the_way_to_a_stop_follows_the_tour(stop, position, metres, aim):
    assert Directions(WITH_A_BRANCH).to(stop, position) == (pytest.approx(metres), pytest.approx(aim))
