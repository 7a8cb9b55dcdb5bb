"""`waymote mote`: a change in mid-season, from the site's files and its new plan to what is to be done in the field."""

import math
import shlex
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from basestation.cli.reading import print_notes
from basestation.cli.site_plan import SiteFlags, plan_folder
from basestation.errors import InputError, located
from basestation.provisioning.register import Register
from basestation.quantities import parse_pair, plain, suggestion
from basestation.reporting.uncollected import uncollected_warnings
from basestation.site import edits, history, mote_options
from basestation.site.clean_copies import mote_rows
from basestation.site.dates import read_dates
from basestation.site.deployment import current_deployment
from basestation.site.folder import Site
from basestation.site.history import Change
from basestation.site.setting_kinds import TEXT
from basestation.site_planning.sensing import known_options
from basestation.wording import full_time, printable

_DONE_WITH_THE_NEW_PLAN = "moved", "retired"


@dataclass(frozen=True)
class MoteChange:
    site: Site
    mote: str
    time: int | None
    """None unless the user gave a date."""
    note: str
    effective: str | None

    @classmethod
    def of(cls, path: Path, mote: str, date: str | None, note: str, effective: str | None = None) -> "MoteChange":
        site = Site.open(path)
        with located("--date"):
            when = None if date is None else read_dates([date.strip()], site.settings.field.timezone)[0]
        with located("The mote's id"):
            return cls(site, TEXT.read(mote), when, note, effective)

    def add(self, at: str, is_relay: bool, group: str, options: Sequence[str], channels: Sequence[str] = ()) -> None:
        site, mote, dead = self.site, self.mote, self.site.settings.planning.dead
        if mote in site.field.ids and mote not in dead:
            raise InputError(f"{site.path} has a mote {mote} already. Did you mean `mote move` or `mote replace`?")
        for other in () if mote in site.field.ids else site.field.ids:
            if other.casefold() == mote.casefold():
                raise InputError(f"{site.path} has a mote {other}, which {mote} is too like. Use that id, or another.")
        if is_relay and channels:
            raise InputError("A relay has no channels. Leave out --relay or --channel.")
        position, cells = self._position("--at", at), dict(map(self._option, options))
        cells |= {"role": "relay" if is_relay else "source"} | ({"group": group} if group else {})
        with edits.undone_on_failure(site):
            notes = [*edits.forget_links(site, mote), *edits.set_cells(site, mote, position, cells)]
            if mote in dead:
                edits.set_dead(site, tuple(each for each in dead if each != mote))
            edits.give_channels(site, mote, channels)
            self._plan("added", notes, after=" ".join(position))
        _print_steps(
            *self._sensors_to_fit(),
            f"Flash a board, and label it: {self._flash_command}",
            f"Put it out at {','.join(position)}, and switch it on. It gets the time from a neighbour or a tour.",
            self._new_tour,
        )

    def move(self, to: str) -> None:
        site, before = self.site, self._place()
        position = self._position("--to", to)
        if " ".join(position) == before:
            raise InputError(f"{self.mote} is at {','.join(position)} already.")
        with edits.undone_on_failure(site):
            notes = [*edits.forget_links(site, self.mote), *edits.set_cells(site, self.mote, position, {})]
            self._plan("moved", notes, before, " ".join(position))
        place = ",".join(position)
        if self.time is not None and self.time <= time.time():
            first = f"Leave {self.mote} at {place}. If it is out of reach until the plan takes effect, it samples on."
        else:
            first = f"Carry {self.mote} to {place}, as near as you can to the time when the plan takes effect."
        _print_steps(
            f"{first} Leave its battery in. It keeps its readings, and needs no flashing.",
            "If its probes are now in other ground, give them new rows in calibration.csv, with the date.",
            self._new_tour,
        )

    def retire(self) -> None:
        site, before = self.site, self._place()
        with edits.undone_on_failure(site):
            edits.set_dead(site, (*site.settings.planning.dead, self.mote))
            self._plan("retired", (), before)
        self._warn_of_loss()
        _print_steps(
            f"If {self.mote} still works, collect from it on the old tour, shortly before the plan takes effect.",
            "Then take its battery out. Its readings stay in the site under its id.",
            self._new_tour,
        )

    def replace(self, options: Sequence[str] = ()) -> None:
        """`options` are what differs on the new board, or on its probes."""
        site, cells = self.site, dict(map(self._option, options))
        self._place()
        if all(each.id != self.mote for each in current_deployment(site).motes):
            raise InputError(f"Mote {self.mote} is not in the plan yet. Run `waymote plan {site.path}` first.")
        old = Register(site).motes.get(site.roster().numbers[self.mote])
        before = f"board {old.board}" if old and old.board else ""
        self._warn_of_loss()
        if cells:
            with edits.undone_on_failure(site):
                self._plan("replaced", edits.set_cells(site, self.mote, None, cells), before)
        else:
            self._record("replaced", before)
        _print_steps(
            "If the old board still works, or works with a fresh battery, collect once more before you go on.",
            f"Take its battery out, and mark it: two boards must never run as {self.mote} at once.",
            f"Flash the new board, and label it: {self._flash_command}",
            "Put it in the old one's place. New probes need new rows in calibration.csv.",
            self._new_tour if cells else "Keep to the same tour: the plan stays as it is.",
        )

    def _plan(self, change: str, notes: Iterable[str], before: str = "", after: str = "") -> None:
        try:
            plan_folder(self.site.path, SiteFlags(effective=self.effective))
        except InputError as error:
            raise InputError(f"{self.mote} was not {change}, and the site is as it was. {error}") from None
        print_notes(list(notes))
        self._record(change, before, after)

    def _sensors_to_fit(self) -> list[str]:
        plan = current_deployment(self.site)
        names = [each.name for mote in plan.motes if mote.id == self.mote for each in plan.channels_of(mote)]
        return [f"Wire a board with the sensors for {', '.join(names)}."] if names else []

    def _warn_of_loss(self) -> None:
        for warning in uncollected_warnings(self.site, self.mote):
            print(printable(f"Warning: {warning}"), file=sys.stderr)

    def _record(self, change: str, before: str, after: str = "") -> None:
        date = int(time.time()) if self.time is None else self.time
        if self.time is None and change in _DONE_WITH_THE_NEW_PLAN:
            date = max(date, current_deployment(self.site).start_s)
        history.record(self.site, Change(date, self.mote, change, before, after, self.note))
        when = full_time(date, self.site.settings.field.timezone)
        print(printable(f"Noted in {self.site.path / history.FILE}: {self.mote} {change}, {when}."))

    def _place(self) -> str:
        """Of a mote that must be in use."""
        site, ids = self.site, self.site.field.ids
        if self.mote not in ids:
            raise InputError(printable(f"{site.path} has no mote {self.mote}. {suggestion(self.mote, ids[:1000])}"))
        if self.mote in site.settings.planning.dead:
            raise InputError(f"Mote {self.mote} is retired. `waymote mote add` brings it back.")
        return " ".join(mote_rows(site.field)[1 + ids.index(self.mote)][1:3]).strip()

    def _position(self, flag: str, text: str) -> tuple[str, str]:
        """Of lat,lon and lon,lat, only one can be near the motes."""
        field = self.site.field
        with located(flag):
            pair = parse_pair(text)
        if field.in_degrees:
            near = field.frame.to_lat_lon(field.positions[field.has_position][0])
            pair = min(pair, pair[::-1], key=lambda each: math.dist(each, near))
        return plain(pair[0]), plain(pair[1])

    def _option(self, text: str) -> tuple[str, str]:
        heading, equals, cell = text.partition("=")
        is_known = mote_options.option_named(heading, known_options(self.site)) or mote_options.board_key(heading)
        if not (equals and is_known):
            raise InputError(
                f"--set {text}: give a channel, an option of its sensor and a value, like vwc30.address=2, or a key "
                "of the board, like board.model=pico2."
            )
        return heading.strip(), cell.strip()

    @property
    def _flash_command(self) -> str:
        return shlex.join(["waymote", "flash", str(self.site.path), f"--mote={self.mote}"])

    @property
    def _new_tour(self) -> str:
        start_s = current_deployment(self.site).start_s
        start = full_time(start_s, self.site.settings.field.timezone) if start_s > time.time() else "now on"
        return f"From {start}, follow this plan's tour: `waymote mission` writes it."


def _print_steps(*steps: str) -> None:
    print("\nIn the field:")
    for number, step in enumerate(steps, 1):
        print(printable(f"  {number}. {step}"))
