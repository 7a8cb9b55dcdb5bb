"""The report's figures, and then the page itself in Chromium."""

import math
from dataclasses import replace

import pytest

from basestation.errors import InputError
from basestation.reporting.report import write_report
from basestation.site.folder import Site
from basestation.site.keys import read_keys
from basestation.site.settings_file import write_settings
from protocol import records, reports
from tests.basestation.reporting.browser import data_of, places
from tests.basestation.reporting.sites import AWKWARD_IDS, FilledSite, at, bare_site, deployment


@pytest.fixture(scope="module")
def rehearsal(tmp_path_factory):
    """Of 20 epochs. The second mote dies after 10 and cuts off the third; the fourth loses a sensor for 2."""
    run = FilledSite(tmp_path_factory.mktemp("report") / "run", deployment(AWKWARD_IDS))
    run.adopt(run.plan, forecast={"battery_days": dict(zip(AWKWARD_IDS, (50, 60, 70, 80), strict=True))})
    run.deliver([1, 2, 3, 4], range(-2, 0), blank=[1, 2, 3, 4])
    run.deliver([1, 2, 3, 4], range(10))
    run.report(2, at(9), battery_mv=3100)
    run.add(reports.Notice(1, at(9), 1, reports.RADIO, "<img src=x onerror=alert(1)>"))
    run.deliver([1, 4], range(10, 12), blank=[4], delay=3000)
    run.deliver([1, 4], range(12, 24))
    moments = {"times": [at(0), at(1), at(2)], "vehicle": [[0, 0], [100, 40], [0, 0]]}
    run.as_rehearsal(20, **moments, buffers={"=A1": [10, 900, 0]}, events=[[at(2), AWKWARD_IDS[1], "<i>destroyed"]])
    (run.path / "pond.csv").write_text("x,y\n150,0\n180,0\n180,30\n")
    settings = run.site.settings
    write_settings(run.site.settings_path, replace(settings, tour=replace(settings.tour, no_go="pond.csv")))
    write_report(Site.open(run.path), run.path / "report.html")
    return run


def test_the_grid_tells_missing_samples_from_sensors_with_no_value(rehearsal):
    coverage = [mote["coverage"] for mote in data_of(rehearsal.path / "report.html")["motes"]]
    whole, missing, blank = [1, 0, 0], [1, 1, 0], [1, 0, 1]
    dead = [[10, *whole], [10, *missing]]
    assert coverage == [[[20, *whole]], dead, dead, [[10, *whole], [2, *blank], [8, *whole]]]


def test_arrival_holds_what_was_delivered(rehearsal):
    data = data_of(rehearsal.path / "report.html")
    assert (sum(data["arrival"]["counts"][:12]), sum(data["arrival"]["counts"][12:])) == (56, 4)


def test_no_key_is_in_the_report(rehearsal):
    keys, text = read_keys(rehearsal.site.keys_path), (rehearsal.path / "report.html").read_text(encoding="utf-8")
    assert not any(key.hex() in text for key in (keys.secret, keys.site_key, keys.mote_key(1)))


