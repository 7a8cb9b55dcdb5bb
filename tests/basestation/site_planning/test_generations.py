import json
import shutil

import pytest

from basestation.errors import InputError
from basestation.planning.search import Search
from basestation.site.deployment import all_deployments, current_deployment
from basestation.site.folder import Site
from basestation.site.settings import Channel
from basestation.site_planning.site_plan import plan_site, save_plan
from basestation.store.store import Store
from protocol.reports import Report
from protocol.slice import FINGERPRINT_BITS
from tests.basestation.planning.field_work.sites import NOW, edited, make_site, scattered

MIDNIGHT = NOW - NOW % 86_400


def saved(site, now=NOW, **options):
    planned = plan_site(site, now=now, **options)
    save_plan(site, planned)
    return planned


def files_of(site):
    return {path: path.read_bytes() for path in site.path.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def planned_site(tmp_path_factory):
    site = make_site(tmp_path_factory.mktemp("planned"), scattered(25, 500, relays=0.2), tour={"deadline": 900.0})
    saved(site)
    return site


@pytest.fixture
def site(planned_site, tmp_path):
    return Site.open(shutil.copytree(planned_site.path, tmp_path / "site"))


def test_the_first_plan_starts_at_midnight_and_reads_back(site):
    deployment = current_deployment(site)
    assert (deployment.generation, deployment.start_s, deployment.first_epoch) == (1, MIDNIGHT, 0)
    assert (deployment.groups, deployment.timetable.first_s % 86_400) == (("all",), 0)
    assert site.plan_path.read_bytes() == (site.plans_path / "1.json").read_bytes()
    nodes = {node["id"]: node["parent"] for node in json.loads(site.plan_path.read_bytes())["nodes"]}
    ids = {mote.number: mote.id for mote in deployment.motes} | {0: None}
    assert nodes == {mote.id: ids[mote.parent] for mote in deployment.motes if mote.parent is not None}


def test_planning_again_days_later_changes_no_byte(site):
    before = files_of(site)
    assert saved(site, NOW + 300_000).is_unchanged
    assert files_of(site) == before


def test_a_new_battery_changes_the_forecast_but_not_the_generation(site):
    days = plan_site(site, now=NOW).forecast.first_death[0]
    planned = saved(edited(site, board={"battery": 5000.0}))
    assert planned.is_unchanged
    assert planned.forecast.first_death[0] == pytest.approx(2 * days, rel=5e-3)


def test_a_later_plan_starts_on_an_epoch_of_the_last_and_continues_the_count(site):
    second = saved(edited(site, sampling={"period": 420}), algorithm="greedy").deployment
    assert (second.generation, second.start_s) == (2, MIDNIGHT + 600 * second.first_epoch)
    assert NOW + 2 * 900 < second.start_s < NOW + 6 * 3600
    third = saved(edited(site, sampling={"period": 900}), NOW + 3600, algorithm="greedy").deployment
    assert third.start_s - second.start_s == 420 * (third.first_epoch - second.first_epoch) > 0
    assert third.timetable.first_s == second.timetable.first_s
    assert [each.generation for each in all_deployments(site)] == [1, 2, 3]


def test_a_sensor_option_makes_a_generation_with_the_same_routes_and_no_floats(site):
    moisture, temperature = site.settings.channels
    options = {"scale": 1e-7, "table": [[1, 2.5]], "pin": 26, "on": True}
    planned = saved(edited(site, channels=(Channel(moisture.name, 3, "aggregate", "own", options), temperature)))
    assert (planned.deployment.generation, planned.deployment.motes) == (2, planned.previous.motes)
    assert planned.deployment.channels[0].options == options | {"scale": "0.0000001", "table": [[1, "2.5"]]}
    assert saved(Site.open(site.path)).is_unchanged


def test_a_dead_mote_is_left_out_and_most_routes_stay(site):
    before = current_deployment(site)
    dead = max((mote for mote in before.motes if mote.parent), key=lambda mote: mote.slot_start_ms)
    after = saved(edited(site, planning={"dead": (dead.id,)})).deployment
    assert all(dead.number not in (mote.number, mote.parent, *mote.backups) for mote in after.motes)
    assert sum(mote.parent == before.by_number[mote.number].parent for mote in after.motes) >= 0.7 * len(after.motes)


def test_a_mote_added_at_the_top_of_the_list_takes_a_new_number_only_when_saved(site):
    before, path = current_deployment(site), site.path / "motes.csv"
    head, *rows = path.read_text().splitlines()
    path.write_text("\n".join([head, rows[0].replace("m0", "new"), *rows]))
    files, site = files_of(site), Site.open(site.path)
    planned = plan_site(site, Search(time_limit=0), now=NOW)
    assert files_of(site) == files
    save_plan(site, planned)
    numbers = {mote.id: mote.number for mote in planned.deployment.motes}
    assert numbers == {mote.id: mote.number for mote in before.motes} | {"new": 4151} == site.roster().numbers


def test_a_generation_that_only_a_mote_remembers_is_not_used_again(site):
    report = Report()
    report.mote, report.generation, report.newest_generation = 1, 1, 7 << FINGERPRINT_BITS | 5
    store = Store(site.database_path)
    store.learn(all_deployments(site))
    store.add(report.encode(), 1, NOW)
    store.close()
    assert saved(site).deployment.generation == 8


def test_with_its_plans_lost_a_site_goes_on_from_its_database(site):
    store = Store(site.database_path)
    store.learn(all_deployments(site))
    store.close()
    shutil.rmtree(site.plans_path)
    site.plan_path.unlink()
    deployment = saved(site, algorithm="greedy").deployment
    assert (deployment.generation, deployment.start_s) == (2, MIDNIGHT + 600 * deployment.first_epoch)


def test_an_effective_time_is_rounded_up_to_an_epoch_and_may_not_be_in_the_past(site):
    site = edited(site, sampling={"period": 300}, planning={"algorithm": "greedy"})
    with pytest.raises(InputError, match="in the past"):
        saved(site, effective=NOW - 1)
    assert saved(site, effective=MIDNIGHT + 86_401).deployment.first_epoch == 145
    sooner = saved(edited(site, sampling={"period": 1200}), effective=MIDNIGHT + 86_399).deployment
    assert (sooner.generation, sooner.first_epoch) == (3, 144)
