"""The readings in the report, in Chromium: charts, the coloured map, latest values and downloads."""

import csv
import random
from dataclasses import replace
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from PIL import Image

from basestation.reporting import channel_data, report
from basestation.reporting.report import write_report
from basestation.site.folder import Site
from basestation.site.settings_file import write_settings
from tests.basestation.reporting.browser import data_of, places
from tests.basestation.reporting.sites import AWKWARD_IDS, FilledSite, at, deployment

FIRST, SECOND, THIRD, FOURTH = AWKWARD_IDS
RAW_ONLY = deployment().channels[1:]


def download(page, button):
    with page.expect_download() as started:
        page.click(button)
    with started.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def with_settings(filled, zone=None, **units):
    settings = filled.site.settings
    channels = tuple(replace(channel, unit=units.get(channel.name)) for channel in settings.channels)
    field = replace(settings.field, timezone=zone and ZoneInfo(zone))
    write_settings(filled.site.settings_path, replace(settings, channels=channels, field=field))
    return Site.open(filled.path)


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """Mote n reads 15 + n + epoch / 100. The third stops after 10 of 30 epochs; the second is doubled from epoch 6."""
    filled = FilledSite(tmp_path_factory.mktemp("readings") / "Low farm", deployment(AWKWARD_IDS))
    filled.deliver([1, 2, 3, 4], range(10))
    filled.deliver([1, 2, 4], range(10, 30), delay=0)
    (filled.path / "calibration.csv").write_text(
        f"mote,channel,since,c0,c1\n{SECOND},temperature,2027-04-01 03:00,0,2\n*,moisture,,1,-1\n"
    )
    write_report(with_settings(filled, "Europe/Berlin", temperature="<b>°C"), filled.path / "report.html")
    return filled.path / "report.html"


def test_latest_values_are_calibrated_and_have_units_and_local_times(open_report, farm):
    page = open_report(farm, timezone_id="Asia/Tokyo")
    assert page.title().startswith("Low farm")
    assert "temperature (<b>°C)" in page.inner_text("#latest thead")
    assert page.inner_text("#latest tbody tr >> nth=2").split() == [THIRD, "18.09", "2027-04-01", "03:30"]
    page.mouse.click(*places(page)[1])
    assert "34.58 <b>°C 2027-04-01 06:50" in page.inner_text("#details")
    rows = download(page, "#latest .download")
    assert [row["mote"] for row in rows] == [f"'{FIRST}", SECOND, THIRD, FOURTH]
    assert list(rows[0].values()) == ["2027-04-01T06:50:00+02:00", f"'{FIRST}", "temperature", "16.29", "<b>°C"]
    assert page.locator("b").count() == 0


def test_the_map_is_coloured_by_a_channel_at_the_sliders_time(open_report, farm):
    page = open_report(farm)

    def fills():
        return page.evaluate(
            "(ids) => ids.map((id) => [...map.querySelectorAll('[data-id]')].find((mark) => mark.dataset.id === id))"
            ".map((mark) => mark.firstChild.style.fill)",
            AWKWARD_IDS,
        )

    page.locator("#moment").fill("0")
    assert page.inner_text("#moment-state") == "2027-04-01 02:00"
    assert (fills()[0], len(set(fills()))) == ("rgb(68, 28, 110)", 4)
    page.check("#scale-to-moment")
    assert (page.inner_text("#ramp-high"), fills()[3]) == ("19.00 <b>°C", "rgb(250, 226, 60)")
    page.uncheck("#scale-to-moment")
    page.locator("#moment").fill("29")
    assert fills()[1:3] == ["rgb(250, 226, 60)", ""]
    assert [row["temperature (<b>°C)"] for row in download(page, "#colouring .download")] == [
        "16.29",
        "34.58",
        "",
        "19.29",
    ]
    page.select_option("#colour-by", "moisture")
    assert "each group's mean" in page.inner_text("#moment-state")
    page.select_option("#colour-by", "health")
    assert (fills(), page.is_hidden("#moment")) == ([""] * 4, True)


