"""An accepted plan keeps its limits, and the advice in a refusal works."""

import re
from datetime import date

import pytest

from basestation.errors import InputError
from basestation.planning.field_work.alterations import cut_short
from basestation.planning.network.scene import Scene
from basestation.planning.plan import RP
from basestation.quantities import DURATION
from basestation.site.folder import Site
from basestation.site.settings import Channel
from basestation.site_planning.problems import network_problem
from basestation.site_planning.site_plan import plan_site
from tests.basestation.planning.field_work.sites import NOW, changed, edited, in_a_line, make_site, scattered

EU = {"model": "e220", "region": "EU868"}
WEEKLY = {"deadline": 604_800.0, "tour_time": 2400.0}
APART = [*in_a_line(3), ("far", 3000, 0, "source", ""), ("farther", 3100, 0, "source", "")]
REFUSED = {
    "distance": (APART, {}, r"2 sources \(far, farther\) cannot be reached within the deadline of 1h.*Add 18 relays"),
    "tour time": (APART, {"tour": WEEKLY}, "within the tour time of 40min"),
    "uploads": (in_a_line(20), {"tour": WEEKLY | {"tour_time": 60.0}}, "waits up to"),
    "slots": (scattered(30, 300), {"tour": {"deadline": 120.0}, "sampling": {"period": 10}}, "slots take"),
    "two limits at once": (APART, {"sampling": {"period": 5}}, "Set period = .* and deadline = "),
    "one short epoch": (in_a_line(1), {"sampling": {"period": 1}}, "period of 1s"),
    "flash": (
        in_a_line(1),
        {"tour": WEEKLY, "sampling": {"period": 20}, "board": {"model": "pico-w"}},
        "mote m0 would need .* KiB of flash",
    ),
    "airtime": (in_a_line(4), {"radio": EU, "tour": WEEKLY, "sampling": {"period": 60}}, "1% duty cycle of EU868"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_each_setting_that_a_refusal_offers_gives_a_plan(tmp_path, case):
    rows, sections, fault = REFUSED[case]
    site = make_site(tmp_path, rows, **sections)
    with pytest.raises(InputError, match=re.compile(fault, re.DOTALL)) as refusal:
        plan_site(site, now=NOW)
    offers = [dict(re.findall(r'(\w+) = "(.+?)"', line)) for line in re.findall("Set .*", str(refusal.value))]
    assert offers
    for offer in offers:
        tour = {key: int(DURATION.parse(value)) for key, value in offer.items()}
        sampling = {"period": tour.pop("period", site.settings.sampling.period)}
        assert plan_site(edited(site, tour=tour, sampling=sampling), now=NOW).deployment.stops
    for speed in re.findall(r"Travel at (\S+) m/s", str(refusal.value)):
        assert plan_site(edited(site, tour={"speed": float(speed)}), now=NOW).deployment.stops


@pytest.mark.parametrize(("algorithm", "margin"), [("best", 0.0), ("best", 0.3), ("greedy", 0.1), ("rd-vt", 0.1)])
def test_a_tour_and_its_waits_leave_the_margin_but_not_much_more(tmp_path, algorithm, margin):
    site = make_site(tmp_path, scattered(40, 650), tour={"deadline": 7200.0, "tour_time": 1500.0, "margin": margin})
    planned = plan_site(site, algorithm=algorithm, now=NOW)
    forecast, stops = planned.forecast, planned.deployment.stops
    assert 0.8 * 1500 * (1 - margin) < forecast.tour_seconds <= 1500 * (1 - margin)
    assert forecast.slowest_tour_seconds <= 1500
    assert forecast.tour_seconds == pytest.approx(forecast.tour_metres + sum(stop.wait_s for stop in stops), abs=2)
    assert all(hold > short > 8 for hold, short in zip(forecast.holds, forecast.short_holds, strict=True))


def test_cutting_a_tour_short_saves_the_length_and_reroutes_only_those_who_lose_their_rp(tmp_path):
    site = make_site(tmp_path, scattered(64, 800), tour={"deadline": 3000.0})
    before = plan_site(site, algorithm="rd-vt", now=NOW).plan
    after = cut_short(Scene(network_problem(site.field, site.layout, 0, 150, 30)), before, 60)
    assert before.tour_length - 300 < after.tour_length <= before.tour_length - 60
    assert 0 < (after.parents != before.parents).sum() <= 12
    assert (after.parents >= RP).all()


def test_trees_are_kept_small_enough_for_the_duty_cycle(tmp_path):
    sections = {"tour": {"deadline": 1500.0}, "sampling": {"period": 80}}
    free = make_site(tmp_path / "us", scattered(36, 600), radio=EU | {"region": "US915"}, **sections)
    assert max(plan_site(free, algorithm="greedy", now=NOW).forecast.airtime.values()) > 0.007
    forecast = plan_site(edited(free, radio=EU), now=NOW).forecast
    assert max(forecast.base_airtime, *forecast.airtime.values()) <= 0.007


def test_the_lifetime_objective_puts_off_the_first_death(tmp_path):
    sections = {"tour": {"deadline": 600.0}, "sampling": {"period": 300}, "channels": (Channel("a", 2, "aggregate"),)}
    site = make_site(tmp_path, scattered(36, 420), **sections)
    total = plan_site(site, algorithm="greedy", now=NOW).forecast
    lifetime = plan_site(edited(site, planning={"objective": "lifetime"}), now=NOW).forecast
    assert lifetime.first_death[0] > 1.05 * total.first_death[0]


def test_a_leaf_lasts_a_little_less_than_a_mote_that_only_sleeps(tmp_path):
    site = edited(make_site(tmp_path, in_a_line(3)), tour={"dock": (0.0, 0.0)})
    days = plan_site(site, algorithm="static", now=NOW).forecast.battery_days
    asleep = 2000 / (1.4 + 0.022) / 24
    assert days["m0"] < days["m1"] < days["m2"] < asleep < 1.2 * days["m2"]


def test_a_provisional_plan_does_without_what_it_cannot_route_and_pauses_evenly(tmp_path):
    rows = [*APART, ("unplaced", "", "", "relay", "")]
    planned = plan_site(make_site(tmp_path, rows), now=NOW, provisional=True)
    deployment = planned.deployment
    assert [mote.id for mote in deployment.motes if mote.parent is None and mote.group is not None]
    assert deployment.motes[-1].position is deployment.motes[-1].parent is None
    assert len(deployment.stop_of) == (planned.plan.parents == RP).sum()
    pauses = [stop.distance for stop in deployment.stops if not stop.rps]
    assert pauses == pytest.approx([pauses[1] * k for k in range(len(pauses))])
    assert len(pauses) > 10
    assert deployment.timetable.tour_s <= 0.9 * 3600


@pytest.mark.parametrize(
    ("sections", "fault"),
    [
        ({"planning": {"dead": ("m11",)}}, "dead lists m11.*Did you mean m1"),
        ({"planning": {"dead": ("m0", "m1")}}, "no live source"),
        ({"planning": {"algorithm": "nn"}}, "no algorithm 'nn'"),
        ({"radio": {"model": "xbee"}, "channels": tuple(Channel(f"c{k}") for k in range(9))}, "9 channels.*room for 5"),
        ({"channels": (Channel("a", options={"day": date(2027, 1, 1)}),)}, "channel a hold 2027-01-01"),
        ({"channels": (Channel("a", options={"x": [[[[1]]]]}),)}, "nested too deeply"),
        ({"channels": (Channel("a", options={"x": "y" * 5000}),)}, "mote m0's share .* a mote holds 4,096"),
    ],
)
def test_settings_that_no_mote_could_follow_are_refused(tmp_path, sections, fault):
    site = make_site(tmp_path, in_a_line(2))
    with pytest.raises(InputError, match=fault):
        plan_site(Site(site.path, changed(site.settings, **sections)), now=NOW)
