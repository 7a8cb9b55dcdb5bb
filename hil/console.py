"""What the rig's commands say to a person."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from basestation.cli.reading import print_notes
from basestation.errors import InputError, WaymoteError
from basestation.readers.read_options import ReadOptions
from basestation.readers.trace import Trace, read_trace, source_named
from basestation.site.deployment import current_deployment
from basestation.site.folder import Site
from hil.rehearsal import Outcome
from hil.runtimes.micropython import find_micropython
from hil.testbed.progress import Progress

_SECONDS_BETWEEN_LINES = 5
_RUNTIMES = {"micropython": "MicroPython", "cpython": "CPython", "rp2040": "MicroPython on an RP2040"}


def default_runtime() -> str:
    if find_micropython():
        return "micropython"
    print_notes(["There is no micropython command here, so the motes run on CPython. It is the same firmware."])
    return "cpython"


def load_trace(site: Site, readings: Sequence[str], epochs: int, options: ReadOptions) -> Trace:
    """Each of `readings` is FILE or MOTE=FILE."""
    deployment = current_deployment(site)
    channels, ids = deployment.channels, [mote.id for mote in deployment.motes]
    sources = [source_named(each, ids) for each in readings]
    trace = read_trace(sources, [channel.name for channel in channels], ids, options, deployment.period_s)
    numbers = {epoch for epoch, _ in trace.rows}
    if epochs > 0 and not any(0 <= epoch < epochs for epoch in numbers):
        raise InputError(
            f"The trace has epochs {min(numbers)} to {max(numbers)}, and this rehearsal 0 to {epochs - 1}, so nothing "
            "would be replayed. Number the trace's epochs from 0, or give it times."
        )
    notes = list(trace.notes)
    for index, channel in enumerate(channels):
        values = (row[index] for row in trace.rows.values())
        if any(value and value.scaleb(channel.decimals) != int(value.scaleb(channel.decimals)) for value in values):
            notes.append(f"The trace has more decimals than {channel.name} keeps ({channel.decimals}). Sensors round.")
    print_notes(notes)
    return trace


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal; in a log, a line now and then, and never the same one twice."""
    if sys.stderr.isatty():
        columns = TextColumn("{task.description:36}"), BarColumn(), TimeElapsedColumn()
        with Bar(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=1)
            yield lambda doing, done: bar.update(task, description=doing, completed=done)
        return
    due, logged = 0.0, set[str]()

    def line(doing: str, done: float) -> None:
        nonlocal due
        if time.monotonic() >= due and (text := f"{done:4.0%} {doing}") not in logged:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            logged.add(text)
            print(text, file=sys.stderr, flush=True)

    yield line


def print_outcome(outcome: Outcome) -> None:
    tally, summary = outcome.readings, outcome.summary
    seconds = summary["wall_seconds"]
    runtime = _RUNTIMES[summary["runtime"]]
    if outcome.is_partial:
        print("Interrupted, so this is a partial run.")
    print(f"Rehearsed {summary['epochs']:,} epochs on emulated motes running {runtime}, in {seconds:.0f} s.")
    fates = {
        "kept apart as unplaced": tally.unplaced,
        "stranded by a fault": tally.stranded,
        "dropped from a full log": tally.dropped,
        "still on their way": summary["readings"].get("pending"),
    }
    others = "".join(f", {count:,} {fate}" for fate, count in fates.items() if count)
    print(f"Of {tally.taken:,} readings, {tally.delivered:,} arrived ({tally.on_time:,} on time){others}.")
    print(f"Lost: {tally.lost:,}. Counted twice: {tally.duplicated:,}. Wrong: {tally.wrong:,}.")
    radio_on = summary["radio_on"]
    shares = ("at rendezvous points", radio_on["mean_rp"]), ("at other motes", radio_on["mean_other"])
    awake = " and ".join(f"{share:.2%} of the time {where}" for where, share in shares if share is not None)
    tour = f"A tour took {summary['tour_seconds'] / 60:.1f} min. " if summary["tour_seconds"] else ""
    print(tour + (f"Radios were awake {awake}." if awake else ""))
    if faults := ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in summary["faults"].items() if count):
        print(f"Emulated faults: {faults}.")


def require_passed(outcome: Outcome) -> None:
    if not outcome.passed:
        problems = "".join(f"\n  {problem}" for problem in outcome.summary["problems"][:10])
        summary = outcome.summary
        raise WaymoteError(
            f"The rehearsal failed. Replay it with --seed {summary['seed']} --runtime {summary['runtime']}.{problems}"
        )
