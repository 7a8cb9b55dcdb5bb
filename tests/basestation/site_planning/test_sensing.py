from dataclasses import replace

import pytest

from basestation.errors import InputError
from basestation.hardware.boards import BOARDS
from basestation.hardware.sensors import Allocation
from basestation.readers.field import read_field
from basestation.reporting.health.motes import all_motes
from basestation.reporting.health.situation import Situation
from basestation.site.deployment import current_deployment
from basestation.site.folder import create_site
from basestation.site.settings import BoardSettings, Channel, Settings
from basestation.site_planning.sensing import column_warnings, sensing_of
from basestation.site_planning.site_plan import plan_site, save_plan
from basestation.store.database import reading
from protocol.slice import Slice
from tests.hil.scenarios import PAIR, finish_soundly, make_site, query, running

ROM = "28-ff-64-1e-0f-00-00-34"


def site_with(folder, channels, headings="", cells=("", "")):
    rows = (f"{mote},{10 * index},0,{each}\n" for index, (mote, each) in enumerate(zip("ab", cells, strict=True)))
    (folder / "field.csv").write_text(f"id,x,y,{headings}\n" + "".join(rows))
    named = tuple(Channel(f"c{at}", 2, "raw", sensor, options) for at, (sensor, options) in enumerate(channels))
    return create_site(folder / "site", read_field(folder / "field.csv"), Settings(channels=named))


def test_a_motes_own_options_go_from_the_spreadsheet_to_its_slice_and_to_no_other(tmp_path):
    channels = [("analog", {"power": 15}), ("ds18b20", {"rom": "unknown"}), ("sdi12", {})]
    headings = "C0.pin,c0.points,c1.rom,c2.address,c2.crc,c2.offset"
    site = site_with(tmp_path, channels, headings, ("NA,,,,,", f'27.0,"[[0, 1], [2.5, 9]]",{ROM},z,FALSE,"-0,5"'))
    save_plan(site, plan_site(site, algorithm="static"))
    plan = current_deployment(site)
    a, b = ([each.options for each in Slice(plan.slice_for(number)).channels] for number in (1, 2))
    assert a[:2] == [{"power": 15}, {"rom": "unknown"}]
    assert b[:2] == [{"power": 15, "pin": 27, "points": [[0, 1], ["2.5", 9]]}, {"rom": ROM.replace("-", "")}]
    assert (a[2]["request"][:2], b[2]["request"][:2], b[2]["offset"]) == (["0", "MC"], ["z", "M"], "-0.5")
    assert plan_site(site, algorithm="static").is_unchanged


def test_slow_probes_put_off_the_slots_and_shorten_the_forecast(tmp_path):
    site = site_with(tmp_path, [("teros12", {"quantity": "counts", "power": 3})])
    slow = replace(site.settings.channels[0], options={"quantity": "counts", "power": 3, "warm_up_ms": 9000})
    sites = site, replace(site, settings=replace(site.settings, channels=(slow,)))
    quick, slow = (plan_site(each, algorithm="static") for each in sites)
    assert quick.deployment.busy_ms < 9000 < min(mote.slot_start_ms for mote in slow.deployment.motes)
    assert slow.forecast.first_death[0] < 0.9 * quick.forecast.first_death[0]


def test_a_sites_own_driver_is_used_in_place_of_a_newer_built_in_one(tmp_path):
    site = site_with(tmp_path, [("sdi12", {"anything": 1})], "c0.more", ("", "x"))
    (site.path / "sensors").mkdir()
    (site.path / "sensors/sdi12.py").write_text("def read(board, channel): return 1")
    (channel,) = sensing_of(site).by_mote["b"].values()
    assert (channel.sensor, channel.options) == ("sdi12", {"anything": 1, "more": "x"})


