"""A whole rehearsal: from a planned site to a run folder with a summary."""

import json
import math
import signal
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any

from basestation.atomic import new_folder, write_file
from basestation.errors import InputError
from basestation.readers.trace import Trace
from basestation.site.calibration import calibration_of
from basestation.site.deployment import Deployment, current_deployment
from basestation.site.folder import Site
from basestation.store.calibrated_views import current_calibration
from hil.checks.audit import Tally
from hil.checks.energy import energy_summary
from hil.field.signals import MadeUpSignals, Signals
from hil.field.timeline import Timeline
from hil.rig import Rig
from hil.scenario import NONE, Faults
from hil.testbed.progress import Progress, ProgressWatch
from hil.testbed.run_folder import prepare_run
from hil.testbed.world import Setup
from protocol.frames import BASE
from protocol.records import MAX_VALUE

FORMAT = 1
SUMMARY_FILE = "summary.json"
MAX_EPOCHS = 1_000_000


@dataclass(frozen=True)
class Outcome:
    readings: Tally
    problems: list[str]
    summary: dict[str, Any]

    @property
    def is_partial(self) -> bool:
        return bool(self.summary["partial"])

    @property
    def passed(self) -> bool:
        return not (self.readings.examples or self.problems)


def rehearse(
    site: Site,
    output: Path,
    epochs: int,
    *,
    runtime: str = "cpython",
    image: Path | None = None,
    trace: Trace | None = None,
    probes: bool = False,
    faults: Faults = NONE,
    seed: int = 1,
    progress: Progress = lambda doing, done: None,
    prepare: Callable[[Rig], None] = lambda rig: None,
    name: str | None = None,
) -> Outcome:
    """`output` is replaced if it holds an earlier rehearsal. `prepare` may add to the rig before it runs.

    Ctrl-C ends it early, and the run is kept as far as it got. `name` is the site's, if not its folder's.
    """
    if not 1 <= epochs <= MAX_EPOCHS:
        raise InputError(f"A rehearsal has 1 to {MAX_EPOCHS:,} epochs, not {epochs}.")
    if output.resolve() in (site.path.resolve(), *site.path.resolve().parents):
        raise InputError(f"{output} holds the site itself. Give the rehearsal a folder of its own.")
    if probes and runtime == "cpython":
        raise InputError("The cpython runtime cannot run the probes' drivers. Use micropython or rp2040 with --probes.")
    setup = Setup(signals_for(current_deployment(site), trace), range(epochs), runtime, faults, seed, image=image)
    calibration_of(site)  # a mistake in it must not wait for the end
    name = name or site.path.resolve().name
    started = time.monotonic()
    with new_folder(output, replace=is_rehearsal(output)) as folder:
        progress("Switching the motes on", 0)
        with Rig(prepare_run(site, folder, probes=probes), setup) as rig:
            prepare(rig)
            ProgressWatch(rig.run, rig.world, rig.vehicle, progress)
            tally, pending = _play(rig)
        current_calibration(rig.run.site)
        outcome = Outcome(
            tally, rig.problems, _summary(rig, tally, pending, time.monotonic() - started) | {"site": name}
        )
        write_file(folder / SUMMARY_FILE, json.dumps(outcome.summary, indent=1, ensure_ascii=False) + "\n")
        write_file(folder / "replay.json", json.dumps(rig.replay.to_json(rig.injector.events), ensure_ascii=False))
    return outcome


def is_rehearsal(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / SUMMARY_FILE).read_bytes())["emulated"] is True)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def signals_for(deployment: Deployment, trace: Trace | None) -> Signals:
    decimals = {channel.name: channel.decimals for channel in deployment.channels}
    if trace is None:
        return MadeUpSignals(deployment.period_s, decimals)
    for (epoch, mote), values in trace.rows.items():
        for channel, value in zip(trace.channels, values, strict=True):
            if value is not None and not -MAX_VALUE - 1 <= round(value.scaleb(decimals[channel])) <= MAX_VALUE:
                raise InputError(
                    f"The trace gives {mote} a {channel} of {value} in epoch {epoch}, which does not fit 32 bits "
                    f"with {decimals[channel]} decimals. Give the channel fewer decimals, or a larger unit."
                )
    return trace


class _Interrupted(BaseException):
    pass


@contextmanager
def _ctrl_c_between_events(timeline: Timeline) -> Iterator[None]:
    """The first Ctrl-C raises _Interrupted where nothing is half done. A second acts as usual."""

    def interrupt() -> None:
        raise _Interrupted

    def on_signal(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        timeline.after(0, interrupt)

    is_ours = current_thread() is main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if is_ours:
        signal.signal(signal.SIGINT, on_signal)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _play(rig: Rig) -> tuple[Tally, int | None]:
    """With the tally, if it was interrupted, how many readings were still on their way."""
    try:
        with _ctrl_c_between_events(rig.timeline):
            return rig.finish(), None
    except _Interrupted:
        tally = rig.audit()
        amiss = [each for each in tally.examples if each.startswith(("duplicated", "wrong"))]
        return replace(tally, lost=0, examples=amiss), tally.lost


def _summary(rig: Rig, tally: Tally, pending: int | None, wall_seconds: float) -> dict[str, Any]:
    world, deployment, radio_on = rig.world, rig.run.deployment, rig.radio_on
    rps = {mote.number for mote in deployment.children.get(BASE, ())}
    epochs = min(max(math.ceil(world.epoch_at(rig.timeline.now)), 0), len(rig.setup.epochs))
    readings = {name: count for name, count in asdict(tally).items() if name != "examples"}

    def mean_on(motes: set[int]) -> float | None:
        return round(statistics.mean(radio_on[number] for number in motes), 6) if motes else None

    return {
        "format": FORMAT,
        "emulated": True,
        "partial": pending is not None,
        "runtime": rig.setup.runtime,
        "seed": rig.setup.seed,
        "epochs": epochs,
        "start_s": deployment.start_s,
        "end_s": int(world.origin_ms + rig.timeline.now) // 1000,
        "wall_seconds": round(wall_seconds, 2),
        "heap_peak": max(mote.heap_peak for mote in world.motes.values()) or None,
        "readings": readings if pending is None else readings | {"pending": pending},
        "faults": {"frames_lost": world.link_faults.lost, "power_cuts": 0, "motes_destroyed": 0, **rig.injector.counts},
        "collisions": world.air.collisions,
        "radio_on": {"mean_other": mean_on(radio_on.keys() - rps), "mean_rp": mean_on(radio_on.keys() & rps)},
        "energy": energy_summary(
            {world.ids[number]: each for number, each in rig.metered.items()},
            {mote: world.power_of(number) for number, mote in world.ids.items()},
        ),
        "tour_seconds": round(rig.tour_seconds, 1) if rig.vehicle.tours else 0,
        "transmissions_per_epoch": round(rig.counted("transmissions") / (epochs or 1), 2),
        "problems": tally.examples + rig.problems,
    }
