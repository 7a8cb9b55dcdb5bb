"""A second board runs as mote 1 from epoch 4. The first stops after epoch 7, and so before its next report."""

from itertools import permutations, product

import pytest

from basestation.store.time_map import SECOND, TWO_BOARDS
from protocol.entries import DATED, Entry, Excerpt
from protocol.records import Aggregate, Raw, aggregate_of_one
from protocol.reports import Span
from tests.basestation.reporting.sites import at
from tests.basestation.store.books import Books, aggregate, excerpt, raw, report

TWIN = 90_000
REPORTS = (
    report(index=0, time_s=at(0)),
    report(index=1, time_s=at(3)),
    report(life=TWIN, time_s=at(4)),
)


def twins_run(epoch, rows):
    return Raw(1, epoch, 1, 1, [7000 + epoch + row for row in range(rows)])


def twins_log(epoch, rows):
    epochs = range(epoch, epoch + rows)
    return Excerpt(1, TWIN, [Entry(DATED, each - 4, TWIN, 1, each, [each, 7000 + each]) for each in epochs])


def filed(books):
    return dict(books.rows("epoch, value FROM raw WHERE mote = 1"))


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_readings_of_an_overlap_that_no_report_shows_are_kept_apart_in_any_order(order):
    arrivals = REPORTS, [raw(1, 0, 5), raw(1, 7, 1)], [twins_run(4, 6)]
    books = Books().take(*(record for index in order for record in arrivals[index]))
    assert filed(books) == {0: -100, 1: -101, 2: -102, 3: -103, 8: 7008, 9: 7009}
    assert books.rows("reason, count(*) FROM undated GROUP BY reason") == [(TWO_BOARDS, 6)]


def test_an_overlap_that_only_aggregates_hold_shows_in_the_new_boards_first_entries():
    books = Books().take(*REPORTS, aggregate([1, 2], 0, 8), twins_run(4, 4), Span(1, TWIN, 0, 4, 1, 4))
    latest = report(life=TWIN, index=1, time_s=at(8), held=4)
    assert books.settle(latest).gaps == [range(3)]
    assert books.take(twins_log(4, 3)).settle(latest).gaps == [range(3, 4)]
    assert books.take(twins_log(7, 1)).settle(latest).gaps == []
    assert books.rows("DISTINCT epoch FROM cover") == [(0,), (1,), (2,), (3,)]
    assert filed(books) == {}


def test_a_board_that_takes_over_from_a_stopped_one_has_all_its_readings_filed():
    books = Books().take(*REPORTS, excerpt(1, 0, 4), twins_run(4, 6), twins_log(4, 6))
    assert list(filed(books)) == list(range(10))
    assert books.rows("* FROM undated") == []


@pytest.mark.parametrize(("first", "again"), list(product([[1], [1, 2], [1, 2, 3], [1, 2, 3, 4, 5]], repeat=2)))
def test_a_sample_that_arrives_again_in_other_company_is_no_clash(first, again):
    books = Books().take(*REPORTS, aggregate(first, 0, 9), raw(1, 0, 9), aggregate(again, 1, 9), raw(1, 1, 9))
    books.take(*(excerpt(source, 0, 10) for source in range(1, 6)))
    assert books.rows("* FROM clashes") == books.rows("* FROM undated") == []


def test_an_aggregate_does_not_replace_another_sample_of_one_of_its_sources():
    other = Aggregate.merged(aggregate_of_one(1, 1, 0, 1, [555]), aggregate([2], 1))
    assert Books().take(aggregate([1], 1), other).rows("sum, motes FROM cover") == [(11, "1")]


def test_one_boards_second_sample_of_an_epoch_is_kept_apart_and_the_first_stays():
    books = Books().take(raw(1, 4), twins_run(4, 1))
    assert filed(books) == {4: -104}
    assert books.rows("cells, reason FROM undated") == [("[null, 7004]", SECOND)]