def test_a_drag_zooms_every_chart_and_the_download_holds_what_is_shown(open_report, farm):
    page = open_report(farm)
    page.fill("#compare", SECOND)
    page.press("#compare", "Enter")
    page.check("#latest tbody input >> nth=0")
    assert page.locator(".chart .own:not(.lone)").count() == 2
    chart = page.locator(".chart >> nth=1")
    chart.scroll_into_view_if_needed()
    dots = page.get_attribute(".chart .own.lone >> nth=0", "d").split("M")[1:]
    box = chart.bounding_box()
    for step, action in ((4, page.mouse.down), (8, page.mouse.up)):
        page.mouse.move(box["x"] + float(dots[step].split()[0]), box["y"] + 50)
        action()
    assert page.inner_text("#time-span") == "2027-04-01 02:40 to 03:20"
    assert page.get_attribute("#moment", "max") == "8"
    rows = download(page, "#channels .download >> nth=1")
    assert [row[SECOND] for row in rows] == ["17.04", "17.05", "34.12", "34.14", "34.16"]
    assert [rows[0][key] for key in (f"'{FIRST}", "count", "mean", "min", "max")] == [
        "16.04",
        "4",
        "17.540",
        "16.04",
        "19.04",
    ]
    moisture = download(page, "#channels .download >> nth=0")[0]  # a falling calibration exchanges least and greatest
    assert [moisture[key] for key in ("mean", "min", "max")] == ["0.7710", "0.756", "0.786"]
    page.click("#time-all")
    assert len(download(page, "#channels .download >> nth=1")) == 30


@pytest.mark.parametrize("width", [360, 1280])
def test_nothing_overflows_and_no_control_is_over_the_map(open_report, farm, width):
    page = open_report(farm, width)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert not page.evaluate("""() => {
        const area = map.getBoundingClientRect();
        return [...document.querySelectorAll("button, select, input, #scale")].map((it) => it.getBoundingClientRect())
            .filter((it) => it.left < area.right && it.right > area.left)
            .filter((it) => it.top < area.bottom && it.bottom > area.top);
    }""")


def test_every_reading_comes_back_exact_through_a_change_of_the_clocks(open_report, tmp_path):
    chance = random.Random(1)
    values = [2**31 - 1, -(2**31) + 1, *(chance.choice([None, chance.randint(-9999, 9999)]) for _ in range(600)), 0]
    filled = FilledSite(tmp_path / "farm", deployment("a", (0,), channels=RAW_ONLY))
    filled.raw(1, 0, values, received=at(602))
    write_report(with_settings(filled, "Australia/Sydney"), tmp_path / "report.html")
    page = open_report(tmp_path / "report.html")
    page.click("#latest [data-mote]")
    assert page.evaluate("[0.5, 1.2, 6.5, 100, 200].map(roundMerge)") == [1, 2, 8, 144, 288]
    rows = download(page, "#channels .download")
    assert [Decimal(row["a"]) * 100 for row in rows] == [value for value in values if value is not None]
    assert (rows[0]["time"], rows[-1]["time"]) == ("2027-04-01T11:00:00+11:00", "2027-04-05T14:20:00+10:00")


def test_where_there_is_no_room_steps_grow_and_keep_every_spike_and_gap(open_report, tmp_path, monkeypatch):
    farm, path = FilledSite(tmp_path / "farm", deployment("a", (0,), channels=RAW_ONLY)), tmp_path / "report.html"
    farm.raw(1, 0, [-500] * 3000 + [-9999] + [-500] * 999, received=at(4999))
    farm.raw(1, 4001, random.Random(1).choices(range(-600, -400), k=999), received=at(4999))
    monkeypatch.setattr(channel_data, "_MOST_VALUES", 5000)
    write_report(farm.site, path, at(2990) + 7, at(3010))
    assert [data_of(path)["readings"][key] for key in ("start", "step", "exact")] == [at(2990), 600, True]
    write_report(farm.site, path)
    assert data_of(path)["readings"]["step"] == 3600
    monkeypatch.setattr(report, "_MOST_DATA_BYTES", 0)
    monkeypatch.setattr(report, "_LEAST_READINGS_BYTES", 600)
    write_report(farm.site, path)
    data = data_of(path)
    assert data["readings"]["step"] > 3600
    assert sum(columns * missing for columns, _, missing, _ in data["motes"][0]["coverage"]) == 1
    page = open_report(path)
    assert "This file holds means of" in page.inner_text("#chart-bar")
    rows = download(page, "#channels .download")
    assert (min(float(row["min"]) for row in rows), sum(int(row["count"]) for row in rows)) == (-99.99, 4999)
    assert rows[0]["until"] == rows[1]["from"]


def test_the_picture_lies_under_the_motes_and_can_be_put_away(open_report, farm, tmp_path):
    Image.new("RGB", (30, 8), "green").save(tmp_path / "air.png")
    (tmp_path / "air.pgw").write_text("10 0 0 -10 105 75")  # from x = 100 to 400 and y = 0 to 80, as the motes are
    write_report(Site.open(farm.parent), tmp_path / "air.html", picture=report.Picture(tmp_path / "air.png"))
    page = open_report(tmp_path / "air.html")
    first, second, third, fourth = places(page)
    box = page.locator("#map image").bounding_box()
    sides = box["x"], box["x"] + box["width"], box["y"], box["y"] + box["height"]
    assert sides == pytest.approx((first[0], fourth[0], second[1], third[1]), abs=1)
    page.uncheck("#show-picture")
    assert page.is_hidden("#map image")
