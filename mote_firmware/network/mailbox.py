"""Mail from the base station: what is for this mote is obeyed, and the rest is held for the client it goes to next."""

from mote_firmware.flash.saved import State
from mote_firmware.network.outbox import Outbox
from mote_firmware.plans import Plans
from protocol.errors import Malformed
from protocol.identity import Identity
from protocol.mail import PLAN, SEND_SLICE, SETTLE, next_stop, open_mail, passed_on
from protocol.packing import fields, unpack
from protocol.reports import SLICE_PART_BYTES, slice_part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MOST_BYTES = 10_000  # of heap. A restart loses it: the base station sends again what shows no effect.
_HEAP_BYTES_EACH = 48
_KEPT_ROUNDS = 24


class Mailbox:
    def __init__(self, identity: Identity, state: State, plans: Plans, outbox: Outbox) -> None:
        self.has_news = False  # a command changed something that the base station should hear of
        self._identity = identity
        self._state = state
        self._plans = plans
        self._outbox = outbox
        self._held: list[bytes] = []
        self._aging = 0  # this many of the first were here at the last clear-out
        self._rounds = 0

    def dump(self) -> "list[Any]":
        return [self.has_news, self._held, self._aging, self._rounds]

    def load(self, kept: "list[Any]") -> None:
        self.has_news, self._held, self._aging, self._rounds = kept

    @property
    def is_full(self) -> bool:
        return sum([len(mail) + _HEAP_BYTES_EACH for mail in self._held]) >= _MOST_BYTES

    def accept(self, mail: bytes) -> None:
        try:
            if next_stop(mail) != self._identity.number:
                return
            onward = passed_on(mail)
            if not onward:
                self._obey(unpack(open_mail(mail, self._identity.own_key)))
            elif next_stop(onward) and onward not in self._held and not self.is_full:
                self._held.append(onward)
        except Malformed:
            pass

    def mail_for(self, client: int) -> "bytes | None":
        for mail in self._held:
            if next_stop(mail) == client:
                return mail
        return None

    def taken(self, mail: bytes) -> None:
        if mail in self._held:
            self._aging -= self._held.index(mail) < self._aging
            self._held.remove(mail)

    def round_passed(self) -> None:
        """Mail that nobody has come for must not keep other mail out for ever."""
        self._rounds += 1
        if self._rounds % _KEPT_ROUNDS == 0:
            self._held = self._held[self._aging :]
            self._aging = len(self._held)

    def _obey(self, command: "Any") -> None:
        kind = fields(command, int)[0]
        if kind == PLAN:
            self.has_news |= self._plans.receive(*fields(command[1:], int, int, int, bytes))
        elif kind == SETTLE:
            self._settle(fields(command[1:], *[int] * max(len(command) - 1, 4)))
        elif kind == SEND_SLICE:
            self._send_slice(fields(command[1:], int)[0])

    def _send_slice(self, generation: int) -> None:
        whole, size = self._plans.packed(generation), self._outbox.room - SLICE_PART_BYTES
        for at in range(0, len(whole), size):
            self._outbox.keep([slice_part(self._identity.number, generation, at, len(whole), whole[at : at + size])])

    def _settle(self, numbers: list[int]) -> None:
        state = self._state
        life, boots, index, confirmed = numbers[:4]
        if life != state.life or [boots, index] <= state.answered:
            return
        state.answered, state.confirmed = [boots, index], confirmed
        state.save()
        end = confirmed
        for gap, count in zip(numbers[4::2], numbers[5::2]):
            self._outbox.want(end + gap, end + gap + count)
            end += gap + count
            self.has_news = True
