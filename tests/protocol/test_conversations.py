"""A real host and a real client, joined back to back through an air that a test may meddle with."""

import heapq
import random
from itertools import count

import pytest

from protocol.frames import ACK, BEACON, DATA, Frame, slot_context
from protocol.host import await_child, invite
from protocol.link import LISTEN, NOW, SLEEP
from protocol.mail import make_mail
from protocol.messages import HAS_TIME, ON_PLAN, Beacon, HostStatus
from tests.basestation.reporting.sites import START
from tests.mote_firmware.bench import KEYS, RADIO, Flash, link_of, mote_on, raw, raw_values

READINGS = list(range(0, 160, 2))
MAIL = [make_mail([2, 3], bytes([number]), KEYS.mote_key(3)) for number in range(2)]


class Parent:
    """A host that writes down what happens to it."""

    def __init__(self):
        self.stored, self.mail, self.taken = [], list(MAIL), []
        self.has_room = True

    def began(self, client, data, heard_at):
        pass

    def flags(self, client):
        return HAS_TIME | ON_PLAN

    def status(self, now):
        return HostStatus(START * 1000 + now, 10, START, 1)

    def store(self, client, data):
        self.stored += [data.records] * self.has_room
        return self.has_room

    def mail_for(self, client):
        return self.mail[0] if self.mail else None

    def mail_taken(self, client, mail):
        self.taken.append(self.mail.pop(self.mail.index(mail)))

    def finished(self, client):
        pass


class Pair:
    """Mote 2, with a backlog and no time, and its parent, with mail for it."""

    def __init__(self):
        self.mote, self.parent, self.link = mote_on(Flash(), 2), Parent(), link_of(1)
        self.mote.outbox.keep([raw(epoch) for epoch in READINGS])
        self.sent, self.now = [], 0

    def at_beacon_slot(self, air=lambda frame: [frame]):
        until = self.now + 120_000
        self._join(invite(self.link, self.parent, Beacon(HAS_TIME, 1), until), self._request(until), air)
        return self

    def in_slot(self, air=lambda frame: [frame], epoch=0):
        context, until = slot_context(1, epoch), self.now + 120_000
        host = await_child(self.link, self.parent, context, 2, until, until)
        self.mote.uplink.begin(1, context, until)
        self._join(host, self.mote.uplink.in_slot(8), air)
        return self

    def frames(self, kind):
        return [frame for frame in self.sent if Frame(frame).kind == kind]

    def is_complete(self):
        stored_once = raw_values(self.parent.stored) == READINGS and not self.mote.outbox.has_backlog
        return stored_once and self.parent.taken == MAIL and self.mote.mailbox.mail_for(3) == b"\x01" + MAIL[0][3:]

    def clock_is_right(self):
        clock = self.mote.clock
        return abs(clock.time(self.now) - (START * 1000 + self.now)) <= clock.error_ms(self.now) < 1000

    def _request(self, until):
        link = self.mote.link
        frame = yield from link.hear(until)
        self.mote.uplink.begin(1, frame.header, until)
        yield from self.mote.uplink.request(link.beacon_in(frame), True)

    def _join(self, host, client, air):
        """`air` turns each frame that is sent into those that the other end hears."""
        self.link.now = self.mote.link.now = self.now
        tasks, inboxes, order = [host, client], ([], []), count()
        wishes = {end: next(task) for end, task in enumerate(tasks)}

        def due(end):
            wish, until = wishes[end]
            if wish not in (LISTEN, SLEEP):
                return self.now
            return max(self.now, min(until, inboxes[end][0][0]) if inboxes[end] and wish == LISTEN else until)

        while wishes:
            end = min(wishes, key=due)
            self.now, (wish, detail), reply = due(end), wishes[end], None
            if wish == LISTEN and inboxes[end] and inboxes[end][0][0] <= self.now:
                reply = heapq.heappop(inboxes[end])[2]
            elif wish not in (LISTEN, SLEEP, NOW):
                for frame in air(detail):
                    heapq.heappush(inboxes[1 - end], (self.now + RADIO.transit_ms(len(detail)), next(order), frame))
                self.sent.append(detail)
                reply = self.now
            try:
                wishes[end] = tasks[end].send((self.now, reply))
            except StopIteration:
                del wishes[end]


def instead(kind, frames):
    return lambda frame: frames if Frame(frame).kind == kind else [frame]


PLACES = pytest.mark.parametrize("converse", [Pair.at_beacon_slot, Pair.in_slot])


@PLACES
def test_one_conversation_carries_the_backlog_up_and_the_time_and_mail_down(converse):
    pair = converse(Pair())
    assert pair.is_complete() and pair.clock_is_right()
    assert len(pair.parent.stored) > 2
    assert max(map(len, pair.sent)) <= RADIO.max_frame


@PLACES
def test_the_loss_of_any_one_frame_is_made_good_and_stores_nothing_twice(converse):
    frames = converse(Pair()).sent
    for lost in range(Frame(frames[0]).kind == BEACON, len(frames)):
        pair = Pair()
        converse(pair, lambda frame, pair=pair, lost=lost: [frame] * (len(pair.sent) != lost))
        if not pair.parent.stored:  # a beacon slot does not wait for a second request
            converse(pair)
        assert pair.is_complete() and pair.clock_is_right(), lost


@PLACES
@pytest.mark.parametrize("seed", range(5))
def test_every_earlier_frame_played_back_around_each_new_one_changes_nothing(converse, seed):
    pair, chance = Pair(), random.Random(seed)

    def echoes():
        return chance.sample(pair.sent, len(pair.sent))

    converse(pair, lambda frame: [*echoes(), frame, frame, *echoes()])
    assert pair.is_complete() and pair.clock_is_right()
    assert len(pair.sent) == len(converse(Pair()).sent)


@PLACES
def test_recorded_acks_give_no_time_or_mail_and_release_no_reading(converse):
    pair = converse(Pair(), instead(ACK, converse(Pair()).frames(ACK)))
    assert pair.frames(DATA)
    assert not pair.mote.clock.is_set and not pair.mote.mailbox.mail_for(3)
    assert converse(pair).is_complete()


def test_a_motes_own_earlier_acks_do_not_put_its_clock_back_or_release_a_reading():
    pair = Pair().in_slot()
    pair.now += 3_600_000
    pair.mote.outbox.fresh = [(raw(500), 0)]
    pair.in_slot(instead(ACK, pair.frames(ACK)))
    assert pair.clock_is_right()
    assert pair.mote.outbox.peek() == (raw(500), 0)


def test_recorded_data_is_neither_stored_nor_answered_at_a_later_beacon_slot_or_slot():
    recorded = Pair().at_beacon_slot().frames(DATA) + Pair().in_slot().frames(DATA)
    for pair in Pair().at_beacon_slot(instead(DATA, recorded)), Pair().in_slot(instead(DATA, recorded), epoch=1):
        assert pair.frames(DATA)
        assert not (pair.parent.stored or pair.parent.taken or pair.frames(ACK))


@PLACES
def test_what_the_host_could_not_store_stays_with_the_client(converse):
    pair = Pair()
    pair.parent.has_room = False
    converse(pair)
    assert pair.frames(ACK) and not pair.parent.stored
    pair.parent.has_room = True
    assert converse(pair).is_complete()
