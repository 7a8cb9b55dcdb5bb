"""A rehearsal's own site: the user's motes, settings and plan, with throwaway keys and the rehearsal's dates."""

import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from basestation.atomic import write_file
from basestation.hardware.radios import radio_for
from basestation.site import staleness
from basestation.site.deployment import Deployment, current_deployment, generation_path
from basestation.site.folder import Site, create_site
from basestation.site_planning.succession import depth_of
from hil.runtimes.micropython import REPLAY_SENSOR
from hil.runtimes.probes import with_emulated_probes
from protocol.timing import CYCLE_MS, Timing

_DATE_S = 1_780_272_000  # 2026-06-01. Fixed, so that a seed replays a run whenever the site was planned.
_SPREAD_PER_HOP_S = 120


@dataclass(frozen=True)
class Run:
    site: Site
    deployment: Deployment
    origin_ms: int
    """The Unix time at which the motes are switched on, and a first tour sets out to give them the time."""
    first_tour_s: int
    """The first tour of the timetable, before any shift to its local hour."""


def prepare_run(site: Site, folder: Path, date_s: int = _DATE_S, probes: bool = False) -> Run:
    """With `probes`, SDI-12, Modbus and pulse channels keep their drivers, and the rig emulates what those read."""
    planned = current_deployment(site)
    table = planned.timetable
    even_s = date_s + (table.first_s - date_s) % table.every_s
    first_tour_s = even_s + table.shift_at(even_s)
    # Motes with no time are found by their solicitations, which takes longer than calling them.
    solicit_s = Timing(radio_for(site.settings.radio).profile).solicit_ms // 1000
    origin_s = first_tour_s - round(1.2 * table.tour_s) - len(planned.stops) * solicit_s // 2 - 60
    if planned.switches_off:  # an RP would take a visit that is not much too early for the first of the timetable
        origin_s -= table.spread_s + round(table.tour_s)
    settled_s = first_tour_s + 2 * CYCLE_MS // 1000 + depth_of(planned) * _SPREAD_PER_HOP_S
    start_s = settled_s + (planned.start_s - settled_s) % planned.period_s
    run = create_site(folder, site.field, site.settings, site.layout)
    shutil.copyfile(site.roster_path, run.roster_path)
    if site.calibration_path.exists():
        shutil.copyfile(site.calibration_path, run.calibration_path)
    deployment = replace(planned, start_s=start_s, first_epoch=0)
    deployment = adopt_plan(run, json.loads(site.plan_path.read_bytes()), deployment, probes)
    return Run(run, deployment, origin_s * 1000, even_s)


def adopt_plan(run: Site, plan_file: dict[str, object], deployment: Deployment, probes: bool = False) -> Deployment:
    """Make this the run's newest plan, with the rig's sensor on every channel but those of emulated probes."""
    deployment, kept = with_emulated_probes(deployment) if probes else (deployment, set())
    channels = tuple(
        channel if channel.name in kept else replace(channel, sensor=REPLAY_SENSOR, options={})
        for channel in deployment.channels
    )
    deployment = replace(deployment, channels=channels)
    changes = {"deployment": deployment.to_json(), staleness.KEY: staleness.fingerprint(run)}
    run.plans_path.mkdir(exist_ok=True)
    for path in (generation_path(run, deployment.generation), run.plan_path):
        write_file(path, json.dumps(plan_file | changes, ensure_ascii=False) + "\n")
    return deployment
