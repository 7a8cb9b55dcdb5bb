import pytest

from basestation.errors import InputError
from basestation.readers.field import read_field
from basestation.site.settings import BoardSettings, Channel
from basestation.site_planning.sensing import column_warnings
from tests.basestation.planning.field_work.sites import make_site


def site_with(folder, headings, *cells, **board):
    rows = [(f"m{at}", 10 * at, 0, each) for at, each in enumerate(cells)]
    return make_site(folder, rows, f"id,x,y,{headings}", board=board)


def test_a_filled_cell_sets_that_motes_key_and_the_rest_are_the_sites(tmp_path):
    headings = "Board.Model,board.battery,board.supply,board.pins.battery,board.currents.off"
    cells = ",NA,,,", "Pico 2,19 Ah,,,", 'ESP32 S3,3000.0,Solar,3,"0,02"'
    site = site_with(tmp_path, headings, *cells, pins={"onewire": 15}, currents={"light": 2.0, "radio_send": 90.0})
    assert site.board_of("m0") is site.settings.board
    assert site.board_of("m1") == BoardSettings("pico2", 19_000, pins={"onewire": 15}, currents={"radio_send": 90.0})
    assert site.board_of("m2") == BoardSettings(
        "esp32-s3", 3000, supply="solar", pins={"battery": 3}, currents={"radio_send": 90.0, "off": 0.02}
    )
    assert column_warnings(site, site.field) == []


@pytest.mark.parametrize(
    ("heading", "cell", "complaint"),
    [
        ("board.model", "piko", "Did you mean pico"),
        ("board.battery", "mains", "board.supply"),
        ("board.battery", "3.6 V", "board.battery"),
        ("board.sleep", "deep", "no deep sleep"),
    ],
)
def test_a_cell_that_cannot_be_used_is_refused_with_its_mote(tmp_path, heading, cell, complaint):
    with pytest.raises(InputError, match=f"motes.csv, mote m1.*{complaint}"):
        site_with(tmp_path, heading, "", cell).board_of("m0")


def test_a_battery_may_be_written_with_any_mark_for_thousands(tmp_path):
    site = site_with(tmp_path, "board.battery", "3.500", '"3,500.00"', "3\u00a0500 mAh", "3.500 Ah")
    assert [site.board_of(mote).battery for mote in site.field.ids] == [3500] * 4


def test_columns_of_other_names_set_nothing_and_are_warned_of(tmp_path):
    site = site_with(tmp_path, "battery,board_model,board.batery,solar", "3.6,esp32,100,yes")
    assert site.own_boards == {}
    advice = "board.battery.", "board.model?", "board.battery?", "board.supply."
    warnings = column_warnings(site, read_field(tmp_path / "field.csv"))
    assert all(map(str.endswith, warnings, advice)) and len(warnings) == len(advice)


def test_an_option_for_a_mote_that_lacks_the_channel_is_warned_of(tmp_path):
    channels = Channel("t"), Channel("wet", 2, "raw", "analog", motes=("a",))
    site = make_site(tmp_path, [("a", 0, 0, 27), ("b", 9, 0, 28), ("c", 5, 0, "")], "id,x,y,wet.pin", channels=channels)
    assert ["wet.pin is not read for b:" in each for each in column_warnings(site, site.field)] == [True]
