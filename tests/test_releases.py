"""What users stored with a release opens, whole, in this version, and that release's motes still talk to it.

When one of these fails, mend the product, never the fixture. tests/fixtures/make_format.py says what each holds.
"""

import csv
import json
import lzma
import shutil
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

from basestation.provisioning.firmware import BUNDLE, MAIN, firmware_files
from basestation.reporting import tables
from basestation.site.deployment import all_deployments, current_deployment
from basestation.site.folder import Site
from basestation.site.settings import Channel
from basestation.site.settings_file import write_settings
from basestation.store.database import reading
from hil.rehearsal import signals_for
from hil.rig import Rig
from hil.scenario import FIELD
from hil.testbed.run_folder import Run
from hil.testbed.world import Setup
from tests.hil.scenarios import CHANNELS, LINE, at, finish_soundly, latest_report, make_site, mote, replan, running

FIXTURES = Path(__file__).with_name("fixtures")
FORMATS = ["format-1", "format-2"]
RP, OTHERS = "gate", {"pond", "Mühle 2", "barn"}
OFF_S = 86_400


@pytest.fixture(params=FORMATS)
def release(request):
    return FIXTURES / request.param


@pytest.fixture
def site(release, tmp_path):
    return Site.open(shutil.copytree(release / "site", tmp_path / "site", copy_function=shutil.copyfile))


def test_every_stored_format_is_tried():
    assert {folder.name for folder in FIXTURES.glob("format-*")} == set(FORMATS)


@pytest.mark.parametrize("table", ["readings", "aggregates", "unplaced"])
def test_an_old_site_exports_exactly_what_it_did_before_the_new_columns(release, site, waymote, tmp_path, table):
    if not site.calibration_path.exists():
        site.calibration_path.write_text("mote,channel,c0,c1\n*,temperature,1,2\n*,moisture,1,2\n")
    waymote("export", site.path, "--table", table, "-o", tmp_path / "out.csv")
    stored = (release / "exports" / f"{table}.csv").read_bytes()
    assert stored.count(b"\n") > 1
    lines = (tmp_path / "out.csv").read_bytes().splitlines()
    added = lines[0].count(b",") - stored.splitlines()[0].count(b",")
    assert b"".join(line.rsplit(b",", added)[0] + b"\n" for line in lines) == stored


