"""Planning for motes that switch off."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from basestation.errors import InputError
from basestation.provisioning.register import Flashed, Register
from basestation.site.folder import Site
from basestation.site_planning.battery_advice import where_it_goes
from basestation.site_planning.site_plan import plan_site, save_plan
from tests.basestation.planning.field_work.sites import NOW, edited, in_a_line, make_site, scattered

DAY = 86_400


def off_site(folder, rows, period=600, **tour):
    tour = {"deadline": float(DAY), "tour_time": 900.0, "punctuality": 300.0} | tour
    return edited(make_site(folder, rows), board={"sleep": "off"}, tour=tour, sampling={"period": period})


@pytest.mark.parametrize(
    ("deadline", "period", "round_s"), [(7 * DAY, 1800, DAY), (DAY, 600, DAY), (3600, 600, 3600), (DAY, 120, DAY // 3)]
)
def test_rounds_are_as_rare_as_they_can_be_and_the_last_ends_before_the_earliest_tour(
    tmp_path, deadline, period, round_s
):
    plan = plan_site(
        off_site(tmp_path, in_a_line(3), period, deadline=float(deadline)), None, "static", now=NOW
    ).deployment
    tour_ms = 1000 * (plan.timetable.first_s + 400 * deadline)
    epochs = plan.epochs
    last = epochs.next_round(epochs.epoch_at(tour_ms) + 1) - plan.round_epochs
    assert plan.round_period_s == round_s
    assert 300_000 <= tour_ms - epochs.time_of(last) - plan.busy_ms < 400_000 + 1000 * period


def test_switching_off_lasts_years_and_plan_recommends_it(tmp_path):
    site = off_site(tmp_path, in_a_line(3))
    light = edited(site, board={"sleep": "light"})
    forecasts = [plan_site(each, None, "static", now=NOW).forecast for each in (site, light)]
    assert forecasts[0].first_death[0] > 2 * 365 > 70 > forecasts[1].first_death[0]
    assert 'sleep = "off"' in where_it_goes(light, forecasts[1])


def test_the_forecast_counts_the_full_wakes_of_samples_that_a_poor_clock_cannot_date(tmp_path):
    site = edited(off_site(tmp_path, in_a_line(2)), board={"model": "esp32", "sleep": "deep", "clock": "none"})
    tours = [edited(site, sampling={"period": 600}, tour={"deadline": hours * 3600.0}) for hours in (12, 168)]
    often, seldom = (plan_site(each, None, "static", now=NOW).forecast.battery_days["m1"] for each in tours)
    assert seldom < often


def test_no_algorithm_outlasts_best(tmp_path):
    site = edited(off_site(tmp_path, scattered(10, 250)), planning={"objective": "lifetime"})
    days = {name: plan_site(site, None, name, now=NOW).forecast.first_death[0] for name in ("best", "static", "greedy")}
    assert days["best"] == max(days.values())


@pytest.mark.parametrize("flashed_for", [None, "pcf85063a", "none"])
def test_a_plan_is_refused_until_every_board_is_flashed_for_it(tmp_path, flashed_for):
    site = off_site(tmp_path, in_a_line(2))
    plan, register = plan_site(site, None, "static", now=NOW).deployment, Register(site)
    register.note(1, Flashed("a", True, flashed_for))
    register.note(2, Flashed("b", True, woken_by="ds3231"))
    with pytest.raises(InputError, match=r"were not: m0\. "):
        Register(site).require_able(site, plan)
    register.note(1, Flashed("a", True, woken_by="ds3231"))
    Register(site).require_able(site, plan)


def test_a_new_period_starts_at_a_round_time(tmp_path):
    site = edited(make_site(tmp_path, in_a_line(1)), sampling={"period": 60})
    save_plan(site, plan_site(site, None, "static", now=NOW))
    slower = plan_site(edited(site, sampling={"period": 600}), None, "static", now=NOW, effective=NOW + 3655)
    assert slower.deployment.start_s % 600 == 0
    assert 0 <= slower.deployment.start_s - (NOW + 3655) < 600


def test_a_new_period_that_waits_for_a_round_time_goes_on_from_a_plan_that_begins_meanwhile(tmp_path):
    site = make_site(tmp_path, in_a_line(1))
    for period, effective in ((600, None), (60, NOW + 3600), (3600, NOW + 3600)):
        site = edited(site, sampling={"period": period})
        save_plan(site, planned := plan_site(site, None, "static", now=NOW, effective=effective))
    before, last = planned.previous, planned.deployment
    assert last.start_s % 3600 == 0
    assert last.first_epoch - before.first_epoch == (last.start_s - before.start_s) / 60 > 0


def test_motes_that_have_reported_but_are_not_in_the_register_must_be_flashed_too(tmp_path):
    released = shutil.copytree(Path(__file__).parents[3] / "fixtures" / "format-1" / "site", tmp_path / "site")
    site = edited(Site.open(released), board={"sleep": "off"})
    plan = plan_site(site, None, "static").deployment
    with pytest.raises(InputError, match="needs motes that were flashed for it"):
        Register(site).require_able(site, plan)
    for mote in plan.motes:
        Register(site).note(mote.number, Flashed(mote.id, True, woken_by="ds3231"))
    Register(site).require_able(site, plan)


@pytest.mark.parametrize(
    ("largest", "sections", "advice"),
    [
        ("waking", {"tour": {"deadline": 3600.0}}, "A longer deadline"),
        ("waking", {}, "Only a larger battery"),
        ("waking", {"board": {"model": "esp32", "sleep": "deep", "clock": "none"}}, "A clock chip"),
        ("self-discharge", {"board": {"chemistry": "li-ion"}}, 'chemistry = "lithium"'),
        ("self-discharge", {"board": {"chemistry": "lithium"}}, "Little would help"),
        ("resting", {"board": {"sleep": "light"}, "sampling": {"period": 20}}, "a period of 30 s or more"),
    ],
)
def test_advice_is_for_a_change_that_can_be_made(tmp_path, largest, sections, advice):
    site = off_site(tmp_path, in_a_line(1))
    forecast = replace(plan_site(site, None, "static", now=NOW).forecast, first_drain_ma={largest: 0.1})
    assert advice in where_it_goes(edited(site, **sections), forecast)
