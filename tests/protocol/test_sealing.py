import hmac
import random

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from basestation.collection.sealing import base_link
from basestation.site.keys import Keys
from protocol.errors import Malformed
from protocol.frames import ACK, BASE, DATA, EVERYONE, Frame, Sealer, slot_context
from protocol.mail import make_mail
from protocol.messages import Data, read_data
from tests.mote_firmware.bench import KEYS, RADIO, link_of
from tests.protocol.real_micropython import MicroPython

CONTEXT = slot_context(1, 5)
MESSAGE = Data(0, 3, b"\x02\x63\x00").message()


@pytest.fixture(scope="module")
def mote():
    with MicroPython("from protocol.ccm import Ccm\nfrom protocol.mail import make_mail") as mote:
        yield mote


@pytest.mark.parametrize("context_bytes", [0, 8, 13, 14, 15])
def test_the_motes_ccm_matches_cryptographys_at_every_length(mote, context_bytes):
    chance = random.Random(context_bytes)
    for length in range(241):
        key, nonce, plain, context = map(chance.randbytes, (16, 13, length, context_bytes))
        sealed = AESCCM(key, 8).encrypt(nonce, plain, context)
        both = f"Ccm({key}).seal({nonce}, {plain}, {context}), Ccm({key}).open({nonce}, {sealed}, {context})"
        assert mote(both) == (sealed, plain)


def flips(data):
    return [(int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]


def test_the_motes_ccm_opens_nothing_that_was_altered_or_cut(mote):
    key, nonce = KEYS.site_key, bytes(13)
    sealed = AESCCM(key, 8).encrypt(nonce, bytes(20), CONTEXT)
    cases = [(nonce, each, CONTEXT) for each in flips(sealed) + [sealed[:length] for length in range(len(sealed))]]
    cases += [(each, sealed, CONTEXT) for each in flips(nonce)]
    cases += [(nonce, sealed, each) for each in [*flips(CONTEXT), b"", CONTEXT + b"\0"]]
    assert {mote(f"Ccm({key}).open{case}") for case in cases} == {None}


def test_mails_tag_is_hmac_sha256_on_both_pythons(mote):
    for length in range(0, 200, 7):
        command, key = bytes(range(length)), KEYS.mote_key(length)
        expected = b"\x02\x00\x01\x01\x02" + command + hmac.digest(key, command, "sha256")[:8]
        assert make_mail([1, 258], command, key) == mote(f"make_mail([1, 258], {command}, {key})") == expected


def sent(link, receiver=1):
    return next(link.send(DATA, receiver, MESSAGE, CONTEXT))[1]


def opened(data, number=1, kind=DATA, context=CONTEXT):
    try:
        frame = Frame(data)
    except Malformed:
        return None
    return link_of(number).open(frame, kind, context, read_data)


def test_a_frame_opens_only_for_its_receiver_kind_and_context():
    frame = sent(link_of(2))
    assert opened(frame).message() == MESSAGE
    assert not opened(frame, number=3)
    assert not opened(frame, kind=ACK)
    assert not any(opened(frame, context=other) for other in (b"", slot_context(1, 6), slot_context(2, 5)))


def test_a_frame_that_is_altered_in_any_bit_cut_or_padded_does_not_open():
    frame = sent(link_of(2))
    assert not any(map(opened, [*flips(frame), *(frame[:length] for length in range(len(frame))), frame + b"\0"]))


def test_a_frame_that_is_forged_or_from_another_site_does_not_open():
    frame, chance = sent(link_of(2)), random.Random(1)
    assert not opened(sent(link_of(2, Keys(bytes(32)))))
    assert not any(opened(frame[:13] + chance.randbytes(length)) for length in range(228))


def test_a_station_does_not_take_its_own_frame_for_anothers():
    frame = sent(link_of(2), EVERYONE)
    assert opened(frame, number=1) and not opened(frame, number=2)


def test_serials_count_on_across_their_wrap():
    class Plain:
        def seal(self, nonce, plain, context):
            return bytes(9)

    sealer = Sealer(BASE, Plain(), b"\xff" * 7 + b"\xfe", bytes, bytes)
    first, second = (Frame(sealer.seal(DATA, 1, [], b"")) for _ in range(2))
    assert (first.serial, second.serial) == (2**64 - 1, 0)
    assert second.follows(first.serial)
    assert not first.follows(second.serial) and not first.follows(first.serial)


def test_a_base_station_that_starts_again_repeats_no_nonce():
    links = [base_link(KEYS.site_key, RADIO) for _ in range(20)]
    assert len({sent(link)[:13] for link in links for _ in range(20)}) == 400
