"""A whole rehearsal: from a planned site to a run folder with a summary."""

import json
import statistics
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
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
from hil.rig import Rig
from hil.scenario import NONE, Faults
from hil.testbed.run_folder import prepare_run
from hil.testbed.world import Setup
from protocol.frames import BASE
from protocol.records import MAX_VALUE

FORMAT = 1
SUMMARY_FILE = "summary.json"
MAX_EPOCHS = 1_000_000

Progress = Callable[[str, float], None]
"""Told what the rehearsal is doing, and what share of it is done."""


@dataclass(frozen=True)
class Outcome:
    readings: Tally
    problems: list[str]
    summary: dict[str, Any]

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
    faults: Faults = NONE,
    seed: int = 1,
    progress: Progress = lambda doing, done: None,
    prepare: Callable[[Rig], None] = lambda rig: None,
) -> Outcome:
    """`output` is replaced if it holds an earlier rehearsal. `prepare` may add to the rig before it runs."""
    if not 1 <= epochs <= MAX_EPOCHS:
        raise InputError(f"A rehearsal has 1 to {MAX_EPOCHS:,} epochs, not {epochs}.")
    if output.resolve() in (site.path.resolve(), *site.path.resolve().parents):
        raise InputError(f"{output} holds the site itself. Give the rehearsal a folder of its own.")
    setup = Setup(signals_for(current_deployment(site), trace), range(epochs), runtime, faults, seed, image=image)
    calibration_of(site)  # a mistake in it must not wait for the end
    started = time.monotonic()
    with new_folder(output, replace=is_rehearsal(output)) as folder:
        progress("Switching the motes on", 0)
        with Rig(prepare_run(site, folder), setup) as rig:
            prepare(rig)
            tally = _play(rig, progress)
        current_calibration(rig.run.site)
        outcome = Outcome(tally, rig.problems, _summary(rig, tally, time.monotonic() - started))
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


def _play(rig: Rig, progress: Progress) -> Tally:
    world, epochs = rig.world, rig.setup.epochs
    expected_ms = world.time_of(epochs.stop) + 2500 * world.deployment.timetable.every_s

    def report(doing: str) -> None:
        progress(doing, min(rig.timeline.now / expected_ms, 0.99))

    for step in range(1, 11):
        report("Handing out the time")
        rig.timeline.run_until(world.time_of(epochs.start) * step / 10)
    for epoch in epochs:
        report(f"Epoch {epoch + 1} of {len(epochs)}")
        rig.run_to(epoch + 1)
    return rig.finish(lambda: report("Last tours"))


def _summary(rig: Rig, tally: Tally, wall_seconds: float) -> dict[str, Any]:
    world, deployment, radio_on = rig.world, rig.run.deployment, rig.radio_on
    rps = {mote.number for mote in deployment.children.get(BASE, ())}
    epochs = len(rig.setup.epochs)

    def mean_on(motes: set[int]) -> float | None:
        return round(statistics.mean(radio_on[number] for number in motes), 6) if motes else None

    return {
        "format": FORMAT,
        "emulated": True,
        "runtime": rig.setup.runtime,
        "seed": rig.setup.seed,
        "epochs": epochs,
        "start_s": deployment.start_s,
        "end_s": int(world.origin_ms + rig.timeline.now) // 1000,
        "wall_seconds": round(wall_seconds, 2),
        "heap_peak": max(mote.heap_peak for mote in world.motes.values()) or None,
        "readings": {name: count for name, count in asdict(tally).items() if name != "examples"},
        "faults": {"frames_lost": world.link_faults.lost, "power_cuts": 0, "motes_destroyed": 0, **rig.injector.counts},
        "collisions": world.air.collisions,
        "radio_on": {"mean_other": mean_on(radio_on.keys() - rps), "mean_rp": mean_on(radio_on.keys() & rps)},
        "energy": energy_summary({world.ids[number]: each for number, each in rig.metered.items()}, world.power),
        "tour_seconds": round(rig.tour_seconds, 1),
        "transmissions_per_epoch": round(rig.counted("transmissions") / epochs, 2),
        "problems": tally.examples + rig.problems,
    }
