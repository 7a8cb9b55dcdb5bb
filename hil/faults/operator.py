"""What people do to a site in mid-season: plan again, put out boards, and restore the Pi from a backup."""

import hashlib
import shutil
from dataclasses import replace
from pathlib import Path

from basestation.errors import InputError
from basestation.site.deployment import Deployment, all_deployments, current_deployment, from_now_on
from basestation.site.folder import Site
from basestation.site.keys import read_keys
from basestation.site_planning.site_plan import plan_site, save_plan
from basestation.store.backup import back_up
from basestation.store.database import reading
from hil.checks.air_monitor import AirMonitor
from hil.runtimes.micropython import REPLAY_SENSOR
from hil.testbed.station import Station
from hil.testbed.world import World


class Operator:
    def __init__(self, world: World, station: Station, monitor: AirMonitor, scratch: Path) -> None:
        self._world = world
        self._station = station
        self._monitor = monitor
        self._scratch = scratch
        self._path = world.site.path

    @property
    def _now_s(self) -> float:
        """By the Pi's clock."""
        return self._station.at(self._station.now()).unix_ms / 1000

    def plan(self, effective: float | None = None, site: Site | None = None) -> Deployment:
        """As `waymote plan`, but with the rig's sensor on every channel. `effective` is one of the rig's epochs."""
        world, site = self._world, site or Site.open(self._path)
        channels = tuple(replace(channel, sensor=REPLAY_SENSOR, options={}) for channel in site.settings.channels)
        site = replace(site, settings=replace(site.settings, channels=channels))
        effective_s = None if effective is None else (world.origin_ms + world.time_of(effective)) / 1000
        planned = plan_site(site, now=self._now_s, effective=effective_s)
        save_plan(site, planned)
        self._note_plans()
        self._station.replanned()
        for mote in planned.deployment.motes:
            if world.ids.get(mote.number) != mote.id:
                self.put_out(mote.number)
        return planned.deployment

    def put_out(self, number: int) -> None:
        """Flash a blank board from the site as it now is."""
        if number not in current_deployment(self._world.site).by_number:
            raise InputError(f"{self._world.ids.get(number, 'The base station')} is not a mote of the site's plan.")
        self._world.put_out(number, from_now_on(all_deployments(self._world.site), self._now_s))

    def back_up(self) -> Path:
        folder = self._scratch / f"backup-{len(list(self._scratch.glob('backup-*')))}"
        back_up(self._world.site, folder)
        return folder

    def restore(self, folder: Path) -> None:
        site = Site.open(folder)
        if read_keys(site.keys_path) != read_keys(self._world.site.keys_path):
            raise InputError(f"{folder} has other keys than the rig's motes. Restore a copy of {self._path}.")
        self._note_plans()
        was_on = self._station.collector is not None
        self._station.power_off()
        copy = shutil.copytree(site.path, self._scratch / "restoring")  # the folder may be inside the site
        shutil.rmtree(self._path)
        shutil.move(copy, self._path)
        self._note_plans()
        with reading(self._world.site.database_path) as database:
            kept = {digest for (digest,) in database.execute("SELECT digest FROM records")}
        # What went with the old folder is the fault's doing.
        self._monitor.acknowledged = {
            each for each in self._monitor.acknowledged if hashlib.sha256(each).digest()[:16] in kept
        }
        if was_on:
            self._station.power_on()

    def _note_plans(self) -> None:
        self._world.plans |= {plan.plan_id: plan for plan in all_deployments(self._world.site)}
