import json

import pytest

from basestation.errors import InputError
from basestation.provisioning.kit import IDENTITY_FILES, Kit
from basestation.site.settings import Channel
from basestation.site_planning.site_plan import plan_site, save_plan
from protocol.identity import Identity, checked
from tests.basestation.planning.field_work.sites import NOW, make_site

AT_THE_DOCK = {"tour": {"dock": (0.0, 0.0), "contact_range": 20.0}, "radio": {"range": 100.0}}


def pair(folder, heading, *cells, **sections):
    rows = [("a", 10, 0, cells[0]), ("b", 100, 0, cells[1])]
    return make_site(folder, rows, f"id,x,y,{heading}", **AT_THE_DOCK | sections)


def planned(site):
    return plan_site(site, algorithm="static", now=NOW)


def test_the_forecast_and_the_guard_go_by_each_motes_own_board_and_battery(tmp_path):
    picos, esp32s, mixed = (
        planned(pair(tmp_path / str(at), "board.model,board.battery", *cells))
        for at, cells in enumerate([(",", ","), ("esp32,", "esp32,"), (",", "esp32,5000")])
    )
    days = mixed.forecast.battery_days
    assert days["a"] == pytest.approx(picos.forecast.battery_days["a"], rel=0.02)
    assert days["b"] == pytest.approx(2 * esp32s.forecast.battery_days["b"], rel=0.01)
    assert mixed.forecast.flash_days == {"a": picos.forecast.flash_days["a"], "b": esp32s.forecast.flash_days["b"]}
    assert mixed.deployment.guard_ms == esp32s.deployment.guard_ms > picos.deployment.guard_ms


def test_a_probe_costs_only_the_mote_that_has_it(tmp_path):
    plain = (Channel("t"),)
    probed = (*plain, Channel("soil", 1, "raw", "ds18b20", motes=("a",)))
    without, with_it = (
        planned(pair(tmp_path / str(len(each)), "note", "", "", channels=each)).forecast.battery_days
        for each in (plain, probed)
    )
    assert with_it["a"] < 0.99 * without["a"]
    assert with_it["b"] == pytest.approx(without["b"], rel=1e-4)


def test_each_mote_is_flashed_for_its_own_board_and_a_box_holds_one_model(tmp_path):
    site = pair(tmp_path, "board.model", "", "esp32")
    save_plan(site, planned(site))
    kit = Kit(site)
    a, b = (kit.files(kit.mote(name)) for name in "ab")
    boards = [Identity(checked(files[IDENTITY_FILES[0]])).board for files in (a, b)]
    assert [(board["port"], board["pins"]["tx"]) for board in boards] == [("rp2", 4), ("esp32", 25)]
    assert b"boards/esp32" in b["firmware.mpy"] and b"boards/esp32" not in a["firmware.mpy"]
    assert [mote.id for mote in kit.with_model("esp32")] == ["b"]
    with pytest.raises(InputError, match="one model at a time"):
        kit.with_model(None)


@pytest.mark.parametrize(
    ("heading", "cells", "sections", "complaint"),
    [
        ("board.sleep", ("off", ""), {}, r"switch off \(a\) cannot share a site with motes that stay on \(b\)"),
        ("board.clock", ("", "none"), {"board": {"model": "esp32", "sleep": "deep"}}, r"have none \(b\)"),
        ("board.pins.tx", ("", "23"), {}, "mote b.*no free output 23"),
        (
            "board.model",
            ("", "esp32"),
            {"channels": (Channel("t", 2, "raw", "ds18b20", {"pin": 10}),)},
            "mote b.*esp32",
        ),
        ("note", ("", ""), {"channels": (Channel("rain", motes=("a",)),)}, "source b has no channel"),
        ("note", ("", ""), {"channels": tuple(Channel(f"c{at}") for at in range(17))}, "mote a has 17 channels"),
    ],
)
def test_motes_that_could_not_work_are_refused(tmp_path, heading, cells, sections, complaint):
    with pytest.raises(InputError, match=complaint):
        planned(pair(tmp_path, heading, *cells, **sections))


@pytest.mark.parametrize("objective", ["total", "lifetime"])
@pytest.mark.parametrize("strong", ["north", "south"])
def test_of_two_relays_the_one_on_mains_carries_the_traffic(tmp_path, strong, objective):
    relays = [(name, 90, y, "relay", "mains" * (name == strong)) for name, y in (("north", 30), ("south", -30))]
    rows = [("rp", 10, 0, "source", ""), *relays, ("leaf", 170, 0, "source", "")]
    result = planned(
        make_site(tmp_path, rows, "id,x,y,role,board.supply", planning={"objective": objective}, **AT_THE_DOCK)
    )
    motes = {mote.id: mote for mote in result.deployment.motes}
    assert motes["leaf"].parent == motes[strong].number
    assert result.forecast.battery_days.keys() == motes.keys() - {strong}


def test_a_solar_relay_becomes_the_rp_although_that_takes_more_hops(tmp_path):
    sources = [(f"s{at}", 10, 10 * at - 10, "source", "") for at in range(3)]
    off = {"board": {"sleep": "off"}, "planning": {"objective": "lifetime"}}
    off["tour"] = AT_THE_DOCK["tour"] | {"deadline": 86_400.0, "punctuality": 7200.0}
    plain, solar = (
        planned(
            make_site(tmp_path / each, [*sources, ("pole", 0, 5, "relay", each)], "id,x,y,role,board.supply", **off)
        )
        for each in ("battery", "solar")
    )
    assert [mote.id for mote in solar.deployment.children[0]] == ["pole"]
    assert solar.forecast.first_death[0] > 1.2 * plain.forecast.first_death[0]


def test_a_site_with_no_battery_has_no_first_battery(tmp_path, waymote):
    site = pair(tmp_path, "board.supply", "mains", "solar")
    assert "no mote runs on one" in waymote("plan", site.path, "--algorithm", "static").stdout
    assert json.loads(site.plan_path.read_text())["forecast"]["battery_days"] == {}


def test_where_solar_motes_can_be_all_the_rps_they_are(tmp_path):
    solar = {"m8", "m12", "m29", "m33"}
    rows = [(f"m{at}", 110 * (at % 7), 110 * (at // 7), "solar" * (f"m{at}" in solar)) for at in range(42)]
    sections = {"board": {"sleep": "off"}, "planning": {"objective": "lifetime"}}
    site = make_site(
        tmp_path, rows, "id,x,y,board.supply", tour={"deadline": 86_400.0, "punctuality": 7200.0}, **sections
    )
    assert {mote.id for mote in plan_site(site, algorithm="greedy", now=NOW).deployment.children[0]} <= solar
