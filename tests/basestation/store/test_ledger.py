import shutil

from basestation.store.ledger import Account
from protocol.reports import Span
from tests.basestation.reporting.sites import at
from tests.basestation.store.books import LIFE, Books, aggregate, anchor, excerpt, raw, report, undated


def span(first, count):
    return Span(1, LIFE, first, count, 1, first)


def whole(epoch, rows):
    return raw(1, epoch, rows), aggregate([1, 2], epoch, rows)


def test_gaps_are_asked_for_until_they_are_filled_or_said_to_be_gone():
    books = Books().take(span(0, 10), *whole(0, 3), *whole(5, 2), *whole(8, 2))
    assert books.settle(report(held=10)) == Account(3, [range(3, 5), range(7, 8)])
    assert books.take(excerpt(1, 3, 2)).settle(report(held=10)) == Account(7, [range(7, 8)])
    assert books.take(Span(1, LIFE, 7, 1)).settle(report(held=10)) == Account(10, [])
    assert books.rows("* FROM spans") == []


def test_a_sample_is_confirmed_only_when_all_its_channels_are_here():
    books = Books().take(span(0, 4), raw(1, 0, 3), aggregate([1], 0, 1), aggregate([1], 2, 2))
    assert books.settle(report(held=4)) == Account(1, [range(1, 2), range(3, 4)])


def test_entries_that_no_span_describes_are_asked_for():
    assert Books().take(*whole(0, 4)).settle(report(held=4)) == Account(0, [range(4)])


def test_what_the_log_no_longer_holds_is_not_asked_for():
    assert Books().settle(report(oldest=6, held=4)) == Account(6, [range(6, 10)])


def test_a_stand_in_does_not_excuse_the_sample_taken_on_time():
    books = Books().take(span(0, 1), undated(1, 400), anchor(2, 1000, at(1)))
    assert books.rows("time FROM samples") == [(at(0),)]
    assert books.settle(report(held=3)) == Account(0, [range(1)])


def test_a_wiped_motes_new_log_inherits_no_confirmation():
    books = Books().take(excerpt(1, 0, 5))
    assert books.settle(report(held=5)).confirmed == 5
    assert books.settle(report(life=LIFE + 1, held=3)) == Account(0, [range(3)])


def test_after_a_restore_what_the_mote_thinks_confirmed_is_asked_for_again(tmp_path):
    books = Books(path=tmp_path / "live.db").take(span(0, 4), *whole(0, 4))
    books.settle(report(held=4))
    books.close()
    shutil.copy(tmp_path / "live.db", tmp_path / "backup.db")
    books = Books(path=tmp_path / "live.db").take(span(0, 9), *whole(4, 5))
    assert books.settle(report(held=9)) == Account(9, [])
    restored = Books(path=tmp_path / "backup.db").take(span(0, 12), *whole(9, 3))
    assert restored.settle(report(held=12, unconfirmed=3)) == Account(4, [range(4, 9)])


def test_a_report_that_was_overtaken_does_not_become_the_latest():
    books = Books().take(report(boots=1, index=0, time_s=50), report(boots=0, index=9, time_s=90))
    assert books.latest_report(1).boots == 1
    books.take(report(life=7, time_s=100), report(boots=2, time_s=60))
    assert books.latest_report(1).life == 7
