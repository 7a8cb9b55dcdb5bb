"""Makes one board a mote, or walks through a box of them."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from basestation.errors import InputError, WaymoteError
from basestation.provisioning import installation
from basestation.provisioning.images import Image
from basestation.provisioning.installation import Found
from basestation.provisioning.kit import Kit
from basestation.provisioning.register import Flashed, Register
from basestation.provisioning.repl import NoAnswer, Repl, Say, connect
from basestation.provisioning.self_test import Result, self_test
from basestation.provisioning.usb import Socket
from basestation.site.deployment import MotePlan

UNPLUGGED_S = 3.0  # a board that only resets is back sooner
_BRIEF_TIMEOUT_S = 3.5  # for a board that may have no MicroPython to answer with
_POLL_S = 0.1


@dataclass(frozen=True)
class Outcome:
    mote: MotePlan
    kept_log: bool
    results: list[Result]

    @property
    def passed(self) -> bool:
        return all(result.verdict != "FAILED" for result in self.results)


class Flasher:
    def __init__(self, kit: Kit, socket: Socket, say: Say, image: Image | None = None, replace: bool = False) -> None:
        """With `replace`, a board that is another mote loses its data and becomes this one."""
        self._kit, self._socket, self._say, self._image, self._replace = kit, socket, say, image, replace
        self._register = Register(kit.site)
        self._address_change: Sequence[str] = ()

    def flash(self, mote: MotePlan, address_change: Sequence[str] = ()) -> Outcome:
        """`address_change` is an SDI-12 probe's address, and the one to give it."""
        self._address_change = address_change
        if not (self._image and self._image.is_uf2):
            self._socket.require_port()
        return self._flash(lambda found: mote)

    def flash_all(self, model: str | None = None) -> Iterator[Outcome]:
        """The motes that have no finished board; or, if all have one, all of them again. One bad board ends nothing."""
        motes, entries = self._kit.with_model(model), self._register.motes
        unfinished = [mote for mote in motes if mote.number not in entries or not entries[mote.number].is_finished]
        left, done = {mote.number for mote in unfinished or motes}, set[int]()
        if self._socket.family == "esp32":  # what is there may be the base station's radio
            self._socket.ignore_what_is_there()
        while left:
            self._say(f"Plug in a board: {len(left)} to go. Ctrl-C stops, and the same command goes on from here.")
            while not self._is_plugged_in():
                time.sleep(_POLL_S)
            try:
                outcome = self._flash(lambda found: self._choose(found, motes, done))
                left.discard(outcome.mote.number)
                done.add(outcome.mote.number)
                yield outcome
            except WaymoteError as error:
                self._say(f"Skipped: {error}")
            if left:
                self._say("Unplug it.")
                self._await_unplugging()

    def _choose(self, found: Found, wanted: list[MotePlan], done: set[int]) -> MotePlan:
        """A board stays the mote that it is, or was on its way to being."""
        motes, register = self._kit.motes, self._register
        known = [mote for mote in motes if found.is_mote(self._kit, mote.number)]
        known += [mote for mote in motes if mote.number == register.number_of(found.unique_id)]
        if known and known[0].number in done:
            raise InputError(f"This board is {known[0].id}, which is done.")
        for mote in known or [mote for mote in wanted if mote.number not in register.motes]:
            return mote
        raise InputError("Every mote has a board already. To give one this board in its place, use --mote ID.")

    def _is_plugged_in(self) -> bool:
        return bool(self._socket.port() or (self._image and self._image.drive()))

    def _await_unplugging(self) -> None:
        seen_at = time.monotonic()
        while time.monotonic() < seen_at + UNPLUGGED_S:
            if self._is_plugged_in():
                seen_at = time.monotonic()
            time.sleep(_POLL_S)

    def _flash(self, choose: Callable[[Found], MotePlan]) -> Outcome:
        if self._image:
            self._install_micropython(self._image, choose)
        with connect(self._socket, self._say) as repl:
            found = installation.inspect(repl)
            mote, cost = self._admit(repl, found, choose, is_final=True)
            if cost:
                self._say(cost)
            return self._make_mote(repl, found, mote)

    def _admit(
        self, repl: Repl, found: Found, choose: Callable[[Found], MotePlan], is_final: bool
    ) -> tuple[MotePlan, str | None]:
        """The mote that this board may become, and at what cost. A board that is refused goes back to its work."""
        try:
            mote = choose(found)
            installation.require_right_chip(self._kit, mote, found, self._say if is_final else lambda warning: None)
            if is_final:
                installation.require_usable_micropython(found)
            cost = installation.conflict(self._kit, mote, found, repl)
            if cost and not self._replace:
                raise InputError(f"{cost} Nothing was changed. Collect from it first, or add --replace.")
        except InputError:
            if found.identity and not found.is_computer:
                repl.leave_for("reset")
            raise
        return mote, cost

    def _install_micropython(self, image: Image, choose: Callable[[Found], MotePlan]) -> None:
        if self._socket.port():
            with suppress(NoAnswer), connect(self._socket, self._say, _BRIEF_TIMEOUT_S) as repl:
                self._admit(repl, installation.inspect(repl), choose, is_final=False)
                if image.is_uf2:
                    repl.leave_for("bootloader")
        if image.is_uf2:
            image.copy_to_drive(self._say)
        else:
            image.write_with_esptool(self._socket.require_port(), self._say)

    def _make_mote(self, repl: Repl, found: Found, mote: MotePlan) -> Outcome:
        kit, is_same = self._kit, found.is_mote(self._kit, mote.number)
        earlier = self._register.motes.get(mote.number)
        if earlier and earlier.board != found.unique_id:
            self._say(
                f"Warning: another board was flashed as {mote.id} before. The two must never both be switched on."
            )
        self._say(f"Copying {mote.id}'s files to the board on {repl.port}.")
        files = kit.files(mote)
        self._register.note(mote.number, Flashed(found.unique_id, is_finished=False))
        installation.install(repl, files, found, keeps_history=is_same, say=self._say)
        woken_by = kit.site.board_of(mote.id).woken_by
        self._register.note(mote.number, Flashed(found.unique_id, True, woken_by, is_of_the_release=False))
        if found.is_computer:
            results = [Result("board", "untested", "this MicroPython runs on a computer")]
        else:
            results = self_test(repl, kit.plan.channels_of(mote), self._address_change)
            repl.leave_for("reset")
        return Outcome(mote, is_same and bool(found.log), results)
