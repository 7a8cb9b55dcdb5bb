import random
from dataclasses import replace

import pytest

from tests.basestation.store.books import PLAN, Books, aggregate, excerpt, raw, values

SOURCES, EPOCHS = range(1, 8), 4
TOTALS = "epoch, sum(count), sum(sum), min(min), max(max) FROM cover GROUP BY epoch"


def nested_sets(sources, chance):
    yield sources
    if len(sources) > 1:
        cut = chance.randrange(1, len(sources))
        yield from nested_sets(sources[:cut], chance)
        yield from nested_sets(sources[cut:], chance)


def some_records(chance):
    def stretch():
        first = chance.randrange(EPOCHS)
        return first, chance.randint(1, EPOCHS - first)

    sets = list(nested_sets(chance.sample(SOURCES, len(SOURCES)), chance))
    records = [aggregate(chance.choice(sets), *stretch()) for _ in range(12)]
    return records + [make(chance.choice(SOURCES), *stretch()) for make in (raw, excerpt) * 5]


def totals_of(delivered):
    """What the cover must add up to, given each source and epoch that arrived."""
    epochs = [[values(source, epoch)[0] for source, at in delivered if at == epoch] for epoch in range(EPOCHS)]
    epochs = [[value for value in epoch if value is not None] for epoch in epochs]
    return [(epoch, len(held), sum(held), min(held), max(held)) for epoch, held in enumerate(epochs) if held]


@pytest.mark.parametrize("seed", range(20))
def test_any_order_and_repetition_gives_the_same_tables_with_each_reading_once(seed):
    chance = random.Random(seed)
    records = some_records(chance)
    books = Books().take(*records)
    merged, whole = set(), set()
    for record in records:
        if entries := getattr(record, "entries", None):
            for delivered in merged, whole:
                delivered |= {(record.source, entry.at) for entry in entries}
        else:
            delivered, sources = (whole, [record.source]) if hasattr(record, "source") else (merged, record.sources)
            delivered |= {(source, record.epoch + row) for source in sources for row in range(record.rows)}
    assert books.rows(TOTALS) == totals_of(merged)
    expected = [(*key, values(*key)[1]) for key in sorted(whole) if values(*key)[1] is not None]
    assert sorted(books.rows("mote, epoch, value FROM raw")) == expected
    for _ in range(3):
        again = records + chance.choices(records, k=10)
        assert Books().take(*chance.sample(again, len(again))).tables() == books.tables()


def test_a_late_reading_completes_its_aggregate():
    books = Books().take(aggregate([1, 2, 4]), excerpt(3))
    assert books.rows(TOTALS) == [(0, 4, 11110, 10, 10_000)]


def test_an_aggregate_that_partly_overlaps_is_left_out_so_that_its_other_sources_stay_missing():
    books = Books().take(aggregate([1, 2]), aggregate([2, 3]))
    assert books.rows(TOTALS) == [(0, 2, 110, 10, 100)]
    assert books.rows("mote FROM samples") == [(1,), (2,)]


def test_one_moment_of_a_source_is_not_counted_under_two_generations():
    books = Books(PLAN, replace(PLAN, generation=2)).take(excerpt(1))
    before = books.tables()
    books.take(aggregate([1, 2], generation=2), raw(1, generation=2))
    assert books.tables() == before


def test_an_aggregate_that_names_another_groups_source_counts_nothing_twice():
    books, misfiled = Books(replace(PLAN, groups=("all", "other"))), aggregate([1, 2])
    misfiled.group = 1
    books.take(aggregate([1]), misfiled)
    assert books.rows(TOTALS) == [(0, 1, 10, 10, 10)]
