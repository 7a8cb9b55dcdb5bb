"""The three messages. A host invites with a Beacon; its client sends Data; the host answers each with an Ack."""

from protocol.errors import Malformed
from protocol.packing import NIL, fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# What a beacon or an acknowledgement says of its sender.
HAS_TIME = 1
ON_PLAN = 2  # its route is the planned one, all the way to an RP
ROOT = 4  # it is an RP
SOLICIT = 8  # it asks to be invited
# What an acknowledgement says of the conversation.
REFUSED = 16  # the records were not stored
MAIL_WAITS = 32
TOUR_STOP = 64  # this is the RP's visit for this tour

TAKES_BURSTS = 128  # several Data may come before one Ack
STORED_SHIFT = 8  # from this bit up: whether the turn before this one was stored, the one before that, and so on

# What data says.
MORE = 1
WANTS_TIME = 2
WANTS_MAIL = 4
MAILBOX_FULL = 8
BURST_SHIFT = 4  # from this bit up: how many went before it in its burst
IN_BURST = 7 << BURST_SHIFT  # in place of that: it wants no Ack, and another follows at once

TURNS = 128  # a turn number fits one byte
DATA_BYTES = 6  # the most that a Data message takes besides its records
CLOCK_BYTES = 10  # and what the sender's clock adds to that
MAIL_BYTES = 5  # the most that an Ack takes besides its mail


class Beacon:
    def __init__(
        self,
        flags: int,
        requests: int,
        route_time: int = 0,
        generation: int = 0,
        probe: int = 0,
        anycast: "list[int] | None" = None,
    ) -> None:
        self.flags = flags
        self.requests = requests  # clients answer in one of this many turns, chosen at random
        self.route_time = (
            route_time  # see HostStatus. The base station has none, and gives the share of motes that it calls
        )
        self.generation = generation
        self.probe = probe  # in a survey, its number from 1
        self.anycast = anycast or []  # a call or a hello: see anycast.py

    def message(self) -> "list[Any]":
        message = [self.flags, self.requests, self.route_time, self.generation, self.probe, self.anycast]
        while len(message) > 2 and not message[-1]:
            message.pop()
        return message


def is_called(mote: int, share: int) -> bool:
    """A share is a power of two plus a remainder: it calls the motes whose numbers leave it. 0 calls them all."""
    parts = 1
    while 2 * parts <= share:
        parts *= 2
    return share < 2 or mote % parts == share - parts


def read_beacon(message: "Any") -> Beacon:
    items = fields(message, int, int, (int, NIL), (int, NIL), (int, NIL), (list, NIL))
    if not all(isinstance(number, int) for number in items[5] or ()):
        raise Malformed("not a call to an anycast")
    return Beacon(items[0], items[1], items[2] or 0, items[3] or 0, items[4] or 0, items[5])


class Data:
    def __init__(self, flags: int, turn: int, records: bytes = b"", mergeable: int = 0) -> None:
        self.flags = flags
        self.turn = turn  # goes up once the last turn's Ack was heard, so it acknowledges that Ack's mail
        self.records = records
        self.mergeable = mergeable  # this many leading records are the client's own aggregates of this epoch
        # Told to the base station before it gives the time: Unix seconds, and how wrong they may be.
        # With no time, 0 and whether it has ever had one.
        self.clock: list[int] = []

    def message(self) -> "list[Any]":
        return [self.flags, self.turn, self.records, self.mergeable] + self.clock


def read_data(message: "Any") -> Data:
    data = Data(*fields(message, int, int, bytes, int))
    clock = message[4:6]
    if len(clock) == 2 and all(isinstance(number, int) and not number >> 33 for number in clock):
        data.clock = clock
    return data


class HostStatus:
    """A host's time and route, as it tells them to a client that asked."""

    def __init__(
        self, time_ms: int, error_ms: int, route_time: int, generation: int, held_ms: int = 0, survey_s: int = 0
    ) -> None:
        self.time_ms = time_ms  # Unix time as the Ack left; 0 if the host has none to give
        self.error_ms = error_ms  # how far from true that may be
        self.route_time = route_time  # the latest Unix second at which the host's route is known to have reached an RP
        self.generation = generation  # of the plan that it follows
        self.held_ms = held_ms  # from hearing the Data to sending the Ack
        self.survey_s = survey_s  # a survey goes on for this much longer


class Ack:
    def __init__(self, flags: int, status: "HostStatus | None" = None, mail: "bytes | None" = None) -> None:
        self.flags = flags
        self.status = status
        self.mail = mail

    def message(self) -> "list[Any]":
        told = self.status
        if told:
            age = told.time_ms // 1000 - told.route_time  # shorter on the air than the route time itself
            return [self.flags, None, told.time_ms, told.error_ms, age, told.generation, told.held_ms, told.survey_s]
        return [self.flags, self.mail] if self.mail else [self.flags]


def read_ack(message: "Any") -> Ack:
    flags, mail, time_ms = fields(message, int, (bytes, NIL), (int, NIL))
    if time_ms is None:
        return Ack(flags, None, mail)
    error_ms, age, generation, held_ms, survey_s = fields(message[3:], int, int, int, int, int)
    if (time_ms | error_ms | held_ms | abs(age)) >> 43:  # or negative. It would end up in the log, as an anchor.
        raise Malformed("not a time")
    return Ack(flags, HostStatus(time_ms, error_ms, time_ms // 1000 - age, generation, held_ms, survey_s))