def test_a_damaged_replay_is_named_and_leaves_no_report(tmp_path):
    run = FilledSite(tmp_path / "run")
    run.as_rehearsal(5, times=[1, 2], vehicle=[[0, 0]], buffers={}, events=[])
    with pytest.raises(InputError, match=r"replay\.json is damaged"):
        write_report(run.site, tmp_path / "report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.fixture
def visit(open_report, rehearsal):
    return lambda path=rehearsal.path / "report.html", **options: open_report(path, **options)


def test_the_map_is_to_scale_and_pans_and_zooms(visit):
    page = visit()
    first, second, third, fourth = places(page)
    pixels_per_metre = (fourth[0] - first[0]) / 300
    assert (third[1] - second[1]) / 80 == pytest.approx(pixels_per_metre, rel=1e-3)
    metres = float(page.inner_text("#scale").removesuffix(" m"))
    assert page.locator("#scale").bounding_box()["width"] == pytest.approx(metres * pixels_per_metre, abs=1)
    assert page.locator("#map .no-go").count() == 1
    page.mouse.move(*second)
    page.mouse.wheel(0, -200)
    page.wait_for_selector("#map.zoomed")
    zoomed = places(page)
    assert zoomed[1] == pytest.approx(second, abs=2)
    assert zoomed[3][0] - zoomed[0][0] > 1.5 * (fourth[0] - first[0])
    page.mouse.down()
    page.mouse.move(second[0] - 60, second[1])
    page.mouse.up()
    assert places(page)[1][0] == pytest.approx(zoomed[1][0] - 60, abs=2)
    assert page.is_hidden("#details")
    page.click("#zoom-fit")
    assert places(page)[1] == pytest.approx(second)


def test_a_click_on_a_mote_gives_its_details_and_its_own_line_with_ids_as_text(visit):
    page = visit()
    assert "emulated" in page.inner_text("h1")
    assert "(<img src=x onerror=alert(1)>)" in page.inner_text("#attention")
    assert (page.locator("#map .mote.fault").count(), page.locator("#map .mote.ok").count()) == (2, 1)
    page.mouse.click(*places(page)[2])
    details = page.inner_text("#details")
    assert "its parent </script><b> went silent then, battery 3.1 V" in details
    assert "</script><b> → =A1 → base station" in " ".join(details.split())
    assert "10 of 20 arrived" in details
    assert page.locator(".chart .own:not(.lone)").get_attribute("d").count("L") == 9
    page.click("#details [data-mote] >> nth=1")
    assert page.inner_text("#details h2") == "=A1"
    assert page.locator("b, img").count() == 0


def test_the_grid_explains_the_cell_under_the_pointer(visit):
    page = visit()
    width = page.locator("#grid").bounding_box()["width"]
    page.locator("#grid").scroll_into_view_if_needed()
    places(page)
    page.hover("#grid", position={"x": width - 5, "y": 5})
    assert page.inner_text("#tip") == "</script><b>, 2027-04-01 03:10\n0 of 1 sample arrived"
    red = page.evaluate("(x) => [...grid.getContext('2d').getImageData(x, 5, 1, 1).data]", width - 5)
    assert red == [0xD4, 0x2A, 0x3C, 0xFF]
    assert page.inner_text("#battery-bars").split()[:3] == ["=A1", "50", "days"]


def test_an_aggregate_can_be_charted_for_one_group_even_with_a_single_epoch(visit, tmp_path):
    plan = deployment("ab", (0, 1), groups=("north", "south"))
    farm = FilledSite(tmp_path / "farm", replace(plan, motes=(plan.motes[0], replace(plan.motes[1], group=1))))
    for group, value in enumerate((100, 300)):
        farm.add(records.aggregate_of_one(1, 0, group, group + 1, [value]))
    write_report(farm.site, tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    assert "No values have arrived." in page.inner_text("#channels")
    for group, words in (("All groups", "mean 0.200 of 2 readings"), ("south", "mean 0.300 of 1 reading")):
        page.select_option("#channels select", group)
        page.locator(".chart").dispatch_event("pointermove", {"clientX": 200})
        assert words in page.text_content("#tip")


def test_the_slider_moves_the_vehicle_and_drains_the_buffers(visit):
    page = visit()
    page.locator("#slider").fill("1")
    box = page.locator("#map .vehicle").bounding_box()
    assert math.dist((box["x"] + box["width"] / 2, box["y"] + box["height"] / 2), places(page)[0]) < 1
    assert float(page.get_attribute("#map .buffer", "r")) > 20
    assert "900 bytes waiting" in page.inner_text("#replay-state")
    page.click("#play")
    page.wait_for_selector("#replay-state:has-text('</script><b>: <i>destroyed')")
    assert (page.get_attribute("#map .buffer", "r"), page.inner_text("#play")) == ("0", "Play")


def test_on_a_phone_nothing_overflows_and_fingers_tap_and_pinch(visit):
    page = visit(width=360, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    before = places(page)
    page.touchscreen.tap(before[3][0] - 10, before[3][1] + 10)
    assert page.inner_text("#details h2") == AWKWARD_IDS[3]
    session, (x, y) = page.context.new_cdp_session(page), before[1]
    for kind, spread in (("touchStart", 20), ("touchMove", 40), ("touchMove", 60), ("touchEnd", None)):
        fingers = [{"x": x + side * spread, "y": y} for side in (-1, 1)] if spread else []
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    after = places(page)
    assert after[3][0] - after[0][0] == pytest.approx(3 * (before[3][0] - before[0][0]), rel=0.05)


def test_a_site_with_no_plan_or_no_data_gets_its_map_and_its_next_step(visit, tmp_path, waymote):
    new, planned = bare_site(tmp_path / "new", deployment()), FilledSite(tmp_path / "planned").site
    assert "not planned yet" in waymote("report", new.path, "-o", tmp_path / "new.html").stdout
    write_report(planned, tmp_path / "planned.html")
    for name, step in (("new", "waymote plan"), ("planned", "waymote rehearse")):
        page = visit(tmp_path / f"{name}.html")
        assert step in page.inner_text("#attention")
        assert len(places(page)) == 4
