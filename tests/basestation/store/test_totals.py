from dataclasses import replace
from itertools import permutations

from basestation.store.cover import remove_sample
from protocol.counters import DRIVER, WRAP
from protocol.records import Raw
from tests.basestation.reporting.sites import at
from tests.basestation.store.books import PLAN, Books

GAUGE = replace(PLAN, channels=(PLAN.channels[0], replace(PLAN.channels[1], decimals=0, sensor=DRIVER)))


def totals(by_epoch):
    return [Raw(1, epoch, 1, 1, [total]) for epoch, total in by_epoch.items()]


def pulses(books):
    return dict(books.rows("epoch, value FROM readings"))


def test_a_missed_sample_leaves_its_pulses_to_the_next_in_whatever_order_totals_arrive():
    for records in permutations(totals({0: 40, 1: 43, 2: None, 4: 50})):
        assert pulses(Books(GAUGE).take(*records, *records)) == {1: 3, 4: 7}


def test_a_counter_that_wraps_loses_nothing_and_one_that_restarts_invents_nothing():
    seen = {0: 8 * WRAP - 2, 1: 7 * WRAP + 3, 2: 9 * WRAP + 5, 3: 9 * WRAP + 6, 4: 9 * WRAP, 5: 9 * WRAP + 2}
    assert pulses(Books(GAUGE).take(*totals(seen))) == {1: 5, 3: 1, 5: 2}


def test_a_total_that_comes_late_or_is_taken_out_changes_the_next_reading_for_publishing_too():
    books = Books(GAUGE).take(*totals({0: 0, 2: 9, 3: 10, 1: 4}))
    assert books.rows("epoch, value FROM raw WHERE record = 4") == [(1, 4), (2, 5)]
    remove_sample(books.database, 1, at(1), 5)
    assert books.rows("epoch, value, record FROM raw") == [(2, 9, 5), (3, 1, 3)]
