"""Area anycast from the dock, with the shipped firmware."""

import math

import pytest

from basestation.cli.anycast import write_answers
from basestation.collection.locks import collector_lock
from basestation.errors import InputError
from basestation.site.folder import Site
from basestation.site_planning.site_plan import plan_site, save_plan
from basestation.site_planning.wanted_places import WantedPlaces, wanted_places
from hil.checks.sniffer import Sniffer
from hil.scenario import faults_named
from hil.served.vehicle_control import VehicleControl
from tests.basestation.planning.field_work.sites import NOW, make_site
from tests.hil import scenarios
from tests.hil.anycasts import anycast_from_the_dock, judged
from tests.hil.scenarios import LINE, finish_soundly, mote, number, running
from tests.test_releases import flash_the_release

FIELD = faults_named("field")
# With a range of 100 m, "spur" is nearest to "far" but leads nowhere. The way there begins by going away from it.
SOURCES = {"near": (0, 0), "far": (330, 0)}
RELAYS = {"spur": (90, 0), "a": (-20, 90), "b": (50, 150), "c": (140, 160), "d": (230, 140), "e": (290, 70)}


def unmapped_site(folder, sources, relays, sleep="light"):
    rows = [(name, x, y, "source", "") for name, (x, y) in sources.items()]
    rows += [(name, "", "", "relay", "") for name in relays]
    tour = {"deadline": 7200, "tour_time": 300, "speed": 0.3, "dock": (0, 0)}
    sections = {"radio": {"range": 100}, "board": {"sleep": sleep}, "planning": {"algorithm": "greedy"}}
    site = make_site(folder, rows, tour=tour, **sections)
    save_plan(site, plan_site(site, algorithm="rd-vt", now=NOW, provisional=True))
    return site


def sniffed(rig):
    lines, sniffer = [], Sniffer(rig.run.site)

    def watch(sent):
        lines.extend(sniffer.line(data, 0, sniffer.hear(data, 0)) for data in rig.world.base_module.unwrap(sent.packet))

    rig.world.air.watchers.append(watch)
    return lines


@pytest.mark.parametrize("sleep", ["light", "off"])
def test_questions_go_round_a_hole_and_an_empty_place_has_no_answer(tmp_path, sleep):
    places = WantedPlaces(((335, 5), (145, 150), (200, -120)))
    with running(unmapped_site(tmp_path, SOURCES, RELAYS, sleep), tmp_path, 4, faults=FIELD, positions=RELAYS) as rig:
        lines = sniffed(rig)
        anycast, seconds = anycast_from_the_dock(rig, places)

        assert judged(rig, anycast, places.rps, SOURCES | RELAYS) == (2, 2)
        assert [rig.world.ids[answer.mote] for answer in anycast.answers.values()] == ["far", "c"]
        assert seconds < anycast.usual_seconds / 2
        assert any("anycast question" in line and "not checked" not in line for line in lines)
        rig.timeline.run_until(rig.timeline.now + 120_000)
        lines.clear()
        rig.timeline.run_until(rig.timeline.now + 300_000)
        assert lines and not any("anycast" in line for line in lines)  # all were told that it is over
        assert not rig.problems


def test_the_next_plan_routes_over_the_relays_that_answered(tmp_path):
    relays = {"r1": (85, 10), "r2": (165, -10), "r3": (250, 5)}
    site = unmapped_site(tmp_path, SOURCES, relays)
    with pytest.raises(InputError):
        plan_site(site, now=NOW)
    with running(site, tmp_path, 4, faults=FIELD, positions=relays) as rig:
        anycast, _ = anycast_from_the_dock(rig, wanted_places(rig.run.site, rig.run.deployment, 100))
        assert "  r2: 165.00,-10.00" in write_answers(rig.run.site, rig.run.deployment, anycast)
        planned = plan_site(Site.open(rig.run.site.path)).deployment
    by_id = {each.id: each for each in planned.motes}
    assert by_id["far"].parent == by_id["r3"].number
    assert math.dist(by_id["r3"].position, relays["r3"]) < 0.1


def test_the_wait_for_motes_to_wake_is_explained_and_the_served_rigs_vehicle_stays_put(tmp_path, caplog):
    caplog.set_level("INFO", "waymote.survey")
    with running(scenarios.make_site(tmp_path, LINE), tmp_path, 4) as rig, collector_lock(rig.run.site).held():
        served = VehicleControl(rig.world)
        served.set_out()
        anycast, _ = anycast_from_the_dock(rig, WantedPlaces(((190, 0),)))

        assert anycast.answers and not served.vehicle.tours
        assert "Motes are waking" in caplog.text
        rig.timeline.run_until(rig.timeline.now + 300_000)
        assert served.vehicle.tours


@pytest.mark.parametrize("sleep", ["light", "off"])
def test_a_field_that_is_at_work_is_woken_and_loses_nothing(tmp_path, sleep):
    site = scenarios.make_site(tmp_path, LINE, period=1800, deadline=7200.0, sleep=sleep)
    with running(site, tmp_path, 60 if sleep == "off" else 8, faults=FIELD) as rig:
        rig.run_to(2)
        anycast, _ = anycast_from_the_dock(rig, WantedPlaces(((260, 0),)))

        assert anycast.answers[260, 0].mote == number(rig, "leaf")
        finish_soundly(rig)
        assert rig.radio_on[number(rig, "leaf")] < (0.1 if sleep == "off" else 0.5)


def test_a_session_by_a_fast_clock_does_not_keep_out_the_next(tmp_path):
    with running(scenarios.make_site(tmp_path, LINE), tmp_path, 12) as rig:
        rig.run_to(2)
        rig.injector.shift_base_clock(365 * 86_400_000)
        anycast_from_the_dock(rig, WantedPlaces(((260, 0),)))
        rig.injector.shift_base_clock(0)
        rig.timeline.run_until(rig.timeline.now + 3_600_000)
        anycast, _ = anycast_from_the_dock(rig, WantedPlaces(((260, 0),)))

        assert anycast.answers[260, 0].mote == number(rig, "leaf")


def test_micropython_runs_it_and_a_mote_of_the_release_is_unharmed(tmp_path):
    motes = LINE | {"old": (60, 50)}
    site = scenarios.make_site(tmp_path, motes)
    with running(site, tmp_path, 12, runtime="micropython", in_process={"rp", "leaf"}) as rig:
        flash_the_release(rig, ["old"])
        anycast, _ = anycast_from_the_dock(rig, WantedPlaces(((260, 0), (100, 0))))

        assert [rig.world.ids[answer.mote] for answer in anycast.answers.values()] == ["leaf", "middle"]
        assert finish_soundly(rig).delivered == 12 * 4 * 2
        assert mote(rig, "middle").heap_peak < 215_000
