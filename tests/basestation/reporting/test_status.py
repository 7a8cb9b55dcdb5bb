import json
from dataclasses import replace

import pytest

from basestation.reporting.health import arrival
from basestation.reporting.health.battery import Voltage, judge_battery
from basestation.reporting.health.situation import DAY, Situation
from basestation.reporting.health.status import Status
from basestation.reporting.status_text import status_text
from basestation.store.database import reading
from protocol import records, reports
from tests.basestation.reporting.sites import START, FilledSite, at, bare_site, deployment

ALL = [1, 2, 3, 4]


@pytest.fixture
def farm(tmp_path):
    return FilledSite(tmp_path / "farm")


def judged(site, now):
    """The text, and the JSON."""
    with reading(site.database_path) as database:
        status = Status.of(Situation.of(site, database, now))
        return status_text(status), status.to_json()


def found(farm, now):
    return [(each["kind"], each["mote"]) for each in judged(farm.site, now)[1]["findings"]]


def test_a_healthy_site_says_so_and_does_not_miss_what_is_still_on_its_way(farm):
    farm.deliver(ALL, range(20))
    farm.visit(1, at(20.5))
    text, stored = judged(farm.site, at(22))
    assert text.startswith("farm: all is well\n")
    assert (stored["findings"], stored["samples"]["expected"], stored["samples"]["missing"]) == ([], 80, 0)
    assert "100% of those, with a deadline of 30 minutes; half took 15 minutes or less" in text


def test_a_dead_parent_comes_first_and_is_named_as_the_cause_of_its_childs_silence(farm):
    farm.deliver(ALL, range(10))
    farm.report(2, at(1), battery_mv=4000)
    farm.report(2, at(9), battery_mv=3100)
    farm.deliver([1, 4], range(10, 30))
    text, stored = judged(farm.site, at(31))
    assert text.split("\n\n")[1].splitlines() == [
        "Faults",
        "  b: nothing since 01:30, battery 3.1 V; its parent a was heard later, so check the mote itself; "
        "it cuts off 1 other mote.",
        "  c: nothing since 01:30; its parent b went silent then, battery 3.1 V.",
    ]
    assert [(each["kind"], each["cause"]) for each in stored["findings"]] == [("silent", None), ("cut_off", "b")]
    assert [mote["health"] for mote in stored["motes"]] == ["ok", "fault", "fault", "ok"]


def test_a_mote_that_stopped_before_its_parent_is_not_blamed_on_it(farm):
    farm.deliver(ALL, range(5))
    farm.deliver([1, 2, 4], range(5, 15))
    farm.deliver([1, 4], range(15, 30))
    assert found(farm, at(31)) == [("silent", "b"), ("silent", "c")]


def test_a_relay_is_suspected_at_once_and_blamed_when_its_reports_are_overdue(tmp_path):
    farm = FilledSite(tmp_path / "farm", deployment(relays="b"))
    farm.report(2, at(0))
    farm.deliver([1, 3, 4], range(5))
    farm.deliver([1, 4], range(5, 20))
    assert "c: nothing since 00:40; its parent b, a relay, has not reported since" in judged(farm.site, at(21))[0]
    farm.deliver([1, 4], range(20, 50))
    assert found(farm, at(51)) == [("silent", "b"), ("cut_off", "c")]


def test_a_mote_never_heard_from_is_a_fault_but_an_idle_relay_is_not(tmp_path):
    farm = FilledSite(tmp_path / "farm", deployment(parents=(0, 1, 2, None), relays="d"))
    farm.deliver([1, 2], range(20))
    assert found(farm, at(21)) == [("never_heard", "c")]


def test_missed_tours_are_one_finding_and_not_a_fault_of_every_mote(farm):
    farm.deliver(ALL, range(20))
    farm.visit(1, at(20.5))
    assert found(farm, at(20) + 5 * DAY) == [("no_collection", None)]


