"""Motes with boards, batteries and channels of their own, in one site."""

import pytest

from basestation.reporting.health.motes import all_motes
from basestation.reporting.health.situation import Situation
from basestation.site.settings import Channel
from basestation.site_planning.site_plan import plan_site, save_plan
from basestation.store.database import reading
from hil.scenario import FIELD
from tests.basestation.planning.field_work import sites
from tests.hil.scenarios import LINE, PAIR, at, finish_soundly, make_site, mote, number, query, replan, running
from tests.test_releases import flash_the_release

OWNERS = {"rain": ("rp",), "wet": ("middle", "leaf"), "frost": ("leaf",)}
UNEVEN = (
    Channel("rain", 1, "raw", motes=OWNERS["rain"]),
    Channel("wet", 2, "aggregate", motes=OWNERS["wet"]),
    Channel("frost", 0, "raw", motes=OWNERS["frost"]),
    Channel("heat", 1, "aggregate"),
)


def line_of(folder, headings, cells, deadline=1800.0, **sections):
    rows = [(name, *place, own) for (name, place), own in zip(LINE.items(), cells, strict=True)]
    tour = {"dock": (0.0, 0.0), "deadline": deadline}
    site = sites.make_site(folder, rows, f"id,x,y,{headings}", tour=tour, radio={"range": 100.0}, **sections)
    planned = plan_site(site, algorithm="static")
    save_plan(site, planned)
    return site, planned.forecast


def days_metered(rig, name):
    metered, power = rig.metered[number(rig, name)], rig.world.power_of(number(rig, name))
    return power.days(metered.charge(power) / sum(metered.board.values()))


def test_picos_and_an_esp32_share_a_tree_and_each_is_metered_and_judged_as_itself(tmp_path):
    site, forecast = line_of(tmp_path, "board.model,board.battery,board.supply", (",100,mains", "esp32,,", ",10 Ah,"))
    with running(site, tmp_path, 36, faults=FIELD) as rig:
        assert finish_soundly(rig).delivered == 36 * 3 * 2
        assert days_metered(rig, "rp") == float("inf")
        for name in ("middle", "leaf"):
            assert days_metered(rig, name) == pytest.approx(forecast.battery_days[name], rel=0.15)
        with reading(rig.run.site.database_path) as database:
            situation = Situation.of(rig.run.site, database, now=1)
            left = {each.id: each.battery.days_left for each in all_motes(situation)}
            assert situation.board_of("rp").supply == "mains"
    assert left["rp"] is None and left["leaf"] > 2 * left["middle"]


def test_under_micropython_each_board_runs_its_own_firmware(tmp_path):
    site, _ = line_of(tmp_path, "board.model", ("", "esp32", ""))
    with running(site, tmp_path, 2, runtime="micropython", in_process=["leaf"]) as rig:
        assert [mote(rig, name).hardware.chip for name in ("rp", "middle")] == ["RP2040", "ESP32"]
        assert finish_soundly(rig).delivered == 2 * 3 * 2


def test_boards_that_switch_off_in_different_ways_keep_their_rounds(tmp_path):
    cells = ",,", "esp32,deep,", "pico2,,pcf85063a"
    off = {"board": {"sleep": "off"}, "sampling": {"period": 3600}}
    site, _ = line_of(tmp_path, "board.model,board.sleep,board.clock", cells, 86_400.0, channels=UNEVEN, **off)
    with running(site, tmp_path, 72, faults=FIELD) as rig:
        assert finish_soundly(rig).delivered == 72 * 7
        assert query(rig, "SELECT count(*) FROM cover WHERE count = 2")[0][0] > 96


def test_a_mote_sends_nothing_for_the_other_channels_of_a_site_of_64(tmp_path):
    motes = PAIR | {f"other{index}": (0, 5 * index) for index in range(4)}
    others = tuple(Channel(f"c{index}", 1, motes=(f"other{index % 4}",)) for index in range(63))
    sent = []
    for channels in (others[:4], others):
        folder = tmp_path / str(len(channels))
        site = make_site(folder, motes, channels=(*channels, Channel("t", motes=tuple(PAIR))))
        with running(site, folder, 3) as rig:
            assert finish_soundly(rig).delivered == 3 * (len(channels) + 2)
            bodies = "SELECT DISTINCT length(body) FROM records JOIN raw USING (record) WHERE mote = ?"
            sent.append(sorted(query(rig, bodies, number(rig, "leaf"))))
    assert sent[0] == sent[1] != []


def test_the_released_firmware_has_its_own_channels_and_passes_on_others(tmp_path):
    with running(make_site(tmp_path, LINE, channels=UNEVEN), tmp_path, 3, runtime="micropython") as rig:
        flash_the_release(rig, ["rp", "middle"])
        assert finish_soundly(rig).delivered == 3 * 7
        counts = query(rig, "SELECT DISTINCT channel, count FROM aggregates ORDER BY 1")
        assert counts == [("heat", 3), ("wet", 2)]


def test_own_channels_are_read_rightly_from_a_lost_plan_and_after_a_power_cut(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 36) as rig:
        rig.run_to(1.5)
        backup = rig.operator.back_up()
        replan(rig, 18, channels=UNEVEN)
        at(rig, 20.2, mote(rig, "leaf").power_off)
        at(rig, 20.7, mote(rig, "leaf").power_on)
        rig.run_to(22.5)
        rig.operator.restore(backup)
        finish_soundly(rig, may_keep_apart=True)
        rows = query(rig, "SELECT DISTINCT mote, channel FROM readings WHERE epoch = 19")
        assert sorted(rows) == [("leaf", "frost"), ("rp", "rain")]
