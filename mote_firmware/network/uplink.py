"""The sending end of a conversation: in the mote's slot, at a neighbour's beacon slot, or with the base station."""

from mote_firmware.clock import Clock
from mote_firmware.health import Health
from mote_firmware.network.mailbox import Mailbox
from mote_firmware.network.outbox import Outbox
from mote_firmware.network.route import Route
from protocol.frames import ACK, BASE, DATA, Frame
from protocol.limits import BURST_PACKETS
from protocol.link import Link
from protocol.messages import (
    BURST_SHIFT,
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
    read_ack,
)
from protocol.timing import PATIENCE_MS, SHORT_ACK_BYTES, TIME_ACK_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from protocol.link import Task
    from protocol.messages import HostStatus

_REQUESTS = 3
_TRIES = 8
_ROUNDING_MS = 5


class Uplink:
    """After a conversation, its attributes say how far that got."""

    def __init__(
        self,
        link: Link,
        clock: Clock,
        route: Route,
        outbox: Outbox,
        mailbox: Mailbox,
        health: Health,
        on_status: "Callable[[int, int, HostStatus], None]",
    ) -> None:
        self._link = link
        self._clock = clock
        self._route = route
        self._outbox = outbox
        self._mailbox = mailbox
        self._health = health
        self._on_status = on_status
        self.begin(BASE, b"", 0)

    def begin(self, host: int, context: bytes, until: int) -> None:
        self.answered = False
        self.finished = False  # nothing is left to hand over, and no mail waits
        self.offered_all = False  # the host has answered, and all has been sent, though perhaps not acknowledged
        self.host_is_busy = False  # it is talking to another
        self.flags = 0  # of the last Ack
        self._host = host
        self._context = context
        self._until = until
        self._patience_ms = 0
        self._turn = 0

    def in_slot(self, tries: int) -> "Task[None]":
        """The first frame carries this epoch's records, so one exchange is usually all there is."""
        outbox = self._outbox
        gives = self._route.hop == self._host
        if gives and outbox.fresh:
            yield from self._converse(outbox.peek(), outbox.has_more(), tries, 0)
        else:
            yield from self._converse(None, gives and outbox.has_backlog, tries, 0)

    def request(self, beacon: Beacon, gives: bool) -> "Task[None]":
        link = self._link
        self._patience_ms = PATIENCE_MS
        before = link.random(beacon.requests)
        yield from link.wait(link.now + before * link.timing.request_ms)
        after_ms = (beacon.requests - 1 - before) * link.timing.request_ms
        yield from self._converse(None, gives and self._outbox.has_backlog, _REQUESTS, after_ms)

    def _converse(self, packet: "tuple[bytes, int] | None", more: bool, tries: int, delay_ms: int) -> "Task[None]":
        outbox = self._outbox
        flags, takes_bursts = WANTS_TIME, False
        while True:
            burst = [packet[0]] + outbox.following(BURST_PACKETS - 1) if packet and takes_bursts else []
            if len(burst) > 1:
                sent = yield from self._send_burst(burst[:-1])
                packet, more, burst = (burst[sent], 0), outbox.has_more(sent + 1), burst[: sent + 1]
            flags |= (
                (MORE if more else 0)
                | (len(burst) - 1 << BURST_SHIFT if burst else 0)
                | (MAILBOX_FULL if self._mailbox.is_full else 0)
            )
            self.offered_all = self.answered and not more
            ack = yield from self._exchange(Data(flags, self._turn, *(packet or ())), tries, delay_ms)
            if not ack:
                return
            self.answered, self.flags, self._turn = True, ack.flags, (self._turn + 1) % TURNS
            if ack.flags & REFUSED:
                self.offered_all = False
                return
            takes_bursts |= bool(ack.flags & TAKES_BURSTS)
            last = max(len(burst) - 1, 0)
            for back in range(last + 1 if packet else 0):
                if not back or ack.flags >> STORED_SHIFT + back - 1 & 1:
                    outbox.delivered(last - back)
            if ack.mail:
                self._mailbox.accept(ack.mail)
            packet = outbox.peek() if self._host in (BASE, self._route.hop) else None
            if not packet and not ack.flags & MAIL_WAITS:
                self.finished = True
                return
            flags, more = (0, outbox.has_more()) if packet else (WANTS_MAIL, False)
            tries, delay_ms = _TRIES, 0
            yield from self._link.catch_up()

    def _send_burst(self, packets: list[bytes]) -> "Task[int]":
        """All of a burst but its last packet, which asks for the Ack. Returns how many went."""
        link = self._link
        takes_ms = 2 * link.timing.exchange_ms(link.timing.records_room)
        for count, packet in enumerate(packets):
            message = Data(IN_BURST | MORE, self._turn, packet).message()
            if link.now + takes_ms > self._until or not (
                yield from link.send(DATA, self._host, message, self._context)
            ):
                return count
            self._turn = (self._turn + 1) % TURNS
        return len(packets)

    def _exchange(self, data: Data, tries: int, delay_ms: int) -> "Task[Ack | None]":
        link, timing = self._link, self._link.timing
        ack_bytes = TIME_ACK_BYTES if data.flags & WANTS_TIME else SHORT_ACK_BYTES
        takes_ms = timing.exchange_ms(
            len(data.records), timing.radio.max_frame if data.flags & WANTS_MAIL else ack_bytes
        )
        for attempt in range(tries):
            if link.now + takes_ms > self._until or self.host_is_busy:
                break
            if self._host == BASE and data.flags & WANTS_TIME:
                clock = self._clock
                data.clock = (
                    [clock.time(link.now) // 1000, clock.error_ms(link.now) // 1000]
                    if clock.is_set
                    else [0, int(self._health.has_dated)]
                )
            sent = yield from link.send(DATA, self._host, data.message(), self._context)
            if not sent:
                break
            counts = self.answered or not self._patience_ms  # a request that fails says little about the link
            self._health.tries += counts
            # Two clients that met on the air must not meet again.
            slack_ms = self._patience_ms + (link.random(self._patience_ms) if attempt else delay_ms)
            ack = yield from self._await_ack(sent, link.sent_at + takes_ms + slack_ms)
            if ack:
                self._health.answers += counts
                return ack
        return None

    def _await_ack(self, sent: Frame, until: int) -> "Task[Ack | None]":
        link = self._link
        while True:
            frame = yield from link.hear(until)
            if not frame:
                return None
            if frame.sender != self._host:
                continue
            ack = link.open(frame, ACK, sent.header, read_ack)
            if ack:
                self._take_status(ack, sent, frame)
                return ack
            if frame.kind == ACK and frame.receiver != link.number and self._patience_ms and not self.answered:
                self.host_is_busy = True
                return None

    def _take_status(self, ack: Ack, sent: Frame, heard: Frame) -> None:
        """The Ack opens only as an answer to the frame just sent, so its time is as fresh as that frame's nonce."""
        told, link = ack.status, self._link
        if told:
            there_ms, back_ms = (link.timing.radio.transit_ms(len(frame.data)) for frame in (sent, heard))
            unexplained_ms = link.now - link.sent_at - told.held_ms - there_ms - back_ms
            if told.time_ms:
                told.time_ms += back_ms + unexplained_ms // 2
                told.error_ms += _ROUNDING_MS + abs(unexplained_ms) // 2
            self._on_status(self._host, ack.flags, told)