def test_status_and_report_know_every_mote_of_an_old_site(site, waymote, tmp_path):
    status = json.loads(waymote("status", site.path, "--json").stdout)
    assert {each["id"] for each in status["motes"]} == {RP, *OTHERS}
    waymote("report", site.path, "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(word in page for word in (RP, "pond", "moisture", "temperature", "light"))


def test_a_backup_of_an_old_site_is_whole(site, waymote, tmp_path):
    waymote("backup", site.path, "-o", tmp_path / "copy")
    copy = Site.open(tmp_path / "copy")
    assert (copy.settings, copy.roster()) == (site.settings, site.roster())
    assert copy.keys_path.read_bytes() == site.keys_path.read_bytes()
    assert all_deployments(copy) == all_deployments(site)
    assert rows(copy) == rows(site)


def test_a_new_plan_follows_on_from_the_old_ones(site, waymote):
    plans, stored = all_deployments(site), rows(site)
    write_settings(site.settings_path, replace(site.settings, channels=site.settings.channels[:2]))
    waymote("plan", site.path)
    *kept, new = all_deployments(Site.open(site.path))
    last = plans[-1]
    assert kept == plans
    assert [plan.generation for plan in (*kept, new)] == [1, 2, 3]
    assert new.start_s - last.start_s == (new.first_epoch - last.first_epoch) * last.period_s > 0
    assert {each.id: each.number for each in new.motes} == {each.id: each.number for each in last.motes}
    assert rows(site) == stored


@pytest.mark.parametrize("firmware", ["its own", "today's"])
def test_an_old_flash_image_gets_the_time_and_delivers_all_that_it_held(release, site, firmware):
    held, before = held_readings(release), rows(site)
    with rp_in_the_rig(release, site) as rig:
        image = mote(rig, RP).image
        if firmware == "today's":
            image.write(firmware_files(site.settings))
        bundle = image.read()[BUNDLE]
        rig.run_to(rig.setup.epochs.stop + 4)
        now_s = (rig.world.origin_ms + rig.timeline.now) / 1000
        assert rig.world.origin_ms / 1000 < latest_report(rig, RP).time_s <= now_s
        mote(rig, RP).power_off()
        assert image.read()[BUNDLE] == bundle
        assert not rig.problems
        first_epoch = rig.run.deployment.first_epoch
        fresh = [
            (first_epoch + taken.epoch, RP, taken.channel, taken.value)
            for segment in mote(rig, RP).recorder.taken.values()
            for taken in segment
        ]
    assert {name for _, name, _, _ in held} == {RP, *OTHERS}
    assert len(fresh) == len(rig.setup.epochs) * len(site.settings.channels)
    assert rows(site) == sorted(before + as_rows(site, held + fresh))


@pytest.mark.parametrize("firmware", ["its own", "today's"])
def test_an_old_log_gives_its_readings_again_when_the_spool_is_gone(release, site, firmware):
    own, before = [each for each in held_readings(release) if each[1] == RP], rows(site)
    with rp_in_the_rig(release, site, epochs=0) as rig:
        image = mote(rig, RP).image
        image.write(dict.fromkeys(path for path in image.read() if path.startswith("spool/")))
        if firmware == "today's":
            image.write(firmware_files(site.settings))
        rig.run_to(rig.setup.epochs.stop + 24)
        assert not rig.problems
    assert rows(site) == sorted(before + as_rows(site, own))


@pytest.mark.parametrize("released", [["middle"], ["rp", "leaf"]], ids=["between two", "at both ends"])
def test_the_released_firmware_works_in_one_tree_with_todays_as_child_and_as_parent(release, tmp_path, released):
    with running(make_site(tmp_path, LINE), tmp_path, 24, runtime="micropython", faults=FIELD) as rig:
        flash_the_release(rig, released, release.name.replace("format", "firmware"))
        rig.run_to(2.5)
        plan = replan(rig, 18, channels=(*CHANNELS, Channel("light", 0, "raw")))
        at(rig, 7.6, rig.station.power_off)
        at(rig, 7.8, rig.station.power_on)
        tally = finish_soundly(rig)
        assert tally.delivered == tally.taken == 3 * (18 * 2 + 6 * 3)
        assert tally.on_time > 0.9 * tally.taken
        assert {latest_report(rig, name).generation for name in LINE} == {plan.epochs.generation}


def flash_the_release(rig, names, firmware="firmware-1"):
    folder = FIXTURES / firmware
    for name in names:
        mote(rig, name).image.write(
            {BUNDLE: (folder / BUNDLE).read_bytes(), MAIN: (folder / "main.py.txt").read_bytes()}
        )


@contextmanager
def rp_in_the_rig(release, site, epochs=2):
    """A day after the site's last plan began, the RP is about to be switched on, with no other mote in range."""
    plan = current_deployment(site)
    origin_s, first = plan.start_s + OFF_S + plan.period_s // 2, OFF_S // plan.period_s + 4
    first_tour_s = origin_s + (plan.timetable.first_s - origin_s) % plan.timetable.every_s
    far_away = dict.fromkeys(OTHERS, (1e6, 1e6))
    setup = Setup(
        signals_for(plan, None), range(first, first + epochs), "micropython", positions=far_away, in_process=OTHERS
    )
    with Rig(Run(site, plan, origin_s * 1000, first_tour_s), setup) as rig:
        mote(rig, RP).image.path.write_bytes(lzma.decompress((release / "rp.img.xz").read_bytes()))
        for name in OTHERS:
            rig.timeline.at(15_000, mote(rig, name).power_off)
        yield rig


def held_readings(release):
    with (release / "held.csv").open(encoding="utf-8", newline="") as file:
        return [(int(row["epoch"]), row["mote"], row["channel"], Decimal(row["value"])) for row in csv.DictReader(file)]


def rows(site):
    """Raw readings and aggregates alike, as epoch, channel, motes, sum, least and greatest."""
    with reading(site.database_path) as database:
        raw = [(row.epoch, row.channel, [row.mote], *[row.value] * 3) for row in tables.readings(database)]
        merged = [
            (row.epoch, row.channel, sorted(row.motes), row.sum, row.min, row.max)
            for row in tables.aggregates(database)
        ]
    return sorted(raw + merged)


def as_rows(site, readings):
    merging = {channel.name for channel in site.settings.channels if channel.traffic == "aggregate"}
    groups = defaultdict(dict)
    for epoch, name, channel, value in readings:
        groups[epoch, channel, None if channel in merging else name][name] = value
    return [
        (epoch, channel, sorted(values), sum(values.values()), min(values.values()), max(values.values()))
        for (epoch, channel, _), values in groups.items()
    ]
