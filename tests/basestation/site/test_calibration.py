from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from basestation.errors import InputError
from basestation.site.calibration import EVERY_MOTE, calibration_of
from basestation.site.settings import Channel
from tests.basestation.reporting.sites import START, bare_site, deployment

HEADER = "mote,channel,since,c0,c1,c2,c3\n"


@pytest.fixture
def site(tmp_path):
    site = bare_site(tmp_path / "farm", deployment(["001", "b"], (0, 1)))
    (site.path / "motes.csv").write_text("id,x,y\n001,0,0\nb,100,0\n")
    return site


def read(site, text):
    site.calibration_path.write_text(text, "utf-8")
    return calibration_of(site)


def test_a_motes_own_row_takes_over_from_the_common_one_at_its_date(site):
    calibration = read(site, HEADER + "b,temperature,2027-04-01,1,2,3,4\n*,temperature,,0.5,1,,\n")
    cases = [("b", START - 1), ("b", START), ("001", START)]
    assert [str(calibration.apply(mote, "temperature", time, Decimal("0.10"))) for mote, time in cases] == [
        "0.60",
        "1.234000",
        "0.60",
    ]
    assert calibration.apply("b", "moisture", START, Decimal(7)) == 7


@pytest.mark.parametrize(
    "text",
    [
        "Probes, spring\n\nStation;Channel;Since;C0;C1\n1;Temperature;01.04.2027;-0,5;1,025\n;;;;\n",
        "\ufeffchannel\tmote\tvalid from\tslope\toffset\r\n"
        "temperature\t001\t1-Apr-2027 00:00\t1.025E+00\t\u22120.5\r\n",
        HEADER + "001,temperature,2027-04-01T02:00+02:00,-.5,1.025,NA,0\n" * 2,
    ],
)
def test_it_is_read_as_people_save_it(site, text):
    assert read(site, text).curves == {("001", "temperature"): [(START, (Decimal("-0.5"), Decimal("1.025")))]}


def test_an_offset_that_is_marked_as_missing_gets_a_note(site):
    (note,) = read(site, HEADER + "b,temperature,,n/a,2,NA,NA\n001,temperature,,,2,NA,NA\n").notes
    assert "line 2: c0 is marked as missing" in note


def test_a_workbooks_dates_are_in_the_sites_time_zone(site):
    book = openpyxl.Workbook()
    for row in (["mote", "channel", "since", "c1"], ["b", "temperature", datetime(2027, 4, 1, 2), 3.879e-4]):
        book.active.append(row)
    book.save(site.calibration_path)
    field = replace(site.settings.field, timezone=ZoneInfo("Europe/Berlin"))
    calibration = calibration_of(replace(site, settings=replace(site.settings, field=field)))
    assert calibration.curves == {("b", "temperature"): [(START, (0, Decimal("0.0003879")))]}


def test_what_is_left_out_or_looks_unmeant_is_noted(site):
    notes = read(site, "mote,channel,date,c0\nb,temperature,2027-04-01,1\nz,temperature,,1\n").notes
    assert [any(words in note for note in notes) for words in ("column date", "'z'", "set c1 to 1")] == [True] * 3
    assert read(site, HEADER).curves == {}


def test_rows_that_agree_for_all_sources_calibrate_an_aggregate(site):
    calibration = read(site, HEADER + "001,moisture,,1,2\nb,moisture,,1,2\n")
    assert calibration.curves.keys() == {(EVERY_MOTE, "moisture")}
    assert calibration.apply(EVERY_MOTE, "moisture", START, Decimal(3)) == 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "b,temprature,,0,1", "line 2, channel: .* Did you mean temperature"),
        (HEADER + ",temperature,,0,1", r"line 2, mote: .* \* for every mote"),
        (HEADER + "b,temperature,01/02/2027,0,1", "could be 2027-01-02 or 2027-02-01"),
        (HEADER + "b,temperature,spring,0,1", "line 2, since: .* not a time"),
        (HEADER + "b,temperature,,0,#REF!", "line 2, c1: .* not a number"),
        (HEADER + "b,temperature,,NaN,1", "line 2, c0: .* not a number"),
        (HEADER + "b,temperature,,0,1e999", "too large"),
        (HEADER + "b,temperature,,0,1\nb,temperature,,0,2", "line 3: a second, different"),
        (HEADER + "*,moisture,,0,1,1", "line 2: moisture is an aggregate channel.* no c2"),
        (HEADER + "b,moisture,,0,2", "001 and b would be calibrated differently"),
        ("mote;channel;c1\nb;temperature;1.025", "decimals or thousands"),
        ("mote,channel,c1,c4\nb,temperature,1,1", "column c4"),
        ("mote,channel,a,b\nb,temperature,1,1", "needs a header"),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_remedy(site, text, message):
    with pytest.raises(InputError, match=message):
        read(site, text)


def test_a_channel_of_some_motes_is_calibrated_for_those_and_a_row_for_another_is_noted(site):
    channels = Channel("rain", 1, "aggregate", motes=("b",)), Channel("wind", motes=("b",))
    site = replace(site, settings=replace(site.settings, channels=channels))
    calibration = read(site, HEADER + "b,rain,,0,2,,\n001,wind,,0,2,,\n")
    assert calibration.apply(EVERY_MOTE, "rain", START, Decimal(3)) == 6
    assert ["calibrates wind of 001" in note for note in calibration.notes] == [True]
