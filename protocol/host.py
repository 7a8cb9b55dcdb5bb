"""The receiving end of a conversation: a parent in its child's slot, a mote at its door, or the base station.

The rules:
- An Ack goes out only after `store` has returned, and says whether it stored.
- A turn that is heard again is answered again, but not stored again.
- Mail counts as handed over only when the guest's next turn shows that it was heard.
"""

from protocol.frames import ACK, BASE, BEACON, DATA, EVERYONE, Frame
from protocol.link import Link
from protocol.messages import (
    CLOCK_BYTES,
    MAIL_WAITS,
    MAILBOX_FULL,
    MORE,
    REFUSED,
    WANTS_MAIL,
    WANTS_TIME,
    Ack,
    Beacon,
    Data,
    read_data,
)
from protocol.timing import PATIENCE_MS, THINK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from protocol.link import Task
    from protocol.messages import Standing

    class House(Protocol):
        """What a host does with its guests."""

        def began(self, guest: int, data: Data, heard_at: int) -> None: ...
        def flags(self, guest: int) -> int: ...
        def standing(self, now: int) -> Standing: ...
        def store(self, guest: int, data: Data) -> bool: ...
        def mail_for(self, guest: int) -> bytes | None: ...
        def mail_taken(self, guest: int, mail: bytes) -> None: ...
        def finished(self, guest: int) -> None: ...


_SILENT_TURNS = 3  # a guest that has been silent for this many exchanges has gone
_MAX_WAITING = 8


def invite(link: Link, house: "House", beacon: Beacon, until: int, guest: int = EVERYONE) -> "Task[int]":
    """Send a beacon, and talk with those who knock, one after another. Returns how many knocked."""
    sent = yield from link.send(BEACON, guest, beacon.message())
    if not sent:
        return 0
    closes = link.sent_at + link.timing.radio.transit_ms(len(sent.data)) + THINK_MS
    closes += beacon.knocks * link.timing.knock_ms
    if link.number == BASE:
        closes += link.timing.radio.transit_ms(CLOCK_BYTES) - link.timing.radio.transit_ms(0)
    knocks: list[tuple[Frame, Data, int]] = []
    while len(knocks) < min(beacon.knocks, _MAX_WAITING):
        frame = yield from link.hear(closes)
        if not frame:
            break
        if frame.kind == BEACON and frame.receiver == link.number and not knocks:
            link.unheard = frame  # the base station is passing, and invites this host instead
            break
        data = link.open(frame, DATA, sent.header, read_data)
        if data and all(frame.sender != earlier[0].sender for earlier in knocks):
            knocks.append((frame, data, link.now))
    if knocks:
        yield from _converse(link, house, sent.header, knocks[0], until, PATIENCE_MS)
    for frame, _, _ in knocks[1:]:
        if link.now < until:
            yield from invite(
                link, house, Beacon(beacon.flags, 1, beacon.stamp, beacon.generation), until, frame.sender
            )
    return len(knocks)


def await_child(link: Link, house: "House", context: bytes, child: int, give_up: int, until: int) -> "Task[bool]":
    """Listen in a child's slot, and talk if it comes. Returns whether it did."""
    while True:
        frame = yield from link.hear(give_up)
        if not frame:
            return False
        data = link.open(frame, DATA, context, read_data) if frame.sender == child else None
        if data:
            yield from _converse(link, house, context, (frame, data, link.now), until, 0)
            return True


def _converse(
    link: Link, house: "House", context: bytes, first: "tuple[Frame, Data, int]", until: int, patience_ms: int
) -> "Task[None]":
    timing = link.timing
    frame, data, heard_at = first
    guest = frame.sender
    turn, stored = -1, False
    mail = None
    house.began(guest, data, heard_at)
    while True:
        if data.turn != turn:
            if mail:
                house.mail_taken(guest, mail)
            turn, stored = data.turn, not data.records or house.store(guest, data)
        waiting = None if data.flags & (MORE | MAILBOX_FULL) else house.mail_for(guest)
        mail = waiting if data.flags & WANTS_MAIL and not data.flags & WANTS_TIME else None
        ack = Ack(house.flags(guest) | (0 if stored else REFUSED) | (MAIL_WAITS if waiting else 0), None, mail)
        yield from link.catch_up()
        if data.flags & WANTS_TIME:
            ack.standing = house.standing(link.now)
            ack.standing.held_ms = link.now - heard_at
        yield from link.send(ACK, guest, ack.message(), frame.header)
        if stored and not data.flags & MORE and not waiting:
            house.finished(guest)
        if waiting or (stored and data.flags & MORE):
            silence_ms = _SILENT_TURNS * (timing.exchange_ms(timing.records_room) + patience_ms)
        else:  # stay for one repeat, in case the Ack was lost
            silence_ms = timing.exchange_ms(len(data.records)) + patience_ms + THINK_MS
        following = yield from _next_data(link, context, frame, min(until, link.now + silence_ms))
        if not following:
            return
        (frame, data), heard_at = following, link.now


def _next_data(link: Link, context: bytes, last: Frame, until: int) -> "Task[tuple[Frame, Data] | None]":
    while True:
        frame = yield from link.hear(until)
        if not frame:
            return None
        if frame.sender == last.sender and frame.follows(last.serial):
            data = link.open(frame, DATA, context, read_data)
            if data:
                return frame, data
