import json

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.errors import Malformed
from protocol.packing import NIL, fields
from tests.protocol.real_micropython import MicroPython

FLOAT_TAGS = b"\xca", b"\xcb"
LEAVES = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.binary(max_size=300) | st.text(max_size=40)
VALUES = LEAVES
for _ in range(3):
    VALUES = LEAVES | st.lists(VALUES, max_size=4) | st.dictionaries(st.text(max_size=5), VALUES, max_size=3)


@pytest.fixture(scope="module")
def mote():
    with MicroPython("from protocol.packing import pack, unpack") as mote:
        yield mote


def suite(shared):
    """Each case's encodings, and its value, or Malformed if motes have no such type."""
    groups = json.loads((shared / "data/msgpack/msgpack-test-suite.json").read_text(encoding="utf-8"))
    for case in (case for group in groups.values() for case in group):
        encodings = [bytes.fromhex(each.replace("-", "")) for each in case.pop("msgpack")]
        kind, value = min(case.items())
        if kind in ("binary", "bignum"):
            value = int(value) if kind == "bignum" else bytes.fromhex(value.replace("-", ""))
        yield encodings, Malformed if kind in ("ext", "timestamp") or isinstance(value, float) else value


def test_every_encoding_of_the_public_suite_is_read_or_is_refused_as_a_type_that_motes_lack(mote, shared):
    read = 0
    for encodings, value in suite(shared):
        for encoded in encodings:
            is_refused = value is Malformed or encoded.startswith(FLOAT_TAGS)
            assert repr(mote(f"unpack({encoded})")) == repr("Malformed" if is_refused else value)
            read += not is_refused
    assert read > 150


def test_every_value_of_the_public_suite_gets_its_shortest_encoding(mote, shared):
    for encodings, value in suite(shared):
        if value is not Malformed:
            usable = [each for each in encodings if not each.startswith(FLOAT_TAGS)]
            packed = mote(f"pack({value!a})")
            assert packed in usable and len(packed) == min(map(len, usable))


@settings(max_examples=150)
@given(value=VALUES)
def test_the_mote_and_the_package_read_each_other(mote, value):
    theirs, ours = msgpack.packb(value), mote(f"pack({value!a})")
    assert mote(f"unpack({theirs}) == {value!a}") is True
    assert msgpack.unpackb(ours) == value
    assert sorted(ours) == sorted(theirs)  # MicroPython's maps have no order


def test_integers_at_every_boundary_match_the_package(mote):
    for value in (sign * 2**bits + step for sign in (1, -1) for bits in range(65) for step in (-1, 0, 1)):
        if -(2**63) <= value < 2**64:
            assert mote(f"pack({value}), unpack({msgpack.packb(value)})") == (msgpack.packb(value), value)
        else:
            assert mote(f"pack({value})") == "OverflowError"


@pytest.mark.parametrize("length", [15, 16, 31, 32, 255, 256])
def test_lengths_at_every_boundary_match_the_package(mote, length):
    for value in b"x" * length, "x" * length, [1] * length:
        assert mote(f"pack({value!r}), unpack({msgpack.packb(value)})") == (msgpack.packb(value), value)


@pytest.mark.parametrize("data", ["", "c1", "0000", "ddffffffff", "c6ffffffff", "91" * 200 + "00", "8190c0", "a1ff"])
def test_hostile_bytes_are_refused_within_a_motes_heap_and_stack(mote, data):
    assert mote(f"unpack({bytes.fromhex(data)})") == "Malformed"


def test_missing_fields_are_nil_and_extra_ones_are_ignored():
    assert fields([1], int, (int, NIL)) == [1, None]
    assert fields([1, "later"], int) == [1]
    for wrong in [], ["1"], 1:
        with pytest.raises(Malformed):
            fields(wrong, int)
