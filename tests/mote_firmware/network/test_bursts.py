"""An upload to the base station where airtime is limited, so that one Ack answers several packets."""

from itertools import combinations
from random import Random

import pytest

from protocol.frames import ACK, BASE, DATA
from protocol.host import invite
from protocol.limits import BURST_PACKETS
from protocol.messages import HAS_TIME, Beacon
from tests.mote_firmware.bench import RADIO, Flash, link_of, mote_on, raw, raw_values
from tests.protocol.test_conversations import Pair, Parent

READINGS = list(range(0, 300, 2))


class Upload(Pair):
    """The RP, with a backlog, and the base station."""

    def __init__(self):
        self.mote, self.parent, self.link = mote_on(Flash(), 1), Parent(), link_of(BASE)
        self.link.timing.has_bursts = True
        self._send, self.mote.link.send = self.mote.link.send, self._send_in_turn
        self.parent.mail = []
        self.mote.outbox.keep([raw(epoch) for epoch in READINGS])
        self.sent, self.now = [], 0

    def visit(self, is_lost=lambda index: False):
        until = self.now + 600_000
        host = invite(self.link, self.parent, Beacon(HAS_TIME, 1), until)
        self._join(host, self._request(until), lambda frame: [frame] * (not is_lost(len(self.sent))))
        return self

    def _send_in_turn(self, *message):
        """As a radio does: a short frame cannot overtake a long one."""
        link = self.mote.link
        frame = yield from self._send(*message)
        yield from link.sleep(link.now + RADIO.transit_ms(len(frame.data)))
        return frame

    def _request(self, until):
        link = self.mote.link
        if frame := (yield from link.hear(until)):
            self.mote.uplink.begin(BASE, frame.header, until)
            yield from self.mote.uplink.request(link.beacon_in(frame), True)

    def stored(self):
        return sorted(raw_values(self.parent.stored))


def test_one_ack_answers_a_burst():
    upload = Upload().visit()
    assert upload.stored() == READINGS and upload.mote.uplink.finished
    packets = len(upload.parent.stored)
    assert packets > BURST_PACKETS
    assert len(upload.frames(DATA)) == 1 + packets
    assert len(upload.frames(ACK)) == 1 + -(-packets // BURST_PACKETS)


def test_any_two_frames_may_be_lost_and_each_packet_is_still_stored_once():
    last_ack = len(Upload().visit().sent) - 1
    for lost in combinations(range(2, last_ack + 2), 2):
        upload = Upload().visit(lost.__contains__)
        assert upload.stored() == READINGS, lost
        assert not upload.mote.outbox.has_backlog or lost[1] >= last_ack, lost  # the host soon leaves after that


@pytest.mark.parametrize("seed", range(5))
def test_with_frames_lost_and_stores_that_fail_the_rp_gives_up_only_what_was_stored(seed):
    upload, chance = Upload(), Random(seed)
    store = upload.parent.store
    upload.parent.store = lambda client, data: chance.random() > 0.15 and store(client, data)
    for _ in range(100):
        if upload.mote.outbox.has_backlog:
            upload.visit(lambda index: chance.random() < 0.3)
    assert not upload.mote.outbox.has_backlog
    assert sorted(set(upload.stored())) == READINGS