def test_with_weekly_tours_a_death_and_a_missed_rp_show_straight_after_the_tour(tmp_path):
    plan = deployment(parents=(0, 1, 0, 3), period_s=DAY // 2)
    farm = FilledSite(tmp_path / "farm", replace(plan, timetable=replace(plan.timetable, every_s=7 * DAY)))
    for mote, samples in ((1, 28), (2, 20), (3, 14), (4, 14)):
        farm.raw(mote, 0, [1] * samples)
        for epoch in range(samples):
            farm.merged(epoch, {mote: 1})
    farm.visit(3, START + 7 * DAY)
    farm.visit(1, START + 14 * DAY)
    assert found(farm, START + 14 * DAY + 3600) == [("silent", "b"), ("not_visited", "c")]


def test_a_sensor_with_no_values_is_told_apart_from_missing_samples_and_given_its_reason(farm):
    farm.deliver(ALL, range(6))
    farm.deliver(ALL, range(6, 12), blank=[3])
    farm.add(reports.Notice(3, at(6), 1, 1, "no sensor on pin 4"), at(12.5))
    text, stored = judged(farm.site, at(13))
    assert "c: no temperature value since 01:00 (no sensor on pin 4)." in text
    assert (len(stored["findings"]), stored["samples"]["missing"]) == (1, 0)
    farm.deliver(ALL, [12])
    assert found(farm, at(14)) == []


def test_a_source_that_is_left_out_of_its_aggregates_has_a_sensor_fault(farm):
    for epoch in range(4):
        farm.merged(epoch, {1: 5, 2: None, 3: 5, 4: 5}, received=at(4))
    for mote in ALL:
        farm.raw(mote, 0, [1] * 4, received=at(4))
    assert "b: no moisture value since 00:00." in judged(farm.site, at(5))[0]


def test_channels_that_failed_together_are_one_finding(farm):
    for mote in ALL:
        farm.merged(0, {mote: None if mote == 2 else 5}, received=at(1))
        farm.raw(mote, 0, [None if mote == 2 else 5], received=at(1))
    (finding,) = judged(farm.site, at(2))[1]["findings"]
    assert finding["text"] == "no moisture or temperature value since 00:00"


def test_a_gap_says_that_it_is_being_asked_for(farm):
    farm.deliver(ALL, [0, 1])
    farm.deliver([1, 2, 3], [2, 3])
    farm.raw(4, 2, [1])  # half of a sample is still a missing one
    farm.deliver(ALL, range(4, 10))
    farm.add(reports.Span(4, 0, 0, 10, 1, 0))
    farm.store.settle(farm.report(4, at(10.5), held=10))
    assert "d: 2 of 10 samples missing; the base station is asking it for 2." in judged(farm.site, at(11))[0]


@pytest.mark.parametrize(
    ("report", "kind", "words"),
    [
        ({"dropped": 7}, "dropped", "dropped 7 samples"),
        ({"oldest": 5, "held": 100, "unconfirmed": 90}, "log_full", "90% of its log"),
        ({"battery_mv": 3250}, "battery", "battery low, at 3.25 V"),
        ({"hop": 4}, "other_route", "sends to d instead of its parent b"),
        ({"hop": reports.NO_HOP}, "other_route", "could not reach its parent b"),
        ({"tries": 50, "answers": 10}, "weak_link", "only 10 of its last 50 packets"),
        ({"boots": 4, "reset_cause": 2}, "restarts", "restarted 4 times (last cause: watchdog)"),
        ({"boots": 1, "reset_cause": 99}, "restarted", "restarted once (last cause: unknown)"),
    ],
)
def test_what_a_mote_reports_of_itself_is_put_in_words(farm, report, kind, words):
    farm.report(3, at(0), battery_mv=4100)
    farm.deliver(ALL, range(5))
    farm.report(3, at(5.5), **report)
    (finding,) = judged(farm.site, at(6))[1]["findings"]
    assert (finding["kind"], finding["mote"]) == (kind, "c")
    assert words in finding["text"]


def test_routes_that_seem_to_loop_are_survived(farm):
    farm.deliver(ALL, range(3))
    farm.report(2, at(3.5), hop=3)
    assert found(farm, at(4)) == [("other_route", "b")]


def test_status_shows_who_has_which_plan(farm):
    farm.deliver(ALL, range(5))
    farm.adopt(deployment(generation=2, start_s=at(8), first_epoch=8, period_s=300))
    for mote in ALL:
        farm.report(mote, at(5.5), newest_generation=1 if mote == 4 else 2)
    text, stored = judged(farm.site, at(6))
    assert "plan 2 takes effect at 2027-04-01 01:20 UTC" in text
    assert "3 motes on plan 1, holding plan 2\n" in text
    assert text.endswith("1 mote on plan 1, without plan 2: d")
    assert stored["findings"] == []


def test_a_mote_on_an_old_plan_is_named_and_owes_only_that_plans_samples(farm):
    farm.deliver(ALL, range(8))
    farm.adopt(deployment(generation=2, start_s=at(8), first_epoch=8, period_s=300))
    farm.deliver([4], range(8, 20))
    for epoch in range(24):
        farm.merged(epoch, {1: 1, 2: 1, 3: 1}, generation=2, received=at(20))
    for mote in (1, 2, 3):
        farm.raw(mote, 0, [1] * 24, generation=2, received=at(20))
    assert found(farm, at(21)) == [("old_plan", "d")]


def test_a_mote_marked_dead_is_retired_and_raises_nothing(farm):
    farm.deliver(ALL, range(4))
    farm.adopt(deployment("abc", (0, 1, 2), generation=2, start_s=at(100), first_epoch=100))
    farm.deliver([1, 2, 3], range(4, 20))
    stored = judged(farm.site, at(21))[1]
    assert (stored["findings"], stored["motes"][3]["health"]) == ([], "retired")


def test_a_rehearsal_is_judged_at_its_own_end_and_over_its_own_epochs(farm):
    farm.deliver([1, 2], range(-6, 0), blank=ALL)
    farm.deliver(ALL, range(10))
    farm.deliver(ALL, range(10, 14), blank=ALL)
    farm.add(reports.Notice(1, at(10), 1, 1, "no value"), at(14.5))
    farm.as_rehearsal(10)
    text, stored = judged(farm.site, START + 400 * DAY)
    assert (stored["findings"], stored["samples"]["expected"], stored["emulated"]) == ([], 40, True)
    assert "An emulated rehearsal (10 epochs on cpython, seed 1), as of its end at 2027-04-01 02:40 UTC." in text


def test_records_that_could_not_be_read_are_mentioned(farm):
    farm.add(records.Raw(9, 0, 1, 1, [5]))
    farm.store.add(b"\x01\x63", 1, START)
    assert found(farm, START) == [("unread_records", None)] * 2 + [("unknown_plan", None)]


def test_a_new_site_is_told_its_next_step(tmp_path, farm, waymote):
    new = bare_site(tmp_path / "new", deployment())
    assert f"Make one with `waymote plan {new.path}`" in waymote("status", new.path).stdout
    stored = json.loads(waymote("status", farm.path, "--json").stdout)
    assert [each["kind"] for each in stored["findings"]] == ["no_data"]
    assert {mote["health"] for mote in stored["motes"]} == {"unheard"}


def test_a_motes_words_cannot_drive_the_terminal(tmp_path):
    farm = FilledSite(tmp_path / "farm", deployment(["[red]", "b", "c", "d"]))
    farm.deliver(ALL, range(2))
    farm.add(reports.Notice(1, at(1), 1, reports.FLASH, "\x1b[2J\nok"), at(2.5))
    assert r"[red]: flash error at 00:10 (\x1b[2J\nok)." in judged(farm.site, at(3))[0]


def test_an_estimate_of_arrival_does_not_keep_step_with_the_tours(farm, monkeypatch):
    for epoch in range(60):
        farm.deliver(ALL, [epoch], delay=2401 if epoch % 3 == 0 else 2400)
    monkeypatch.setattr(arrival, "_MOST_SAMPLES", 85)
    with reading(farm.site.database_path) as database:
        measured = arrival.measure_arrival(Situation.of(farm.site, database), range(at(0), at(60)))
    assert measured.is_estimate
    assert (measured.on_time, len(measured.delays)) == (40, 60)


def falling(millivolts, per_day, days, boots=0, first_day=0):
    return [Voltage((first_day + day) * DAY, boots, millivolts - per_day * day) for day in range(days + 1)]


def test_a_falling_battery_is_forecast_from_its_own_voltage():
    battery = judge_battery(falling(3700, 20, 10), 100, 10 * DAY)
    assert (battery.days_left, battery.days_by_plan) == (pytest.approx(25), 90)


def test_a_fresh_battery_starts_its_forecast_again():
    battery = judge_battery(falling(3700, 50, 10) + falling(4200, 0, 5, boots=1, first_day=11), 100, 16 * DAY)
    assert (battery.days_by_trend, battery.days_left, battery.is_low) == (None, 95, False)


def test_two_cells_are_not_low_at_three_volts():
    assert not judge_battery(falling(3100, 10, 10), None, 10 * DAY).is_low
    assert judge_battery(falling(3100, 100, 10), None, 10 * DAY).is_low


def test_two_boards_under_one_id_are_a_fault_but_a_replaced_board_is_not(farm):
    farm.deliver(ALL, range(20))
    for mote, life, epochs in ((2, 5, (1, 6)), (2, 9, (8, 18)), (3, 5, (1, 12)), (3, 9, (8, 18))):
        for epoch in epochs:
            farm.report(mote, at(epoch), life=life)
    assert [mote for kind, mote in found(farm, at(21)) if kind == "two_boards"] == ["c"]
    assert "two boards ran as this mote from 01:20 to 02:00" in judged(farm.site, at(21))[0]
