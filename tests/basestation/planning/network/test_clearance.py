from dataclasses import replace

import numpy as np
import pytest
import shapely

from basestation.errors import InputError
from basestation.planning import NetworkProblem, solve
from basestation.planning.network import Area, CutOffError
from tests.basestation.planning.network.checker import check
from tests.basestation.planning.network.problems import box

POWER_LINE = Area(np.array([[50, -40], [51, -40], [50.5, 30]]))


def test_the_tour_rounds_a_sharp_corner_at_the_clearance_and_not_much_more():
    problem = NetworkProblem([[100, 0]], 1000, 1, dock=(0, 0), no_go=(POWER_LINE,), clearance=10)
    plan = solve(problem)
    check(problem, plan)
    assert 10 <= shapely.LineString(plan.tour).distance(shapely.Polygon(POWER_LINE.outline)) < 12


@pytest.mark.parametrize("lines", [{}, {"track": [[2, 50], [100, 50]]}, {"paths": [[[2, 50], [100, 50]]]}])
def test_a_dock_by_the_fence_is_left_by_a_way_that_comes_no_nearer_to_it(lines):
    fence = box(0, 0, 100, 100)
    problem = NetworkProblem([[99, 50]], 1000, 1, 10, dock=(2, 50), boundary=(fence,), clearance=8, **lines)
    plan = solve(problem)
    check(problem, plan)
    assert shapely.LineString(plan.tour).distance(shapely.LinearRing(fence.outline)) == pytest.approx(2)
    with pytest.raises(CutOffError, match="Lower the clearance of 12 m"):
        solve(replace(problem, clearance=12))


def test_the_way_out_from_a_dock_never_crosses_a_no_go_area():
    walls = box(-30, 2, 30, 3), box(-30, -3, 30, -2)
    with pytest.raises(InputError, match=r"The dock is 2\.0 m from a no-go area"):
        solve(NetworkProblem([[0, 50]], 1000, 1, dock=(0, 0), no_go=walls, clearance=5))
