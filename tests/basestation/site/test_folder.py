import subprocess
import sys

import numpy as np
import pytest

from basestation.errors import InputError
from basestation.readers.field import read_field
from basestation.readers.read_options import ReadOptions
from basestation.site.folder import Site, create_site
from basestation.site.roster import MAX_NUMBER, Roster
from tests.basestation.readers.samples import save

MOTES = 'id,x,y,role\nr,,,relay\n001,0.1,2,\n=A1,30,4,\n"é,""b""",50,60,\n'


@pytest.fixture
def site(tmp_path):
    return create_site(tmp_path / "farm", read_field(save(tmp_path, MOTES)))


def test_the_copy_keeps_ids_and_positions_and_holds_no_formula(site):
    assert site.field.ids == ("r", "001", "=A1", 'é,"b"')
    assert np.array_equal(site.field.positions, [[np.nan] * 2, [0.1, 2], [30, 4], [50, 60]], equal_nan=True)
    assert "\n'=A1," in (site.path / "motes.csv").read_text()


def test_metres_that_look_like_degrees_stay_metres_in_the_copy(tmp_path):
    path = save(tmp_path, "id,x,y\na,10.0001,20.0001\nb,10.0501,20.0501\n")
    field = read_field(path, ReadOptions(columns={"x": "x", "y": "y"}))
    assert create_site(tmp_path / "bench", field).field.positions.tolist() == field.positions.tolist()


def test_numbers_are_never_changed_or_reused(site):
    assert site.roster().numbers == {"001": 1, "=A1": 2, 'é,"b"': 3, "r": 4}
    save(site.path, "id,x,y,role\nr2,0,0,relay\nr,1,1,source\nnew,2,2,\n001,3,3,\n", "motes.csv")
    Site.open(site.path).enrol()
    assert site.roster().ids == ("001", "=A1", 'é,"b"', "r", "new", "r2")


def test_a_full_roster_refuses_another_mote():
    with pytest.raises(InputError, match="16,383"):
        Roster({str(number): number for number in range(1, MAX_NUMBER + 1)}).including(["more"], [True])


@pytest.mark.parametrize(
    ("content", "message"), [("{", "damaged"), ('{"format": 1, "motes": {"a": 2}}', "gaps"), ('{"format": 3}', "newer")]
)
def test_a_damaged_roster_is_never_renumbered(site, content, message):
    site.roster_path.write_text(content)
    with pytest.raises(InputError, match=message):
        site.enrol()


def test_a_folder_without_settings_is_not_a_site(tmp_path):
    with pytest.raises(InputError, match="is not a site"):
        Site.open(tmp_path)


def test_opening_a_site_imports_nothing_heavy(site):
    script = (
        "import sys; from basestation.site.folder import Site; Site.open(sys.argv[1]).roster(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, site.path], text=True).split()
    assert not {"numpy", "pyproj", "shapely", "openpyxl"} & set(loaded)


def test_two_copies_of_a_roster_give_one_new_mote_the_same_number_and_two_new_motes_different_ones():
    first = Roster().including(["a", "b"], [True, True])
    one, other = first.including(["x", "both"], [True, True]), first.including(["both", "y"], [True, True])
    assert one.numbers["both"] == other.numbers["both"]
    assert len({*one.numbers.values(), *other.numbers.values()}) == 5
