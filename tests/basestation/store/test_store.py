import random
from dataclasses import replace

import pytest

from basestation.collection.dispatch import Dispatcher
from basestation.errors import InputError
from basestation.store import schema
from basestation.store.database import StoreError, reading
from protocol.entries import DATED, Entry
from protocol.records import split
from protocol.reports import Neighbours, Notice, Span
from protocol.varints import sized
from tests.basestation.reporting.sites import START, at
from tests.basestation.store.books import LIFE, PLAN, Books, aggregate, anchor, excerpt, raw, report, undated
from tests.mote_firmware.bench import KEYS
from tests.protocol.examples import READERS, encoded, example
from tests.protocol.mutations import mutated

STATES = "state FROM records ORDER BY record"


def test_records_of_an_unknown_generation_wait_for_its_plan():
    later = replace(PLAN, generation=2, start_s=at(100), first_epoch=100, period_s=60)
    records = raw(1, 3, generation=2), aggregate([1, 2], generation=2), excerpt(3, generation=2)
    books = Books().take(*records)
    assert books.tables() == [[], [], []] and books.rows(STATES) == [(1,)] * 3
    books.learn([PLAN, later])
    assert books.tables() == Books(PLAN, later).take(*records).tables()
    assert books.rows("time, epoch FROM raw WHERE mote = 1") == [(at(100) + 180, 103)]
    assert books.rows("min(record), max(state) FROM records") == [(4, 0)]


def test_a_generation_cannot_change_its_meaning():
    books = Books()
    with pytest.raises(InputError, match="other times or channels"):
        books.learn([replace(PLAN, generation=2), replace(PLAN, period_s=60)])
    assert list(books.generations) == [1] and books.rows("generation FROM generations") == [(1,)]


def test_what_is_not_understood_is_kept_unchanged_and_holds_up_nothing():
    books = Books()
    books.add(sized(b"\x63later") + encoded(excerpt(8)) + encoded(raw(1)), 1, START)
    books.add(b"\x7fcut", 1, START)
    assert books.rows(STATES) == [(2,), (2,), (0,), (2,)]
    assert books.rows("body FROM records WHERE record IN (1, 4)") == [(b"\x63later",), (b"\0\x7fcut",)]
    assert books.rows("mote FROM samples") == [(1,)]


def test_a_newer_database_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "waymote.db"
    books = Books(path=path)
    assert books.rows("* FROM pragma_synchronous") == [(2,)]  # FULL
    books.database.execute(f"PRAGMA user_version = {schema.FORMAT + 1}")
    books.close()
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer Waymote"):
        Books(path=path)
    with pytest.raises(InputError, match="newer Waymote"), reading(path):
        pass
    assert path.read_bytes() == before


def test_a_full_disk_commits_nothing_of_a_packet_and_its_repeat_goes_in():
    books, packet = Books(), encoded(raw(2)) + b"".join(encoded(raw(1, at, 500)) for at in range(0, 2000, 500))
    books.database.execute("PRAGMA max_page_count = 1")
    with pytest.raises(StoreError):
        books.add(packet, 1, START)
    assert books.rows(STATES) == [] and books.tables() == [[], [], []]
    books.database.execute("PRAGMA max_page_count = 100000")
    books.add(packet, 1, START)
    assert books.rows("count(*) FROM samples") == [(2001,)]


def test_no_sealed_but_odd_record_raises_in_the_store_or_in_making_mail():
    chance, books = random.Random(1), Books()
    usual = [raw(1, 0, 3), aggregate([1, 2, 4], 0, 3), excerpt(2, 0, 2), undated(5, 400), anchor(6, 1000, at(5))]
    usual += [Span(1, LIFE, 0, 9, 1, 0), report(held=9, hop=2), Notice(1, 0, 1, 0, "x"), Neighbours(1, 0, [(2, 3, 4)])]
    odd = [encoded(example(kind, seed)) for kind in READERS for seed in range(30)]
    odd += [sized(mutated(*split(encoded(chance.choice(usual))), chance)) for _ in range(3000)]
    odd += [encoded(report(mote=mote, hop=1, held=5)) for mote in (0, 70_000)]
    dispatcher = Dispatcher(books, KEYS, 171, [PLAN])
    for payload in odd:
        if reported := books.add(payload, 1, START):
            dispatcher.reported(reported)
            dispatcher.mail_for(1, 0)
    assert set(books.rows(STATES)) == {(0,), (1,), (2,)}


def test_an_excerpt_that_waited_in_part_is_still_named_by_all_of_its_samples():
    later = replace(PLAN, generation=2, start_s=at(2), first_epoch=2)
    both = excerpt(1, rows=2)
    both.entries += [Entry(DATED, 2, LIFE, 2, 0, [5, 6])]
    books = Books().take(both)
    books.learn([PLAN, later])
    assert books.rows("raw_record, aggregate_record FROM samples") == books.rows("record, record FROM records") * 3
