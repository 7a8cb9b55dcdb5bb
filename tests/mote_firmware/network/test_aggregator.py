import random
from itertools import combinations

import pytest

from mote_firmware.network.aggregator import Aggregator
from protocol.records import AGGREGATE, REPORT, read_run
from protocol.reports import Report
from tests.mote_firmware.bench import Booted, Flash, drained, merged, raw, raw_values, records_in


def aggregator_at(mote, is_rp=False):
    return Aggregator(1, 0, mote.outbox, is_rp)


def packet_of(*sources, epoch=0):
    return merged(sources, epoch).encode()[0]


def sources_in(packets):
    return [read_run(record).sources for record in records_in(packets)]


def climb(chance, room):
    """One epoch in a random tree, with repeats, lost packets and lost acknowledgements. Returns all that comes out."""
    numbers = chance.sample(range(1, 3000), 25)
    motes = [Booted(room=room) for _ in numbers]
    aggregators = [aggregator_at(mote, index == 0) for index, mote in enumerate(motes)]
    for index in reversed(range(len(motes))):
        aggregators[index].merge(merged([numbers[index]]))
        aggregators[index].freeze(index > 0)
        outbox, parent = motes[index].outbox, aggregators[chance.randrange(index or 1) // 2]
        while index and (packet := outbox.peek()) and chance.random() < 0.9:
            for _ in range(chance.choice([1, 1, 2])):
                assert parent.receive(*packet)
            if chance.random() < 0.7:
                outbox.delivered()
        outbox.end_slot()
    return numbers, [read_run(record) for mote in motes for record in records_in(drained(mote.outbox))]


@pytest.mark.parametrize("room", [24, 170])
@pytest.mark.parametrize("seed", range(25))
def test_aggregates_are_disjoint_or_nested_and_exact_whatever_is_repeated_or_late(seed, room):
    numbers, aggregates = climb(random.Random(seed), room)
    sets = {frozenset(aggregate.sources) for aggregate in aggregates}
    assert set().union(*sets) == set(numbers)
    assert max(map(len, sets)) > 1
    assert all(not a & b or a <= b or b <= a for a, b in combinations(sets, 2))
    for aggregate in aggregates:
        sources = aggregate.sources
        assert aggregate.cells == [(sources, sum(sources), min(sources), max(sources))]


def test_children_leave_as_one_mergeable_record():
    mote = Booted()
    aggregator = aggregator_at(mote)
    aggregator.merge(merged([1]))
    aggregator.receive(packet_of(2, 3) + raw(0), 1)
    aggregator.freeze(True)
    assert mote.outbox.fresh == [(packet_of(1, 2, 3) + raw(0), 1)]


@pytest.mark.parametrize(("packet", "mergeable"), [(packet_of(2), 0), (packet_of(2, epoch=-1), 1)])
def test_a_latecomer_passes_on_unmerged_and_unmergeable(packet, mergeable):
    mote = Booted()
    aggregator = aggregator_at(mote)
    aggregator.merge(merged([1]))
    aggregator.receive(packet, mergeable)
    aggregator.freeze(True)
    assert mote.outbox.fresh == [(packet_of(1) + packet, 1)]


def test_no_aggregate_grows_past_what_a_reader_accepts():
    mote = Booted()
    aggregator = aggregator_at(mote)
    for first in 1, 301:
        aggregator.receive(packet_of(*range(first, first + 300)), 1)
    aggregator.freeze(True)
    assert list(map(len, sources_in(drained(mote.outbox)))) == [300, 300]


def test_what_an_rp_acknowledged_outlives_a_cut_before_the_merge():
    mote = Booted()
    assert aggregator_at(mote, is_rp=True).receive(packet_of(2, 3), 1)
    assert sources_in(drained(Booted(mote.flash).outbox)) == [(2, 3)]


def test_an_rp_that_cannot_write_does_not_acknowledge():
    flash = Flash()
    flash.failures = 2
    assert not aggregator_at(Booted(flash), is_rp=True).receive(packet_of(2), 1)


def test_a_flood_goes_to_flash_rather_than_the_heap():
    mote = Booted()
    aggregator = aggregator_at(mote)
    assert all(aggregator.receive(raw(epoch), 0) for epoch in range(1000))
    aggregator.freeze(True)
    assert sum(len(packet) for packet, _ in mote.outbox.fresh) < 2100
    assert sorted(raw_values(drained(mote.outbox))) == list(range(1000))


def test_a_report_does_not_overtake_a_backlog():
    mote = Booted()
    mote.outbox.keep([packet_of(1, epoch=-1)])
    aggregator = aggregator_at(mote)
    aggregator.hold(Report().encode(), False)
    aggregator.freeze(True)
    assert [record[0] for record in records_in(drained(mote.outbox))] == [AGGREGATE, REPORT]
