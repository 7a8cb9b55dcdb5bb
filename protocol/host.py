"""The receiving end of a conversation: a parent in its child's slot, a mote at its beacon slot, or the base station.

The rules:
- An Ack goes out only after `store` has returned, and says whether it stored.
- The Ack that ends a burst says which of its turns were stored.
- A turn that is heard again is answered again, but not stored again.
- Mail counts as handed over only when the client's next turn shows that it was heard.
"""

from protocol.frames import ACK, BASE, BEACON, DATA, EVERYONE, Frame
from protocol.limits import BURST_PACKETS, MOST_CLIENTS
from protocol.link import Link
from protocol.messages import (
    BURST_SHIFT,
    CLOCK_BYTES,
    IN_BURST,
    MAIL_WAITS,
    MAILBOX_FULL,
    MORE,
    REFUSED,
    STORED_SHIFT,
    TAKES_BURSTS,
    TURNS,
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
    from protocol.messages import HostStatus

    class Host(Protocol):
        """What a host does with its clients."""

        def began(self, client: int, data: Data, heard_at: int) -> None: ...
        def flags(self, client: int) -> int: ...
        def status(self, now: int) -> HostStatus: ...
        def store(self, client: int, data: Data) -> bool: ...
        def mail_for(self, client: int) -> bytes | None: ...
        def mail_taken(self, client: int, mail: bytes) -> None: ...
        def finished(self, client: int) -> None: ...


_BURST_MASK = (1 << BURST_PACKETS - 1) - 1
_SILENT_TURNS = 3  # a client that has been silent for this many exchanges has gone


def invite(link: Link, host: "Host", beacon: Beacon, until: int, client: int = EVERYONE) -> "Task[int]":
    """Send a beacon, and talk with those who answer, one after another. Returns how many answered."""
    sent = yield from link.send(BEACON, client, beacon.message())
    if not sent:
        return 0
    closes = link.sent_at + link.timing.radio.transit_ms(len(sent.data)) + THINK_MS
    closes += beacon.requests * link.timing.request_ms
    if link.number == BASE:
        closes += link.timing.radio.transit_ms(CLOCK_BYTES) - link.timing.radio.transit_ms(0)
    requests: list[tuple[Frame, Data, int]] = []
    while len(requests) < min(beacon.requests, MOST_CLIENTS):
        frame = yield from link.hear(closes)
        if not frame:
            break
        if frame.kind == BEACON and frame.receiver == link.number and not requests:
            link.unheard = frame  # the base station is passing, and invites this host instead
            break
        data = link.open(frame, DATA, sent.header, read_data)
        if data and all(frame.sender != earlier[0].sender for earlier in requests):
            requests.append((frame, data, link.now))
    if requests:
        yield from _converse(link, host, sent.header, requests[0], until, PATIENCE_MS)
    for frame, _, _ in requests[1:]:
        if link.now < until:
            yield from invite(
                link, host, Beacon(beacon.flags, 1, beacon.route_time, beacon.generation), until, frame.sender
            )
    return len(requests)


def await_child(link: Link, host: "Host", context: bytes, child: int, give_up: int, until: int) -> "Task[bool]":
    """Listen in a child's slot, and talk if it comes. Returns whether it did."""
    while True:
        frame = yield from link.hear(give_up)
        if not frame:
            return False
        data = link.open(frame, DATA, context, read_data) if frame.sender == child else None
        if data:
            yield from _converse(link, host, context, (frame, data, link.now), until, 0)
            return True


def _converse(
    link: Link, host: "Host", context: bytes, first: "tuple[Frame, Data, int]", until: int, patience_ms: int
) -> "Task[None]":
    timing = link.timing
    frame, data, heard_at = first
    client = frame.sender
    turn, stored, earlier = -1, False, 0
    mail = None
    takes_bursts = link.number == BASE and timing.has_bursts
    burst_silence_ms = BURST_PACKETS * (timing.exchange_ms(timing.records_room) + patience_ms)
    host.began(client, data, heard_at)
    while True:
        if data.turn != turn:
            if mail:
                host.mail_taken(client, mail)
            skipped = min((data.turn - turn - 1) % TURNS, BURST_PACKETS)
            earlier = (earlier << 1 | stored) << skipped & _BURST_MASK
            turn, stored = data.turn, not data.records or host.store(client, data)
        if data.flags & IN_BURST == IN_BURST:
            following = yield from _next_data(link, context, frame, min(until, link.now + burst_silence_ms))
            if not following:
                return
            (frame, data), heard_at = following, link.now
            continue
        burst = (1 << min(data.flags >> BURST_SHIFT, BURST_PACKETS)) - 1
        has_more = data.flags & MORE or earlier & burst != burst  # what was lost will come again
        waiting = None if has_more or data.flags & MAILBOX_FULL else host.mail_for(client)
        mail = waiting if data.flags & WANTS_MAIL and not data.flags & WANTS_TIME else None
        ack = Ack(host.flags(client) | (0 if stored else REFUSED) | (MAIL_WAITS if waiting else 0), None, mail)
        if takes_bursts:
            ack.flags |= TAKES_BURSTS if data.flags & WANTS_TIME else (earlier & burst) << STORED_SHIFT
        yield from link.catch_up()
        if data.flags & WANTS_TIME:
            ack.status = host.status(link.now)
            ack.status.held_ms = link.now - heard_at
        yield from link.send(ACK, client, ack.message(), frame.header)
        if stored and not has_more and not waiting:
            host.finished(client)
        if waiting or (stored and has_more):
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
