import random
from dataclasses import replace
from itertools import permutations

import pytest

from basestation.store import dating
from basestation.store.dating import Anchor, estimate
from tests.basestation.reporting.sites import PERIOD, at
from tests.basestation.store.books import LIFE, PLAN, Books, aggregate, anchor, excerpt, raw, undated

FATES = "placed, reason FROM undated ORDER BY sequence"
READINGS = "epoch, value FROM raw WHERE mote = 1"


@pytest.mark.parametrize("order", [1, -1])
def test_a_sample_with_no_clock_gets_the_epoch_nearest_its_true_time(order):
    books = Books().take(*[undated(0, 100), anchor(1, 1000, at(5))][::order])
    assert books.rows("time_ms, placed FROM undated") == [((at(5) - 900) * 1000, None)]  # midway between two
    books.take(undated(2, 350))
    assert books.rows(FATES) == [(None, dating.UNSURE), (at(4), None)]
    assert books.rows(READINGS) == [(4, 88)]
    assert books.rows("epoch, sum FROM cover") == [(4, 77)]


def test_a_sample_whose_boot_never_learned_the_time_is_kept_apart():
    books = Books().take(undated(0, 400), anchor(1, 1000, at(5), boot=LIFE + 1))
    assert books.rows("cells, time_ms, reason FROM undated") == [("[77, 88]", None, dating.NO_CLOCK)]
    assert books.tables() == [[], [], []]


def test_a_sample_waits_for_a_time_that_is_good_enough():
    books = Books().take(undated(0, 400), anchor(1, 1000, at(5), error_ms=400_000))
    assert books.rows(FATES) == [(None, dating.UNSURE)]
    assert books.take(anchor(2, 1600, at(6))).rows(FATES) == [(at(4), None)]


def test_the_second_sample_of_an_epoch_is_kept_apart():
    books = Books().take(undated(0, 400), undated(1, 410, (1, 2)), anchor(2, 1000, at(5)))
    assert books.rows(FATES) == [(at(4), None), (None, dating.SECOND)]
    assert books.rows(READINGS) == [(4, 88)]


@pytest.mark.parametrize("on_time", [[excerpt(1, 2)], [raw(1, 1, 3), aggregate([1, 2], 1, 3)]])
def test_a_stand_in_gives_way_to_the_sample_taken_on_time_in_any_order(on_time):
    expected = Books().take(*on_time).tables()
    for records in permutations([undated(10, 400), anchor(11, 1000, at(3)), *on_time]):
        books = Books().take(*records)
        assert books.tables() == expected
        assert books.rows(FATES) == [(None, dating.SECOND)]


def test_a_sample_with_no_values_takes_no_epoch():
    books = Books().take(undated(0, 400, (None, None)), undated(1, 410), anchor(2, 1000, at(5)))
    assert books.rows(FATES) == [(None, dating.EMPTY), (at(4), None)]


def test_a_time_outside_the_calendar_leaves_the_sample_apart_and_blocks_no_other_entry():
    books = Books().take(undated(0, 400), anchor(1, 1000, 8_000_000_000))
    assert books.rows(FATES) == [(None, dating.UNSURE)]
    assert books.rows("DISTINCT state FROM records") == [(0,)]


def test_every_sample_of_an_esp32s_month_without_a_visit_is_placed_by_the_anchors_on_both_sides():
    month, rate = 30 * 144, 1.008
    books = Books(replace(PLAN, drift_ppm=10_000, wander_ppm=300)).take(anchor(0, 0, at(0)))
    epochs = range(40, month, 40)
    books.take(*(undated(epoch, round(epoch * PERIOD * rate)) for epoch in epochs))
    books.take(anchor(month, round(month * PERIOD * rate), at(month)))
    assert books.rows(FATES) == [(at(epoch), None) for epoch in epochs]


@pytest.mark.parametrize(("drift_ppm", "wander_ppm"), [(50, 5), (10_000, 300)])
def test_the_estimated_error_bounds_the_true_one(drift_ppm, wander_ppm):
    chance = random.Random(1)
    for _ in range(1000):
        mean, turn = chance.uniform(-1, 1) * (drift_ppm - wander_ppm), chance.randrange(10**9)
        swing = chance.choice([-1, 1]) * wander_ppm / 2  # its rate moves by all of its wander, at `turn`
        uptimes = chance.sample(range(10**9), chance.randint(2, 4))
        truth = {ms: ms + round((ms * mean + abs(ms - turn) * swing) / 10**6) for ms in uptimes}
        errors = {ms: chance.choice([10, 3000]) for ms in sorted(uptimes[1:])}
        anchors = [Anchor(ms, truth[ms] + chance.randint(-error, error), error) for ms, error in errors.items()]
        guess = estimate(uptimes[0], anchors, drift_ppm, wander_ppm)
        assert abs(guess.time_ms - truth[uptimes[0]]) <= guess.error_ms + 2  # rounding


def test_poor_anchors_in_between_do_not_hide_the_good_ones():
    """The ticks run 1% fast for a week, in which a neighbour gives a time that may be half an hour out."""
    hour_ms = 3_600_000
    errors_ms = {0: 1000, 60: 1_800_000, 100: 1_800_000, 168: 1000}
    anchors = [Anchor(hours * hour_ms * 101 // 100, hours * hour_ms, error) for hours, error in errors_ms.items()]
    guess = estimate(84 * hour_ms * 101 // 100, anchors, 10_000, 300)
    assert guess.time_ms == 84 * hour_ms
    assert guess.error_ms < 50_000
