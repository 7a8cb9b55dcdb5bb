"""What the base station has to say to each mote, and the path by which to say it."""

from collections.abc import Sequence

from basestation.collection.sealing import pack
from basestation.site.deployment import Deployment, from_now_on
from basestation.site.keys import Keys
from basestation.store.store import Store
from protocol.frames import BASE
from protocol.mail import PLAN, SEND_SLICE, SETTLE, TAG_BYTES, make_mail
from protocol.reports import NO_HOP, Report

_CONFIRM_EVERY_S = 12 * 3600  # of samples. A confirmation frees no space until space is short, so it can wait.
_CONFIRM_EVERY_ROUNDS = 8
_ROOMY_BLOCKS = 32
_SHORTEST_PART = 8


class Dispatcher:
    """Nothing here is stored. Whatever is lost on the way shows in a later report, and is then sent again."""

    def __init__(self, store: Store, keys: Keys, room: int, plans: Sequence[Deployment]) -> None:
        self._store = store
        self._keys = keys
        self._room = room
        self._plans, self._newest = plans, plans[-1]
        self._reports: dict[int, Report] = {}
        self._unanswered: set[int] = set()
        self._behind: dict[int, int] = {}  # motes that lack the newest plan, and when it may next be sent
        self._asked: set[tuple[int, int]] = set()  # for these motes' slices of lost plans, since their last reports
        self._ready: dict[int, dict[tuple[int, int, int], bytes]] = {}  # for each client: by addressee, kind and part
        self.reported(store.reporting_motes())

    def _confirm_every_s(self, mote: int) -> int:
        """Where visits are rare, motes take turns: one tour has no airtime to confirm to them all."""
        rounds = _CONFIRM_EVERY_ROUNDS * (1 + mote % 4) * self._newest.switches_off
        return max(_CONFIRM_EVERY_S, rounds * self._newest.round_period_s)

    def replanned(self, plans: Sequence[Deployment]) -> None:
        self._plans, self._newest, self._behind = plans, plans[-1], {}
        for report in self._reports.values():
            self._check_plan(report)

    def reported(self, motes: list[int]) -> None:
        for mote in motes:
            if report := self._store.latest_report(mote):
                if mote in self._reports and report.newest_generation > self._reports[mote].newest_generation:
                    self._behind.pop(mote, None)  # it has taken one plan, and can have the next at once
                self._reports[mote] = report
                self._unanswered.add(mote)
                self._asked = {asked for asked in self._asked if asked[0] != mote}
                self._check_plan(report)

    def mail_for(self, client: int, now: int) -> bytes | None:
        ready = self._ready.setdefault(client, {})
        for mote in sorted(self._unanswered):
            if path := self._path(client, mote):
                if settlement := self._settlement(self._reports[mote], self._command_room(path)):
                    ready[mote, SETTLE, 0] = self._mail(path, settlement)
                self._unanswered.remove(mote)
        for mote, generation in sorted(self._store.awaited - self._asked):
            path, ask = self._path(client, mote), pack([SEND_SLICE, generation])
            if path and len(ask) <= self._command_room(path):
                ready[mote, SEND_SLICE, generation] = self._mail(path, ask)
                self._asked.add((mote, generation))
        for mote, earliest in self._behind.items():
            if now >= earliest and (path := self._path(client, mote)):
                for offset, part in self._plan_parts(mote, self._command_room(path)):
                    ready[mote, PLAN, offset] = self._mail(path, part)
                self._behind[mote] = (
                    now
                    + 900 * self._newest.timetable.every_s
                    + max(10_000 * self._newest.period_s, 1000 * len(path) * self._newest.round_period_s)
                )
        return next(iter(ready.values()), None)

    def taken(self, client: int, mail: bytes) -> None:
        self._ready[client] = {key: held for key, held in self._ready[client].items() if held != mail}

    def _check_plan(self, report: Report) -> None:
        if report.newest_generation < self._newest.plan_id and report.mote in self._newest.by_number:
            self._behind.setdefault(report.mote, 0)
        else:
            self._behind.pop(report.mote, None)

    def _path(self, client: int, mote: int) -> list[int]:
        """From the client down to the mote, by the way that their reports say they send. Empty if there is none."""
        path = [mote]
        while path[0] != client:
            report, planned = self._reports.get(path[0]), self._newest.by_number.get(path[0])
            hop = report.hop if report else planned.parent if planned else None
            if hop is None or hop in (BASE, NO_HOP, *path):
                return []
            path.insert(0, hop)
        return path

    def _command_room(self, path: list[int]) -> int:
        return self._room - 1 - 2 * len(path) - TAG_BYTES

    def _mail(self, path: list[int], command: bytes) -> bytes:
        return make_mail(path, command, self._keys.mote_key(path[-1]))

    def _settlement(self, report: Report, room: int) -> bytes | None:
        """Confirms what is committed, and asks for as many gaps as fit."""
        account = self._store.settle(report)
        newly_confirmed = account.confirmed - (report.oldest + report.held - report.unconfirmed)
        may_wait = (
            newly_confirmed * self._newest.period_s < self._confirm_every_s(report.mote)
            and report.free_blocks >= _ROOMY_BLOCKS
        )
        if not account.gaps and (may_wait or newly_confirmed <= 0):
            return None
        command = [SETTLE, report.life, report.boots, report.index, account.confirmed]
        end = account.confirmed
        for gap in account.gaps:
            longer = [*command, gap.start - end, len(gap)]
            if len(pack(longer)) > room:
                break
            command, end = longer, gap.stop
        return pack(command) if len(pack(command)) <= room else None

    def _plan_parts(self, mote: int, room: int) -> list[tuple[int, bytes]]:
        """A mote takes plans only in rising order, so one that is to come first must not be skipped."""
        report = self._reports[mote]
        coming = from_now_on(self._plans, report.time_s + self._newest.clock_offset_s)
        plan = next(each for each in coming if each.plan_id > report.newest_generation and mote in each.by_number)
        whole = pack(plan.slice_for(mote))
        head = [PLAN, plan.plan_id]
        size = room - len(pack([*head, len(whole), len(whole), b""]))
        if size < _SHORTEST_PART:
            return []
        return [(at, pack([*head, at, len(whole), whole[at : at + size]])) for at in range(0, len(whole), size)]
