import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from basestation.collection.sealing import pack
from mote_firmware.network.packets import Packer
from protocol.entries import EXCERPT_BYTES, UNDATED, VALUE_BYTES, Entry, Excerpt, read_excerpt
from protocol.packing import unpack
from protocol.records import MAX_VALUE, Packed, Raw, read_run, split
from protocol.reports import MAX_NOTICE_BYTES, Notice, read_notice
from protocol.slice import Slice
from protocol.timing import CYCLE_MS, Timing, beacon_slot_time
from protocol.varints import MAX_MOTE, MAX_SOURCES, Reader, put_sources
from tests.basestation.reporting.sites import START, deployment
from tests.mote_firmware.bench import RADIO
from tests.protocol.examples import READERS, encoded, example, plain
from tests.protocol.real_micropython import MicroPython

PRELUDE = """
from protocol.packing import pack, unpack
from protocol.records import split
from protocol.slice import Slice
from protocol.timing import beacon_slot_time
from tests.protocol.examples import READERS, encoded, example, plain
"""


@pytest.fixture(scope="module")
def mote():
    with MicroPython(PRELUDE) as mote:
        yield mote


@pytest.mark.parametrize("kind", READERS)
def test_a_record_has_the_same_bytes_and_meaning_on_both_pythons(mote, kind):
    for seed in range(100):
        record = example(kind, seed)
        (body,) = split(encoded(record))
        assert plain(READERS[kind](body)) == plain(record)
        on_mote = mote(f"encoded(example({kind!r}, {seed})), plain(READERS[{kind!r}]({body}))")
        assert on_mote == (encoded(record), plain(record))


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_slice_has_the_same_bytes_and_meaning_on_both_pythons(mote, number):
    message = deployment(relays="c").slice_for(number)
    packed = pack(message)
    assert unpack(packed) == message
    assert mote(f"pack(unpack({packed})), plain(Slice(unpack({packed})))") == (packed, plain(Slice(message)))


def test_both_pythons_agree_on_the_beacon_slots_which_lie_in_their_cycles(mote):
    for case in ((number, cycle, number % 8) for number in range(1, MAX_MOTE, 499) for cycle in (0, 3_528_393)):
        assert mote(f"beacon_slot_time{case}") == beacon_slot_time(*case)
        assert beacon_slot_time(*case) // CYCLE_MS == case[1]


@given(st.integers(10, 4000), st.floats(0, 0.9), st.integers(-(10**9), 10**9))
def test_beacon_slots_and_windows_come_soon_and_never_among_the_slots(period_s, busy_share, offset_ms):
    epochs, timing = deployment(period_s=period_s, busy_ms=int(busy_share * period_s * 1000)).epochs, Timing(RADIO)
    now = START * 1000 + offset_ms
    beacon_slot, window = epochs.next_beacon_slot(7, now), epochs.next_window(now, timing)
    assert now < beacon_slot <= now + 2 * CYCLE_MS + epochs.period_ms
    assert now <= window <= now + timing.window_ms + epochs.period_ms
    assert not epochs.busy_for(beacon_slot) and not epochs.busy_for(window)


@pytest.mark.parametrize("kind", ["raw", "packed", "aggregate"])
def test_a_run_cut_to_fit_any_room_loses_no_row(kind):
    for seed in range(40):
        run = example(kind, seed)
        run.epoch //= 2
        for room in range(20, 260, 9):
            cells, row = [], 0
            while row < run.rows and (piece := run.encode(room, row))[1]:
                read = read_run(*split(piece[0]))
                assert len(piece[0]) <= room and (read.epoch, read.rows) == (run.epoch + row, piece[1])
                cells, row = cells + read.cells, row + read.rows
            assert cells == run.cells[: len(cells)]
        assert cells == run.cells


def test_a_row_that_fits_a_packet_plain_is_never_lost_to_packing():
    cells = [MAX_VALUE, ~MAX_VALUE] * 4 + [~MAX_VALUE, MAX_VALUE] * 4
    packer = Packer(len(Raw(1, 0, 2, 8, cells[:8]).encode()[0]))
    packer.add_run(Packed(1, 0, 2, 8, cells))
    assert [cell for packet in packer.packets for cell in read_run(*split(packet)).cells] == cells


@pytest.mark.parametrize("step, bits", [(0, 2.5), (3, 4.5), (100, 9.5)])
def test_packed_cells_cost_little_more_than_their_changes(step, bits):
    chance = random.Random(1)
    cells = list(itertools.accumulate((chance.randint(-step, step) for _ in range(499)), initial=2000))
    assert 8 * len(Packed(1, 0, 2, 1, cells).encode()[0]) < bits * len(cells)


def test_an_excerpt_fits_its_room_and_holds_its_first_entries():
    for seed in range(100):
        excerpt = example("excerpt", seed)
        record, count = excerpt.encode(57)
        assert len(record) <= 57
        assert plain(read_excerpt(*split(record)).entries) == plain(excerpt.entries[:count])


@pytest.mark.parametrize("channels", [1, 5, 16])
def test_the_planners_bound_on_an_excerpt_holds_for_ten_years_of_a_mote(channels):
    entry = Entry(UNDATED, 2**28 - 1, 2**28 - 1, 16_383, 10 * 366 * 86_400_000, [~MAX_VALUE] * channels)
    assert len(Excerpt(MAX_MOTE, 2**27, [entry]).encode()[0]) <= EXCERPT_BYTES + channels * VALUE_BYTES


@given(st.sets(st.integers(1, MAX_MOTE) | st.integers(1, 60), min_size=1) | st.just(range(9, 9 + MAX_SOURCES)))
def test_any_set_of_sources_is_read_back(sources):
    put_sources(out := bytearray(), tuple(sorted(sources)))
    reader = Reader(bytes(out))
    assert reader.sources() == tuple(sorted(sources)) and not reader.more()


def test_a_long_notice_is_cut_between_characters():
    assert read_notice(*split(Notice(1, 0, 1, 0, "€" * 99).encode())).reason == "€" * (MAX_NOTICE_BYTES // 3)


@given(st.integers(1, 3), st.lists(st.tuples(st.booleans(), st.integers(1, 700)), min_size=1, max_size=6))
def test_long_gaps_come_back_whole_and_cost_little(width, stretches):
    cells = [7 if has_values else None for has_values, rows in stretches for _ in range(rows * width)]
    packer = Packer(170)
    packer.add_run(Raw(1, 0, 2, width, cells))
    assert [cell for packet in packer.packets for record in split(packet) for cell in read_run(record).cells] == cells
    assert sum(map(len, packer.packets)) < 1.2 * cells.count(7) + cells.count(None) / 8 + 30 * len(stretches)
