"""A site's plans, stored contacts and survey results share one plane."""

import pytest

from basestation.readers.field import read_field
from basestation.site.folder import Site
from basestation.site_planning.site_plan import plan_site, save_plan
from tests.basestation.planning.field_work.sites import NOW, make_site


@pytest.fixture
def site(tmp_path):
    site = make_site(tmp_path, [("a", 47.05, 8.3046, "source")], "id,lat,lon,role")
    save_plan(site, plan_site(site, algorithm="static", now=NOW))
    return site


def test_new_motes_that_shift_the_middle_of_the_field_do_not_move_its_plane(site):
    site.field_path.write_text("id,lat,lon\na,47.05,8.3046\nb,47.05,8.3056\nc,47.05,8.3066\n")
    assert read_field(site.field_path).frame != site.field.frame
    planned = plan_site(Site.open(site.path), algorithm="static", now=NOW).deployment
    assert planned.crs == site.field.frame.crs
    assert planned.motes[0].position == pytest.approx(site.field.positions[0])


def test_motes_that_are_taken_far_away_get_a_plane_of_their_own(site):
    site.field_path.write_text("id,lat,lon\na,52,13\n")
    assert Site.open(site.path).field.positions[0] == pytest.approx((0, 0), abs=0.01)
