"""The paper's recruiting, from a provisional plan to readings that arrive over the links that were found."""

import json
import math

import pytest

from basestation.collection.survey import Surveyor, motes_have_time, survey_seconds
from basestation.collection.survey_files import bring_tour_closer, write_findings
from basestation.errors import InputError
from basestation.site.deployment import current_deployment
from basestation.site.folder import Site
from basestation.site_planning.site_plan import plan_site, save_plan
from hil.scenario import faults_named
from hil.testbed.run_folder import adopt_plan
from protocol.timing import SURVEY_PROBING_S
from tests.basestation.planning.field_work.sites import NOW, make_site
from tests.hil import scenarios

SOURCES = {"west": (0, 0), "middle": (330, 0), "east": (660, 0)}
RELAYS = {"r1": (110, 10), "r2": (220, -10), "r3": (440, 10), "r4": (550, -10)}


def field_with_unmapped_relays(folder):
    rows = [(mote, x, y, "source", "") for mote, (x, y) in SOURCES.items()]
    rows += [(mote, "", "", "relay", "") for mote in RELAYS]
    tour = {"deadline": 1800, "tour_time": 600, "speed": 1.5}
    return make_site(folder, rows, radio={"range": 130}, tour=tour, planning={"algorithm": "greedy"})


def survey(rig, hours=5):
    """As `waymote survey` does, on the rig's clock. Returns the findings."""
    station, deployment, done = rig.station, rig.run.deployment, []
    surveyor = Surveyor(station.collector, station.store.database, deployment, lambda: done.append(True))
    surveyor.start(station.now(), survey_seconds(deployment, motes_have_time(station.store.database)))
    while not done:
        assert station.now() < hours * 3_600_000, surveyor.findings()
        rig.timeline.run_until(rig.timeline.now + 10_000)
        surveyor.look(station.now())
    return surveyor.findings()


def replan(rig, written):
    now = (rig.run.origin_ms + rig.timeline.now) / 1000
    bring_tour_closer(Site.open(rig.run.site.path), written.estimates, now)
    site = Site.open(rig.run.site.path)
    save_plan(site, plan_site(site, now=now))
    deployment = adopt_plan(site, json.loads(site.plan_path.read_bytes()), current_deployment(site))
    rig.station.replanned()
    return deployment


def test_a_survey_finds_the_relays_and_every_reading_arrives_over_them(tmp_path, waymote_rig):
    site = field_with_unmapped_relays(tmp_path)
    with pytest.raises(InputError):
        plan_site(site, now=NOW)
    save_plan(site, plan_site(site, algorithm="rd-vt", now=NOW, provisional=True))
    assert sum(mote.group is not None and mote.parent is None for mote in current_deployment(site).motes) >= 1
    trial = waymote_rig(site.path, epochs=48, positions=RELAYS, faults="field")

    written = write_findings(trial.rig.run.site, trial.rig.run.deployment, survey(trial.rig))

    surveyed, truth = Site.open(trial.path), SOURCES | RELAYS
    links = {(link.sender, link.receiver): link.delivery for link in surveyed.layout.links.links}
    assert links.keys() == {(a, b) for a in truth for b in truth if a != b and math.dist(truth[a], truth[b]) <= 130}
    assert min(links.values()) > 0.6
    assert written.estimates
    for mote in written.estimates:
        assert math.dist(surveyed.field.positions[surveyed.field.ids.index(mote)], RELAYS[mote]) <= 30

    planned = replan(trial.rig, written)
    assert all(mote.parent is not None for mote in planned.motes if mote.group is not None)
    tally = trial.finish()
    assert tally.delivered == tally.taken == 48 * 3 * 2
    following = "SELECT DISTINCT generation >> 18 FROM reports JOIN latest_reports USING (record)"
    assert trial.rig.station.store.database.execute(following).fetchall() == [(2,)]


def test_a_relay_that_was_met_on_the_way_is_recruited_as_the_rp(tmp_path, waymote_rig):
    rows = [("far", 200, 0, "source", ""), ("relay", "", "", "relay", "")]
    tour = {"deadline": 1800, "tour_time": 400, "speed": 0.8, "dock": (0, 0)}
    site = make_site(tmp_path, rows, radio={"range": 130}, tour=tour, planning={"algorithm": "greedy"})
    save_plan(site, plan_site(site, algorithm="rd-vt", now=NOW, provisional=True))
    trial = waymote_rig(site.path, epochs=36, positions={"relay": (90, 12)})
    written = write_findings(trial.rig.run.site, trial.rig.run.deployment, survey(trial.rig))

    planned = replan(trial.rig, written)

    assert [mote.id for mote in planned.children[0]] == ["relay"]
    tally = trial.finish()
    assert tally.delivered == tally.taken == 36 * 2


@pytest.mark.parametrize("tours", [0, 2], ids=["new", "at work"])
def test_motes_that_switch_off_keep_an_appointment_for_a_survey(tmp_path, tours):
    site = scenarios.make_site(tmp_path, scenarios.LINE, period=1800, deadline=6 * 3600.0, sleep="off")
    with scenarios.running(site, tmp_path, 96, faults=faults_named("field")) as rig:
        if tours:
            table = rig.run.deployment.timetable
            sets_out_s = rig.run.first_tour_s + tours * table.every_s - table.spread_s
            rig.timeline.run_until(1000 * sets_out_s - rig.run.origin_ms)
        found = survey(rig, hours=48)

        links = {(rig.world.ids[a], rig.world.ids[b]) for (a, b), rate in found.rates.items() if rate > 0.6}
        assert links == {("rp", "middle"), ("middle", "rp"), ("middle", "leaf"), ("leaf", "middle")}
        scenarios.finish_soundly(rig)
        assert rig.radio_on[scenarios.number(rig, "leaf")] * 96 * 1800 < 2 * SURVEY_PROBING_S
