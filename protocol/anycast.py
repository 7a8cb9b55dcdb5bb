"""Area anycast: a question addressed to a place, and answered by a mote near it. A mote loads this only for a survey.

The rules:
- Every station in a *session* listens all the time. It sends *hellos* with its position, and answers any other mote's
  beacon with a *call*. Either brings a mote that hears it into the session.
- A question goes to the untried neighbour that is nearest to the place, even if that leads away from it, and comes back
  from one that has none left. This depth-first search gets round any hole, and assumes nothing about the links' shape.
- A mote within the question's radius answers, unless it has a nearer neighbour to try. The answer retraces the path.
- Each hop is acknowledged. Questions are numbered, and a later one displaces an earlier one.
"""

from protocol.errors import Malformed
from protocol.frames import ANYCAST, BASE, BEACON, EVERYONE, OVERHEAD_BYTES, Frame
from protocol.link import Link
from protocol.messages import Beacon
from protocol.packing import pack
from protocol.timing import THINK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from protocol.link import Task

QUESTION, ANSWER, TAKEN, REFUSED_QUESTION = range(4)
FULL_SCALE = 1024  # of a question's weight for the second coordinate: a degree of longitude is the shorter one
LONGEST_SESSION_S = 6 * 3600
MOST_REPEATS = 7
_SHORTEST_SESSION_S = 60
_STEP_BYTES = OVERHEAD_BYTES + 28
_MOST_NEIGHBOURS = 48
_QUESTION_TRIES = 6
_ANSWER_TRIES = 12  # it has no other way to go
_FAREWELLS = 3
_HELLO_WINDOWS = 16  # the longest wait between hellos. The first few come sooner
_NEWS_S = 60  # word that a mote has joined this much later than the last is passed on soon
_FAR = 1 << 62


def read_numbers(message: "Any") -> list[int]:
    if not isinstance(message, list) or not all(isinstance(number, int) for number in message):
        raise Malformed("not a list of numbers")
    return message


def hop_ms(link: Link) -> int:
    """From sending a step until its acknowledgement is overdue."""
    return 2 * (link.timing.radio.transit_ms(_STEP_BYTES) + THINK_MS)


