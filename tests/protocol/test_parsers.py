"""Any bytes give a value or Malformed, in bounded memory."""

import io
import random
import tracemalloc
from collections import Counter

import pytest

from basestation.collection import sealing
from mote_firmware.flash.log import read_segment
from protocol.entries import ANCHOR, Entry, read_entry
from protocol.errors import Malformed
from protocol.frames import Frame
from protocol.identity import Identity, checked, with_check
from protocol.mail import make_mail, next_stop, open_mail, passed_on
from protocol.messages import Ack, Beacon, Data, HostStatus, read_ack, read_beacon, read_data
from protocol.packing import pack, unpack
from protocol.records import split
from protocol.slice import Slice
from tests.basestation.reporting.sites import deployment
from tests.mote_firmware.bench import KEYS, Booted, Flash, drained, identity_bytes, raw
from tests.protocol.examples import READERS, encoded, example, plain
from tests.protocol.mutations import mutated, with_one_odd_field
from tests.protocol.real_micropython import MicroPython

TOLD = HostStatus(1_800_000_000_123, 20, 1_799_999_000, 3, 40, 600)
MESSAGES = {
    "beacon": (read_beacon, Beacon(3, 2, 1_800_000_000, 4, 9, [600, 1]).message()),
    "data": (read_data, Data(1, 127, raw(1), 1).message()),
    "ack with mail": (read_ack, Ack(33, None, b"mail").message()),
    "ack with time": (read_ack, Ack(3, TOLD).message()),
    "slice": (Slice, deployment().slice_for(1)),
    "identity": (lambda message: Identity(pack(message)), unpack(identity_bytes(1, [deployment()]))),
}


def follow_mail(mail):
    while next_stop(mail) and (onward := passed_on(mail)):
        mail = onward
    return open_mail(mail, KEYS.mote_key(3))


PARSERS = {
    "frame": (Frame, [b"\x12" + bytes(30)]),
    "the mote's unpack": (unpack, [pack(message) for _, message in MESSAGES.values()]),
    "the base station's unpack": (sealing.unpack, [pack(message) for _, message in MESSAGES.values()]),
    "split": (split, [raw(1) + raw(2) + raw(300)]),
    "mail": (follow_mail, [make_mail([1, 2, 3], b"\x91\x01", KEYS.mote_key(3))]),
    "settings file": (checked, [with_check(b"payload")]),
    **{kind: (read, [split(encoded(example(kind, seed)))[0] for seed in range(20)]) for kind, read in READERS.items()},
    **{
        name: (lambda data, read=read: read(unpack(data)), [pack(message)])
        for name, (read, message) in MESSAGES.items()
    },
}


def outcome(parse, data):
    try:
        parse(data)
    except Malformed:
        return "refused"
    return "read"


@pytest.mark.parametrize("name", PARSERS)
def test_any_bytes_give_a_value_or_malformed_in_bounded_memory(name):
    (parse, valid), chance = PARSERS[name], random.Random(name)
    inputs = valid + [mutated(chance.choice(valid), chance) for _ in range(1500)]
    outcomes = Counter(outcome(parse, data) for data in inputs)
    assert outcomes["read"] >= len(valid) and outcomes["refused"] > 100
    tracemalloc.start()
    try:
        for data in inputs[:200]:
            outcome(parse, data)
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", MESSAGES)
def test_a_field_of_any_type_or_size_gives_a_value_or_malformed(name):
    read, message = MESSAGES[name]
    assert {outcome(read, odd) for odd in with_one_odd_field(message)} == {"read", "refused"}


@pytest.mark.parametrize("name", MESSAGES)
def test_a_message_is_read_back_and_fields_from_a_later_version_are_ignored(name):
    read, message = MESSAGES[name]
    padding = [None] * (name == "ack with mail")
    assert plain(read([*message, *padding, "later"])) == plain(read(message))
    if hasattr(read(message), "message"):
        assert read(message).message() == message


def test_no_time_that_an_ack_can_carry_makes_an_anchor_that_the_log_cannot_read():
    for message in with_one_odd_field(Ack(3, TOLD).message()):
        if outcome(read_ack, message) == "read" and (told := read_ack(message).status):
            values = [told.time_ms - told.held_ms, told.error_ms + told.held_ms]
            assert read_entry(bytes(Entry(ANCHOR, 0, 1, 0, 0, values).encode(None)), 0, None).values == values


def test_no_slice_has_a_mote_divide_by_zero():
    for message in with_one_odd_field(deployment().slice_for(1)):
        if outcome(Slice, message) == "read":
            plan = Slice(message)
            assert min(plan.report_ms, plan.epochs.period_ms, plan.visit.every_ms if plan.visit else 1) > 0


def test_micropython_reads_and_refuses_the_same_records_within_a_motes_heap():
    chance = random.Random(1)
    with MicroPython("from tests.protocol.examples import READERS, plain") as mote:
        for kind, read in READERS.items():
            if kind == "notice":  # MicroPython checks UTF-8 less strictly, and no mote reads a notice
                continue
            for data in (mutated(chance.choice(PARSERS[kind][1]), chance) for _ in range(150)):
                expected = plain(read(data)) if outcome(read, data) == "read" else "Malformed"
                assert mote(f"plain(READERS[{kind!r}]({data}))") == expected


def test_a_mutated_log_segment_gives_only_entries_that_were_written():
    mote, chance = Booted(), random.Random(1)
    for epoch in range(12):
        mote.sample(epoch)
    sound = mote.flash.files["log/00000000"]
    written = plain(list(read_segment(io.BytesIO(sound).read, 0)))
    assert len(written) == 12
    for _ in range(1000):
        entries = plain([entry for entry in read_segment(io.BytesIO(mutated(sound, chance)).read, 0) if entry])
        assert entries == written[: len(entries)]


def test_a_mutated_spool_segment_gives_only_records_that_were_written_and_is_then_gone():
    mote, chance = Booted(), random.Random(1)
    records = [raw(epoch, epoch) for epoch in range(1, 6)]
    for record in records:
        mote.outbox.keep([record])
    for _ in range(500):
        flash = Flash(files={"spool/00000000": mutated(mote.flash.files["spool/00000000"], chance)})
        assert b"".join(records).startswith(b"".join(drained(Booted(flash).outbox)))
        assert not flash.names("spool")


def test_a_mote_passes_on_mutated_records_without_an_error():
    chance, outbox = random.Random(1), Booted().outbox
    for seed in range(600):
        outbox.keep([mutated(encoded(example(chance.choice(list(READERS)), seed)), chance)])
    assert len(drained(outbox)) > 10
