import csv
import json
import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from basestation.site.folder import Site
from basestation.site.settings_file import write_settings
from basestation.store.calibrated_views import current_calibration
from protocol import entries
from tests.basestation.reporting.sites import START, FilledSite
from tests.basestation.reporting.test_export import lines

CALIBRATION = """mote,channel,since,c0,c1,c2,c3
*,temperature,,1,1,,
b,temperature,2027-04-01 02:10,0,1,0.5,0.25
*,moisture,,10,-2,,
"""


@pytest.fixture
def farm(tmp_path):
    farm = FilledSite(tmp_path / "farm")
    farm.raw(2, 0, [200, 200])
    farm.merged(0, {1: 100, 2: 400})
    farm.merged(0, {3: 250})
    settings = farm.site.settings
    channels = tuple(replace(each, unit=unit) for each, unit in zip(settings.channels, ('=m"', "°C"), strict=True))
    field = replace(settings.field, timezone=ZoneInfo("Europe/Berlin"))
    write_settings(farm.site.settings_path, replace(settings, channels=channels, field=field))
    farm.site = Site.open(farm.path)
    farm.site.calibration_path.write_text(CALIBRATION)
    return farm


def test_every_format_has_the_calibrated_reading_and_its_unit_beside_the_sampled_one(farm):
    assert lines(farm.site)[1:] == [
        "2027-04-01T00:00:00Z,0,b,temperature,2.00,3.00,°C",
        "2027-04-01T00:10:00Z,1,b,temperature,2.00,6.00000000,°C",
    ]
    assert lines(farm.site, form="wide")[:2] == [
        "time,epoch,mote,temperature,temperature_calibrated,temperature_unit",
        "2027-04-01T00:00:00Z,0,b,2.00,3.00,°C",
    ]
    assert json.loads(lines(farm.site, form="jsonl")[1]).items() >= {"value": 2, "calibrated": 6, "unit": "°C"}.items()
    assert lines(farm.site, form="influx")[0].endswith(f'=2.00,epoch=0i,calibrated=3.00,unit="°C" {START}000000000')


def test_an_aggregate_is_what_its_calibrated_readings_would_add_up_to(farm):
    each = [10 - 2 * value for value in (0.1, 0.4, 0.25)]
    wanted = {"sum": sum(each), "min": min(each), "max": max(each), "mean": sum(each) / 3}
    (long,), (wide,) = (csv.DictReader(lines(farm.site, "aggregates", form)) for form in ("csv", "wide"))
    (as_json,), (influx,) = (lines(farm.site, "aggregates", form) for form in ("jsonl", "influx"))
    fields = dict(field.split("=", 1) for field in influx.split()[1].split(","))
    for row, prefix in ((long, ""), (wide, "moisture_"), (json.loads(as_json), ""), (fields, "")):
        assert {name: float(row[f"{prefix}calibrated_{name}"]) for name in wanted} == pytest.approx(wanted)
    assert (long["sum"], long["unit"], fields["unit"]) == ("0.750", "'=m\"", '"=m\\""')


def test_an_unplaced_reading_is_calibrated_only_if_its_date_does_not_matter(farm):
    for mote in (1, 2):
        farm.add(entries.Excerpt(mote, 7, [entries.Entry(entries.UNDATED, 0, 7, 1, 1500, [None, 200])]))
    assert [row["calibrated"] for row in csv.DictReader(lines(farm.site, "unplaced"))] == ["3.00", ""]


def test_the_views_follow_the_file_and_agree_with_the_export(farm):
    def shown():
        current_calibration(farm.site)
        with closing(sqlite3.connect(farm.site.database_path)) as database:
            figures = "calibrated_sum, calibrated_min, calibrated_max, calibrated_mean"
            readings = database.execute("SELECT value, calibrated, unit FROM readings").fetchall()
            return readings, database.execute(f"SELECT {figures} FROM aggregates").fetchall()

    assert shown() == ([(2, 3, "°C"), (2, 6, "°C")], [pytest.approx((28.5, 9.2, 9.8, 9.5))])
    farm.site.calibration_path.unlink()
    assert shown() == ([(2, 2, "°C")] * 2, [(0.75, 0.1, 0.4, 0.25)])


def test_an_export_goes_on_while_the_database_cannot_be_written(farm, monkeypatch):
    monkeypatch.setattr("basestation.store.calibrated_views._BUSY_SECONDS", 0)
    farm.store.database.execute("BEGIN IMMEDIATE")
    assert "do not have the latest calibration" in current_calibration(farm.site).notes[-1]
    assert lines(farm.site)[1].endswith(",3.00,°C")


def test_local_time_has_the_offset_of_its_own_day(farm, waymote):
    farm.raw(2, 213 * 144 + 3, [1, *[None] * 5, 2])  # the hour that 31 October has twice
    rows = csv.DictReader(waymote("export", farm.path, "--local-time", "--since", "2027-04-01T02:05").stdout.split())
    assert [row["time"] for row in rows] == [
        "2027-04-01T02:10:00+02:00",
        "2027-10-31T02:30:00+02:00",
        "2027-10-31T02:30:00+01:00",
    ]


def test_status_is_in_local_time_and_outlasts_a_bad_calibration(farm, waymote):
    farm.site.calibration_path.write_text(CALIBRATION + "b,wind,,0,1")
    result = waymote("status", farm.path)
    assert "effect at 2027-04-01 02:00 CEST" in result.stdout
    assert re.search("last at (2027-04-01 )?02:00", result.stdout)
    assert "line 5, channel" in result.stderr


def test_local_time_needs_a_time_zone(tmp_path, waymote):
    assert "timezone" in waymote("export", FilledSite(tmp_path / "utc").path, "--local-time", status=2).stderr