class Session:
    """One station's part. `number` is the Unix second at which the session began, and `until` is in the link's time."""

    def __init__(self, link: Link, position: list[int], number: int, until: int, repeats: int) -> None:
        self.number = number
        self.until = until
        self.repeats = repeats  # how many more sessions follow, for motes that switch off
        self.last_joined_s = LONGEST_SESSION_S  # how much of the session was left when the newest known mote joined
        self.neighbours: dict[int, list[int]] = {}  # the last question that each has had, and its position if any
        self.answer: list[int] | None = None  # at the base station: a mote and its position, or empty for nobody
        self.later_call: Beacon | None = None  # to a session that takes this one's place
        self._link = link
        self._position = position
        self._context = pack(number)
        self._hellos = 0
        self._hello_at = link.now + link.random(link.timing.window_ms)
        self._farewells = 0
        self._question = 0
        self._place: list[int] = []  # two coordinates, the second one's weight, and the radius
        self._asker = self._asked = EVERYONE
        self._is_answered = False
        self._step: list[int] = []  # that awaits its acknowledgement
        self._step_at = self._tries = 0

    def ask(self, place: list[int]) -> None:
        self._begin(self._question + 1, self._link.number, place)

    def end(self, repeats: int) -> None:
        """Before its time. The neighbours are told, and tell theirs."""
        if not self._farewells:
            self._farewells, self._step, self.repeats = _FAREWELLS, [], min(repeats, self.repeats)
            self._hello_at = self._link.now + self._link.random(self._link.timing.window_ms)

    @property
    def is_over(self) -> bool:
        return self._link.now >= self.until or self._farewells < 0 or self.later_call is not None

    def attend(self, until: int, busy_for: "Callable[[int], int]") -> "Task[None]":
        """Returns early with an answer. `busy_for` says how long the motes' slots forbid sending, from a given time."""
        link = self._link
        while link.now < until and not self.is_over and self.answer is None:
            due = min(self._hello_at, self._step_at) if self._step else self._hello_at
            frame = yield from link.hear(min(due, until, self.until))
            if frame and frame.kind == ANYCAST:
                yield from self._hear_step(frame)
            elif frame:
                yield from self._hear_beacon(frame)
            elif busy_for(link.now):
                free_at = link.now + busy_for(link.now)
                self._step_at = free_at + hop_ms(link)
                self._hello_at = max(self._hello_at, free_at + link.random(_HELLO_WINDOWS * link.timing.window_ms))
            elif self._step and link.now >= self._step_at:
                yield from self._send_step()
            elif link.now >= self._hello_at:
                yield from self._send_hello()

    def _call(self, more: list[int]) -> "list[Any]":
        left_s = 0 if self._farewells else max(self.until - self._link.now, 0) // 1000
        return Beacon(0, 0, self.number, 0, 0, [left_s, self.repeats] + more).message()

    def _send_hello(self) -> "Task[None]":
        link = self._link
        yield from link.send(BEACON, EVERYONE, self._call([self.last_joined_s] + self._position))
        self._hellos += 1
        windows = 1 if self._farewells else min(2 * self._hellos, _HELLO_WINDOWS)
        self._hello_at = link.now + link.random(windows * link.timing.window_ms)
        if self._farewells:
            self._farewells = self._farewells - 1 or -1

    def _hear_beacon(self, frame: Frame) -> "Task[None]":
        link = self._link
        beacon = link.beacon_in(frame)
        if not beacon:
            return
        told = beacon.anycast
        if not told:
            # Most of the neighbours heard it too, and only one call can get through in each turn.
            turns = min(beacon.requests, 2) or 1
            turn = link.random(max((2 * len(self.neighbours) + 2) // 3, turns))
            if turn < turns and frame.receiver == EVERYONE and frame.sender != BASE and not self._farewells:
                yield from link.wait(link.now + turn * link.timing.request_ms)
                yield from link.send(BEACON, frame.sender, self._call([]))
        elif beacon.route_time > self.number and link.number != BASE and is_call(beacon):
            self.later_call = beacon
        elif beacon.route_time == self.number and len(told) > 2:
            if not told[0] and link.number != BASE:
                self.end(told[1])
            if told[2] < self.last_joined_s - _NEWS_S:
                self._hello_at = min(self._hello_at, link.now + link.random(4 * link.timing.window_ms))
            self.last_joined_s = min(self.last_joined_s, told[2])
            if frame.sender != BASE and (frame.sender in self.neighbours or len(self.neighbours) < _MOST_NEIGHBOURS):
                self.neighbours[frame.sender] = self.neighbours.get(frame.sender, [0])[:1] + told[3:5]

    def _hear_step(self, frame: Frame) -> "Task[None]":
        link, sender = self._link, frame.sender
        step = link.open(frame, ANYCAST, self._context, read_numbers)
        if not step or len(step) < 3:
            return
        kind, receiver, question = step[:3]
        if sender in self.neighbours:  # steps are for all to hear, so that nobody asks a mote that has been asked
            self.neighbours[sender][0] = question
        if receiver != link.number:
            return
        is_current = question == self._question
        if kind == QUESTION and len(step) == 7:
            is_taken = question > self._question or (is_current and sender == self._asker)
            yield from self._send([TAKEN if is_taken else REFUSED_QUESTION, sender, question])
            if question > self._question:
                self._begin(question, sender, step[3:])
        elif kind == ANSWER and len(step) in (3, 6):
            yield from self._send([TAKEN, sender, question])
            if is_current and not self._is_answered:
                if step[3:]:  # also from one that was given up for dead, because its acknowledgements were lost
                    self._give_answer(step[3:])
                elif sender == self._asked:
                    self._go_on()
        elif is_current and self._step and sender == self._step[1]:
            if kind == TAKEN:
                self._step = []
            elif kind == REFUSED_QUESTION and self._step[0] == QUESTION:
                self._go_on()

    def _begin(self, question: int, asker: int, place: list[int]) -> None:
        self._question, self._asker, self._place = question, asker, place
        self._is_answered, self.answer = False, None
        self._go_on()

    def _distance(self, position: list[int]) -> int:
        """Squared."""
        if len(position) < 2:
            return _FAR
        first, second, weight, _ = self._place
        return (position[0] - first) ** 2 + ((position[1] - second) * weight // FULL_SCALE) ** 2

    def _go_on(self) -> None:
        untried = [
            (self._distance(known[1:]), mote)
            for mote, known in self.neighbours.items()
            if known[0] != self._question and mote != self._asker
        ]
        own = self._distance(self._position)
        if own <= self._place[3] ** 2 and not (untried and min(untried)[0] < own):
            self._give_answer([self._link.number] + self._position)
        elif untried:
            self._asked = min(untried)[1]
            self.neighbours[self._asked][0] = self._question
            self._queue([QUESTION, self._asked, self._question] + self._place, _QUESTION_TRIES)
        else:
            self._give_answer([])

    def _give_answer(self, found: list[int]) -> None:
        self._is_answered, self._asked, self._step = bool(found), EVERYONE, []
        if self._asker == self._link.number:
            self.answer = found
        else:
            self._queue([ANSWER, self._asker, self._question] + found, _ANSWER_TRIES)

    def _queue(self, step: list[int], tries: int) -> None:
        self._step, self._step_at, self._tries = step, self._link.now + THINK_MS, tries

    def _send_step(self) -> "Task[None]":
        link, step = self._link, self._step
        if self._tries:
            self._tries -= 1
            yield from self._send(step)
            self._step_at = link.now + hop_ms(link) + link.random(hop_ms(link))
        else:
            self._step = []
            if step[0] == QUESTION:
                self.neighbours.pop(step[1], None)  # until its next hello
                self._go_on()

    def _send(self, step: list[int]) -> "Task[None]":
        yield from self._link.send(ANYCAST, EVERYONE, step, self._context)


def is_call(beacon: Beacon) -> bool:
    """Whether it brings a mote into a session that is worth joining."""
    told = beacon.anycast
    return len(told) > 1 and _SHORTEST_SESSION_S <= told[0] <= LONGEST_SESSION_S and 0 <= told[1] <= MOST_REPEATS