@pytest.mark.parametrize(
    ("channels", "complaint"),
    [
        ([("analog", {})] * 3, "channel c1: .* same analog sensor as channel c0, on GPIO 26"),
        ([("analog", {}), ("analog", {"pin": 26, "points": [[0, 1], [1, 5]]})], "same analog sensor"),
        ([("ds18b20", {})] * 2, "its own rom"),
        ([("ds18b20", {"rom": ROM}), ("ds18b20", {})], "both need a rom"),
        ([("ds18b20", {"rom": ROM[:-1] + "5"})], "wrong digit"),
        ([("teros12", {"quantity": "counts"})] * 2, "its own address or quantity"),
        ([("teros12", {})], "does not say which"),
        ([("sdi12", {}), ("modbus", {"register": 0})], "it is the SDI-12 bus's tx pin"),
        ([("sdi12", {"tx": 20, "rx": 21})], r"Take tx from \[0, 12, 16, 28\]"),
        ([("sdi12", {"power": 4})], "the radio's tx pin"),
        ([("sdi12", {"address": 10})], "one digit or letter"),
        ([("sdi12", {"command": "0M!"})], "with no address"),
        ([("sdi12", {"warm_up_ms": 5})], "power pin too"),
        ([("sdi12", {"measure_ms": 60_000})], "would take"),
        ([("sdi12", {"scale": "0.1"})], "without quotes"),
        ([("modbus", {})], "needs a register"),
        ([("modbus", {"register": 0, "type": "float"})], "float32"),
    ],
)
def test_what_a_mote_could_not_read_is_refused(tmp_path, channels, complaint):
    with pytest.raises(InputError, match=complaint):
        sensing_of(site_with(tmp_path, channels))


def test_a_channel_of_some_motes_is_read_there_only_and_missed_nowhere(tmp_path):
    channels = (
        Channel("rain", 1, "raw", "analog", motes=("rp",)),
        Channel("wet", 2, "aggregate", "analog", motes=("leaf",)),
    )
    with running(make_site(tmp_path, PAIR, channels=channels), tmp_path, 2) as rig:
        assert finish_soundly(rig).delivered == 2 * 2
        assert query(rig, "SELECT DISTINCT mote, channel FROM readings") == [("rp", "rain")]
        with reading(rig.run.site.database_path) as database:
            for mote in all_motes(Situation.of(rig.run.site, database, now=1)):
                assert {lapse.channel for lapse in mote.lapses()} <= {"rain" if mote.id == "rp" else "wet"}
                assert mote.tally.slots == mote.tally.expected - mote.tally.missing > 0


def test_a_channel_cannot_list_a_mote_that_is_not_a_source(tmp_path):
    with pytest.raises(InputError, match=r"lists leef under motes.*Did you mean leaf"):
        make_site(tmp_path, PAIR, channels=(Channel("rain", motes=("leef",)),))


@pytest.mark.parametrize("model", BOARDS)
def test_a_board_that_switches_off_keeps_its_own_pins_and_has_a_bus_free(model):
    settings = Settings(board=BoardSettings(model, sleep="deep" if "esp" in model else "off"))
    allocation = Allocation(settings)
    for sensor, options in (("sdi12", {}), ("sht4x", {}), ("ds18b20", {}), ("analog", {})):
        allocation.add(Channel("temperature", 2, "raw", sensor, options))
    for name in ("hold", "alarm", "sda"):
        with pytest.raises(InputError, match=f"'s {name} pin"):
            Allocation(settings).add(Channel("x", 2, "raw", "sdi12", {"power": BOARDS[model].pinout.defaults[name]}))


def test_a_clash_on_one_mote_names_it(tmp_path):
    with pytest.raises(InputError, match="for mote b: channel c1"):
        sensing_of(site_with(tmp_path, [("analog", {}), ("analog", {})], "c1.pin", ("27", "")))


def test_columns_that_look_meant_for_us_are_warned_of_and_no_others(tmp_path):
    advice = {
        "c0.pinn": "Did you mean pin?",
        "c00.pin": "Did you mean c0.pin?",
        "c0_pin": "Did you mean c0.pin?",
        "pin": "name its channel too",
        "Battery": "board.battery",
        "Slope": "calibration.csv",
        "gruop": "Did you mean group?",
    }
    headings = [*advice, "c0.pin", "Site.Name", "notes", "elevation"]
    site = site_with(tmp_path, [("analog", {})], ",".join(headings), [",".join("1" * len(headings))] * 2)
    warnings = column_warnings(site, read_field(tmp_path / "field.csv"))
    assert len(warnings) == len(advice)
    for warning, (heading, words) in zip(warnings, advice.items(), strict=True):
        assert heading in warning and words in warning
