import pytest

from hil.runtimes.memory_flash import PowerCut
from mote_firmware.plans import Plans
from protocol.entries import DATED, UNDATED
from protocol.errors import Malformed
from protocol.packing import pack
from protocol.slice import MAX_BYTES, Slice
from tests.basestation.reporting.sites import START, at, deployment
from tests.mote_firmware.bench import Booted, Flash, mote_on


def plan(generation):
    return deployment(generation=generation, start_s=at(10 * (generation - 1)))


def packed(generation):
    return pack(plan(generation).slice_for(2))


def booted(flash):
    return Plans(flash, "b", [packed(1)])


def send(plans, generation):
    return plans.receive(generation, 0, len(packed(generation)), packed(generation))


def test_a_plan_takes_effect_at_its_start_and_outlives_a_reboot():
    flash = Flash()
    assert send(booted(flash), 2)
    plans = booted(flash)
    assert (plans.current.generation, plans.newest_generation, plans.next_start_ms) == (1, 2, at(10) * 1000)
    assert not plans.advance(at(10) * 1000 - 1)
    assert plans.advance(at(10) * 1000)
    assert (plans.current.generation, plans.next_start_ms) == (2, None)


def test_parts_may_repeat_overlap_or_come_too_early():
    plans, whole = booted(Flash()), packed(2)
    for start, end in (20, 40), (0, 20), (0, 20), (40, 60), (10, 45), (0, 5):
        assert not plans.receive(2, start, len(whole), whole[start:end])
    assert plans.receive(2, 45, len(whole), whole[45:])
    assert plans.newest_generation == 2


def test_an_old_or_repeated_plan_changes_nothing():
    flash = Flash()
    plans = booted(flash)
    send(plans, 3)
    files = dict(flash.files)
    assert not any(send(plans, generation) for generation in (1, 2, 3))
    assert flash.files == files


def test_of_many_plans_it_holds_the_current_and_the_newest_two():
    plans = booted(Flash())
    assert all(send(plans, generation) for generation in range(2, 8))
    assert not plans.advance(at(49) * 1000)
    assert plans.advance(at(99) * 1000)
    assert plans.current.generation == 7


def test_a_slice_that_is_too_long_or_of_a_later_format_is_not_taken():
    plans, later = booted(Flash()), pack([2, *plan(2).slice_for(2)[1:]])
    assert not plans.receive(2, 0, MAX_BYTES + 1, bytes(MAX_BYTES + 1))
    with pytest.raises(Malformed):
        plans.receive(2, 0, len(later), later)
    assert plans.newest_generation == 1


@pytest.mark.parametrize("cuts", [[0.1], [0.5], [0.9], [None, 0.5]])
def test_a_cut_while_saving_leaves_the_old_plans_or_the_new(cuts):
    flash = Flash()
    plans = booted(flash)
    send(plans, 2)
    flash.cuts = list(cuts)
    with pytest.raises(PowerCut):
        send(plans, 3)
    assert booted(flash).newest_generation == (2 if cuts in ([0.1], [0.5]) else 3)


def test_the_flashed_plan_serves_if_the_saved_ones_are_damaged_or_older():
    flash = Flash()
    send(booted(flash), 2)
    assert Plans(flash, "b", [packed(3)]).current.generation == 3
    flash.files = dict.fromkeys(flash.files, b"damaged")
    assert booted(flash).newest_generation == 1


def test_a_plan_that_comes_just_after_its_start_gives_no_second_dated_sample_of_that_moment():
    flash = Flash()
    mote = mote_on(flash, 2)
    mote.clock.sync(0, at(10) * 1000, 10, 1)
    for generation, epoch, uptime in (1, 10, 0), (2, 0, 30_000), (2, 1, (at(1) - START) * 1000):
        mote.sampler.take_on_time(Slice(plan(generation).slice_for(2)), epoch, mote.clock, uptime)
    assert [entry.kind for entry in Booted(flash).recovered] == [DATED, UNDATED, DATED]


def test_a_slice_that_is_meant_for_another_mote_with_this_number_is_not_taken():
    plans = Plans(Flash(), "another", [packed(1)])
    assert not plans.receive(2, 0, len(packed(2)), packed(2))
    assert plans.newest_generation == 1
