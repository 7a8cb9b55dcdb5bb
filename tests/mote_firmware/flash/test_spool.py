import random

import pytest

from hil.runtimes.memory_flash import PowerCut
from mote_firmware.flash.spool import SEGMENT_BYTES
from tests.mote_firmware.bench import Booted, Flash


def emptied(spool):
    """Deliver chunk by chunk. A spool that has segments must always offer a way on."""
    payloads = []
    while spool.segments:
        step = next(spool.chunks(), None)
        assert step, "the outbox would wait for this spool for ever"
        payloads.append(step[0])
        spool.release(step[1])
    return [payload for payload in payloads if payload]


def numbered(count, size=500):
    return [bytes([number]) * size for number in range(count)]


def spooled(payloads):
    mote = Booted()
    assert all(mote.spool.append(payload) for payload in payloads)
    return mote


@pytest.mark.parametrize("seed", range(20))
def test_any_mix_of_appends_and_releases_delivers_each_payload_once_and_in_order(seed):
    chance, mote, sent, delivered = random.Random(seed), Booted(), [], []
    for _ in range(200):
        if chance.random() < 0.55:
            sent.append(chance.randbytes(chance.randint(1, 1024)))
            assert mote.spool.append(sent[-1])
        elif step := next(mote.spool.chunks(), None):
            delivered += [step[0]] if step[0] else []
            mote.spool.release(step[1])
    assert delivered + emptied(mote.spool) == sent
    assert not mote.flash.names("spool")


def test_after_a_reboot_one_segment_at_most_is_sent_again():
    mote = spooled(numbered(20))
    mote.spool.release([place for payload, place in mote.spool.chunks() if payload][10])
    assert emptied(Booted(mote.flash).spool) == numbered(20)[8:]


@pytest.mark.parametrize("reboots", [False, True])
def test_damage_at_any_byte_costs_the_rest_of_the_segment_and_blocks_nothing(reboots):
    payloads = numbered(3, size=4)
    for at in range(31):
        mote = spooled(payloads)
        damaged = bytearray(mote.flash.files["spool/00000000"])
        damaged[at] ^= 0x10
        mote.flash.files["spool/00000000"] = bytes(damaged)
        spool = Booted(mote.flash).spool if reboots else mote.spool
        assert emptied(spool) in (payloads[: max(at - 1, 0) // 10], payloads)
        assert spool.append(b"new")
        assert emptied(spool) == [b"new"]


def test_a_segment_that_vanished_costs_only_itself():
    mote = spooled(numbered(20))
    del mote.flash.files["spool/00000001"]
    assert emptied(mote.spool) == numbered(20)[:8] + numbered(20)[16:]


@pytest.mark.parametrize("how_far", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("writes", range(5))
def test_after_a_cut_all_that_the_journal_accepted_is_delivered(writes, how_far):
    mote, accepted = spooled([b"older"]), []
    mote.flash.cuts = [None] * writes + [how_far]
    with pytest.raises(PowerCut):
        for payload in numbered(3, size=9):
            assert mote.spool.journal(payload)
            accepted.append(payload)
        mote.spool.close_journal(mote.spool.append(b"merged"))
    delivered = emptied(Booted(mote.flash).spool)
    assert b"older" in delivered
    assert b"merged" in delivered or set(accepted) <= set(delivered)


@pytest.mark.parametrize(("superseded", "left"), [(True, []), (False, [b"one"])])
def test_a_journal_is_delivered_only_if_nothing_took_its_place(superseded, left):
    spool = Booted().spool
    assert spool.journal(b"one")
    assert not spool.segments
    spool.close_journal(superseded)
    assert emptied(spool) == left


def test_a_journal_that_fills_its_segment_to_the_byte_is_delivered():
    spool, payloads = Booted().spool, [bytes(1000)] * 4 + [bytes(SEGMENT_BYTES - 1 - 4 * 1006 - 6)]
    assert all(spool.journal(payload) for payload in payloads)
    assert not spool.journal(b"more")
    spool.close_journal(False)
    assert emptied(spool) == payloads


def test_a_journal_whose_first_write_failed_accepts_nothing_that_a_cut_would_lose():
    mote = Booted()
    mote.flash.failures = 1
    accepted = [payload for payload in (b"one", b"two") if mote.spool.journal(payload)]
    assert emptied(Booted(mote.flash).spool) == accepted


def test_failed_writes_are_refused_and_leave_nothing_behind():
    mote = spooled([b"before"])
    mote.flash.failures = 50
    assert not any(mote.spool.append(b"lost") for _ in range(50))
    assert mote.spool.append(b"after")
    assert len(mote.spool.segments) == 2
    assert emptied(mote.spool) == [b"before", b"after"]


def test_a_full_spool_refuses_and_keeps_what_it_has():
    spool = Booted(Flash(22)).spool
    accepted = [payload for payload in numbered(100) if spool.append(payload)]
    assert 0 < len(accepted) < 100
    assert emptied(spool) == accepted
