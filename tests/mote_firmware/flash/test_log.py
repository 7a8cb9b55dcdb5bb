import pytest

from hil.runtimes.memory_flash import PowerCut
from mote_firmware.flash import log
from mote_firmware.flash.saved import State, path_of
from protocol.slice import Slice
from tests.basestation.reporting.sites import deployment
from tests.mote_firmware.bench import LIFE, Booted, Flash, mote_on, raw


@pytest.fixture
def short_segments(monkeypatch):
    monkeypatch.setattr(log, "SEGMENT_BYTES", 80)


def filled(samples, blocks=200, channels=2):
    mote = Booted(Flash(blocks))
    for epoch in range(samples):
        mote.sample(epoch, channels)
    return mote


def test_entries_are_numbered_on_through_segments_and_boots(short_segments):
    flash = Flash()
    for boot in range(4):
        mote = Booted(flash)
        assert [mote.sample(epoch) for epoch in range(7 * boot, 7 * boot + 7)] == list(range(7 * boot, 7 * boot + 7))
    assert len(mote.log.segments) > 4
    assert mote.logged() == {epoch: epoch for epoch in range(28)}


@pytest.mark.parametrize("flip", [0x01, 0x80, 0xFF])
def test_damage_at_any_byte_costs_the_rest_of_one_segment_and_reuses_no_number(short_segments, flip):
    sound = filled(14)
    starts = sound.log.segments
    for first, end in zip(starts, [*starts[1:], 14], strict=True):
        path = path_of(log.FOLDER, first)
        for at in range(len(sound.flash.files[path])):
            damaged = bytearray(sound.flash.files[path])
            damaged[at] ^= flip
            mote = Booted(Flash(files=sound.flash.files | {path: bytes(damaged)}))
            lost = sorted(set(range(14)) - set(mote.logged()))
            assert lost == list(range(lost[0], end)) and lost[0] >= first
            sequence = mote.sample(99)
            assert sequence >= 14
            assert Booted(mote.flash).logged() == {n: n for n in range(14) if n not in lost} | {sequence: 99}


@pytest.mark.parametrize("samples", [3, 14])
@pytest.mark.parametrize("left", [None, b"", b"\x01", b"\x02later format"])
def test_a_last_segment_that_is_gone_or_unreadable_reuses_no_number(short_segments, samples, left):
    mote = filled(samples)
    path = path_of(log.FOLDER, mote.log.segments[-1])
    del mote.flash.files[path]
    if left is not None:
        mote.flash.files[path] = left
    assert Booted(mote.flash).sample(99) >= samples


def test_a_tail_cut_between_two_entries_reuses_no_confirmed_number():
    mote = filled(3)
    shorter = mote.flash.files["log/00000000"]
    mote.state.confirmed = mote.sample(3) + 1
    mote.state.save()
    mote.flash.files["log/00000000"] = shorter
    assert Booted(mote.flash).sample(99) >= 4


@pytest.mark.parametrize("how_far", [0.1, 0.5, 0.9])
def test_a_power_cut_at_any_write_keeps_all_that_was_logged(short_segments, how_far):
    for writes in range(20):
        mote, logged = Booted(), {}
        mote.flash.cuts = [None] * writes + [how_far]
        with pytest.raises(PowerCut):
            for epoch in range(30):
                logged[mote.sample(epoch)] = epoch
        mote = Booted(mote.flash)
        sequence = mote.sample(99)
        assert sequence not in logged
        assert Booted(mote.flash).logged().items() >= (logged | {sequence: 99}).items()


def test_one_failed_write_costs_no_sample():
    mote = filled(2)
    mote.flash.failures = 1
    mote.sample(2)
    assert list(Booted(mote.flash).logged().values()) == [0, 1, 2]


def test_after_a_spell_of_failed_writes_the_log_is_readable_and_has_not_grown():
    mote = filled(2)
    mote.flash.failures = 100
    for epoch in range(2, 52):
        with pytest.raises(OSError):
            mote.sample(epoch)
    mote.sample(52)
    mote.sample(53)
    assert list(Booted(mote.flash).logged().values()) == [0, 1, 52, 53]
    assert len(mote.log.segments) == 2


def test_a_full_flash_drops_confirmed_entries_first_and_counts_none():
    mote = Booted(Flash(30))
    assert all(mote.spool.append(bytes(1000)) for _ in range(24))
    for epoch in range(1200):
        mote.state.confirmed = mote.sample(epoch, 16)
    assert mote.log.oldest > 0
    assert (mote.state.dropped, len(mote.spool.segments)) == (0, 6)


def test_a_full_flash_goes_on_sampling_and_counts_exactly_the_unconfirmed_that_it_drops():
    mote = Booted(Flash(26))
    mote.state.confirmed = 150
    for epoch in range(1200):
        mote.sample(epoch, 16)
    mote = Booted(mote.flash)
    assert list(mote.logged()) == list(range(mote.log.oldest, 1200))
    assert mote.state.dropped == mote.log.oldest - 150 > 0


def test_others_records_never_push_out_unconfirmed_samples_but_can_still_be_forwarded():
    mote = filled(1200, blocks=26, channels=16)
    held = mote.logged()
    accepted = [mote.spool.append(raw(1) * 100) for _ in range(40)]
    assert accepted[0] and not accepted[-1]
    assert mote.logged() == held


@pytest.mark.parametrize("writes", range(3))
def test_a_cut_while_dropping_counts_no_entry_twice(short_segments, writes):
    mote = filled(14)
    second = mote.log.segments[1]
    mote.flash.cuts = [None] * writes + [0.1]
    with pytest.raises(PowerCut):
        mote.log.drop_oldest(True)
    mote = Booted(mote.flash)
    mote.log.drop_oldest(True)
    assert mote.state.dropped == mote.log.oldest == second


@pytest.mark.parametrize("copy", ["state.a", "state.b"])
def test_one_damaged_copy_of_the_state_costs_nothing(copy):
    flash = filled(1).flash
    flash.files[copy] = flash.files[copy][:-1]
    assert State(flash, 5).boot == LIFE + 1


def test_with_both_copies_lost_a_new_life_begins_and_the_log_is_kept():
    flash = filled(3).flash
    flash.files |= {"state.a": b"", "state.b": b"junk!"}
    assert State(flash, 5).boot == 5
    assert Booted(flash).logged() == {0: 0, 1: 1, 2: 2}


def test_a_boot_whose_count_was_not_saved_does_not_lend_its_number_to_the_next():
    """If it did, the next boot's anchors would date its samples."""
    flash, plan = filled(1).flash, Slice(deployment().slice_for(2))
    stale = {name: data for name, data in flash.files.items() if name.startswith("state")}
    for _ in range(3):
        mote_on(flash, 2).sampler.take(plan, 1000)
        flash.files |= stale
    assert [entry.boot - LIFE for entry in Booted(flash).recovered] == [0, 1, 2, 3]
