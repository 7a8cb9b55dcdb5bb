import random

import pytest

from mote_firmware.flash import log
from mote_firmware.network.packets import Batch
from protocol.entries import read_excerpt
from protocol.packing import pack, unpack
from protocol.records import ENTRIES, PACKED, REPORT, SPAN, Aggregate
from protocol.reports import Report, read_span
from protocol.varints import sized
from tests.mote_firmware.bench import Booted, drained, raw, raw_values, records_in


def test_a_packet_stays_the_next_until_it_is_delivered_and_outlives_a_reboot():
    mote = Booted()
    mote.outbox.keep([raw(1)])
    assert mote.outbox.peek() == mote.outbox.peek() == (raw(1), 0)
    assert drained(Booted(mote.flash).outbox) == [raw(1)]
    assert not Booted(mote.flash).outbox.has_backlog


@pytest.mark.parametrize("room", [57, 170])
@pytest.mark.parametrize("seed", range(5))
def test_uploads_cut_anywhere_hand_over_every_reading_once(seed, room):
    chance, outbox, packets = random.Random(seed), Booted(room=room).outbox, []
    for epoch in range(0, 1500, 5):
        assert outbox.keep([raw(epoch + source, source + 1) for source in range(5)])
        while chance.random() < 0.3 and (packet := outbox.peek()):
            more = outbox.has_more()
            packets.append(packet[0])
            outbox.delivered()
            assert more or not outbox.peek()
    assert sorted(raw_values(packets + drained(outbox))) == list(range(1500))


def test_consecutive_epochs_become_runs_with_reports_behind_them_and_unknown_kinds_untouched():
    outbox, unknown = Booted().outbox, b"\x63from a later version"
    outbox.keep([Report().encode(), sized(unknown)] + [raw(epoch) for epoch in range(100)])
    (packet,) = drained(outbox)
    assert [record[0] for record in records_in([packet])] == [PACKED, REPORT, 0x63]
    assert packet.endswith(unknown)


def test_what_a_slot_left_in_doubt_is_never_offered_for_merging_again():
    outbox = Booted().outbox
    outbox.fresh = [(raw(1), 1)]
    assert outbox.peek() == (raw(1), 1)
    outbox.end_slot()
    assert outbox.peek() == (raw(1), 0)


def test_a_malformed_payload_blocks_nothing():
    outbox = Booted().outbox
    for payload in raw(1), b"\x7fcut short", b"\x01\x01", raw(5):
        outbox.keep([payload])
    assert raw_values(drained(outbox)) == [1, 5]


def test_wanted_entries_are_sent_whole_or_said_to_be_gone(monkeypatch):
    monkeypatch.setattr(log, "SEGMENT_BYTES", 300)
    mote = Booted()
    for epoch in range(200):
        mote.sample(epoch)
    mote.log.drop_oldest(True)
    del mote.flash.files[f"log/{mote.log.segments[2]:08x}"]
    mote.outbox.want(5, 1000)
    records = records_in(drained(mote.outbox))
    sent = [entry.sequence for record in records if record[0] == ENTRIES for entry in read_excerpt(record).entries]
    spans = [read_span(record) for record in records if record[0] == SPAN]
    gone = [number for span in spans for number in range(span.first, span.first + span.count)]
    assert sent == list(mote.logged())
    assert sorted(sent + gone) == list(range(5, 200))


def test_any_number_of_requests_is_held_in_few_ranges_that_cover_them_all():
    mote, asked = Booted(), random.Random(1).sample(range(5000), 300)
    mote.log.next_sequence = 5000
    for sequence in asked:
        mote.outbox.want(sequence, sequence + 1)
    assert len(mote.outbox.wanted) <= 32
    assert all(any(start <= sequence < stop for start, stop in mote.outbox.wanted) for sequence in asked)


def test_a_batch_counts_the_sources_of_each_channel_towards_its_memory():
    everyone, batch, epoch = tuple(range(1, 301)), Batch(), 0
    cells = [(everyone[gaps:], 0, 0, 0) for gaps in range(1, 9)]
    while not batch.is_full:
        batch.add(Aggregate(1, epoch, 0, everyone, 8, cells).encode()[0])
        epoch += 1
    assert epoch * 9 * 300 < 6000  # heap words: 24 KB on a board


def test_sending_old_entries_again_reads_their_file_about_once():
    mote, counts = Booted(), []
    for epoch in range(550):
        mote.sample(epoch)
    (stored,) = (data for path, data in mote.flash.files.items() if path.startswith(log.FOLDER))
    mote.flash._after_read = counts.append
    mote.outbox.want(0, 550)
    assert sum(len(read_excerpt(record).entries) for record in records_in(drained(mote.outbox))) == 550
    assert len(stored) <= sum(counts) < 2 * len(stored)


@pytest.mark.parametrize("is_current", [True, False])
def test_a_batch_goes_on_where_it_was_when_the_mote_switched_off(is_current):
    mote, packets = Booted(), []
    mote.outbox.keep([raw(epoch, 1 + epoch % 7) for epoch in range(100)])
    for _ in range(2):
        packets.append(mote.outbox.peek()[0])
        mote.outbox.delivered()
    woken = Booted(mote.flash)
    woken.outbox.load(unpack(pack(mote.outbox.dump())), is_current)
    rest = drained(woken.outbox)
    assert sorted(raw_values(packets + rest if is_current else rest)) == list(range(100))
    assert not Booted(mote.flash).outbox.has_backlog


@pytest.mark.parametrize("most_epochs", [500, 100])
def test_a_short_heap_makes_smaller_batches_and_costs_no_reading(monkeypatch, most_epochs):
    outbox, packets = Booted().outbox, Batch.packets
    for epoch in range(0, 1500, 5):
        outbox.keep([raw(epoch + later) for later in range(5)])

    def with_a_short_heap(batch, room):
        made = packets(batch, room)
        if len(raw_values(made)) > most_epochs:
            raise MemoryError
        return made

    monkeypatch.setattr(Batch, "packets", with_a_short_heap)
    assert sorted(raw_values(drained(outbox))) == list(range(1500))
