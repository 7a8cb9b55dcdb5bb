"""What `waymote rig` takes from a person, and says to them."""

import shlex
import signal
import sys
import threading
from pathlib import Path

from basestation.collection.journal import Journal
from basestation.errors import InputError, WaymoteError, located
from basestation.quantities import DURATION
from basestation.site.folder import Site
from basestation.store.emulated import SET_ASIDE, read_mark
from basestation.wording import counted, printable, span
from hil.console import default_runtime
from hil.served.served_rig import ServedRig, copy_for_serving, serve

_LONGEST_AHEAD_S = 30 * 86_400
_NOTICEABLE_LAG_MS = 100


def serve_until_stopped(path: Path, output: Path | None, attach: list[str], ahead: str, runtime: str | None) -> None:
    site, boards, ahead_s = Site.open(path), _boards(attach), _ahead_s(ahead)
    site = copy_for_serving(site, output) if output else site
    had_emulated = read_mark(site) is not None
    with serve(site, runtime or default_runtime(), boards, ahead_s) as rig:
        stopped = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stopped.set())
        if had_emulated:
            _note(f"The last rig's readings are now in {site.path / SET_ASIDE}.")
        _introduce(site, rig)
        with Journal():
            rig.run(stopped.is_set)
        _sum_up(rig)


def _boards(attach: list[str]) -> dict[str, str]:
    boards: dict[str, str] = {}
    for pair in attach:
        mote, _, port = pair.rpartition("=")
        if not mote or not port:
            raise InputError(f"--attach {pair}: write MOTE=PORT, such as north-7=/dev/ttyUSB0.")
        if mote in boards or port in boards.values():
            raise InputError(f"--attach {pair}: each mote and each port can be given only once.")
        boards[mote] = port
    return boards


def _ahead_s(text: str) -> float:
    with located("--ahead"):
        if not 0 <= (seconds := DURATION.parse(text)) <= _LONGEST_AHEAD_S:
            raise InputError(f"{text} is not from 0s to {DURATION.format(_LONGEST_AHEAD_S)}.")
    return seconds


def _introduce(site: Site, rig: ServedRig) -> None:
    deployment = rig.world.deployment
    print(f"The base station's radio is {rig.mark.port}. In another terminal, run:")
    words = ["waymote", "collect", str(site.path), "--port", rig.mark.port]
    words += ["--autopilot", rig.autopilot.connection] if rig.autopilot else []
    print(printable("  " + shlex.join(words)), flush=True)
    _note(
        f"Serving {counted(len(rig.world.motes), 'emulated mote')} in real time: a sample every "
        f"{span(deployment.period_s)}, and a tour every {span(deployment.timetable.every_s)}. Ctrl-C ends it."
    )
    _note(f"{site.database_path} is marked as emulated. Collecting from a real radio will set it aside.")
    for mote in rig.boards:
        _note(f"The board for {mote} must have been flashed from {site.path}, as that mote.")


def _sum_up(rig: ServedRig) -> None:
    tally = rig.audit()
    apart = f", {tally.unplaced:,} more arrived but fit no epoch" if tally.unplaced else ""
    print(
        f"The emulated motes took {counted(tally.taken, 'reading')}: {tally.delivered:,} arrived{apart}, "
        f"and {tally.taken - tally.delivered - tally.unplaced:,} had not been collected yet."
    )
    print(f"Counted twice: {tally.duplicated:,}. Wrong: {tally.wrong:,}.")
    for mote, wire in rig.boards.items():
        advice = "" if wire.bytes_heard else " Check the wiring: its tx goes to the adapter's RX."
        print(printable(f"The board for {mote} sent {counted(wire.bytes_heard, 'byte')}.{advice}"))
    if rig.most_lag_ms > _NOTICEABLE_LAG_MS:
        _note(f"This computer fell up to {rig.most_lag_ms:,.0f} ms behind the wall clock, which costs frames.")
    faults = [
        f"{rig.world.ids[number]}: {text}" for number, mote in rig.world.motes.items() for text in mote.errors[:1]
    ]
    if problems := (tally.examples if tally.duplicated or tally.wrong else []) + faults:
        raise WaymoteError("The rig saw faults:" + "".join(f"\n  {problem}" for problem in problems))


def _note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
