"""A site in the rig, as a user's own test sees it."""

import math
import runpy
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from typing import Any

from basestation.errors import InputError
from basestation.hardware.probes import PROBES, PULSE
from basestation.reporting import tables
from basestation.site import settings
from basestation.site.deployment import ChannelPlan, Deployment, current_deployment
from basestation.site.folder import Site
from basestation.site_planning.site_problem import channel_plan
from basestation.store.database import reading
from hil.checks.audit import Tally
from hil.field.terrain import Point
from hil.rehearsal import signals_for
from hil.rig import Rig
from hil.scenario import Faults, faults_named
from hil.testbed.run_folder import prepare_run
from hil.testbed.world import Setup
from mote_firmware.sensors import BUILT_IN
from protocol.frames import BASE
from protocol.records import MAX_VALUE
from protocol.slice import Channel

Boards = Callable[[str, int], object]
"""Given a mote's id and an epoch, the board that a sensor's `read` is to be handed."""


class OwnSensors:
    """Values from the site's own sensor files, run on stand-in boards. As on a mote, a failure is a gap."""

    def __init__(self, site: Site, deployment: Deployment, boards: Boards) -> None:
        self.errors: list[Exception] = []
        self._boards = boards
        self._made_up = signals_for(deployment, None)
        self._values: dict[tuple[int, str, str], Decimal | None] = {}
        self._site = site
        self._sensors: dict[str, tuple[Any, Channel]] = {}
        self._add(deployment.channels)

    def use(self, channels: Iterable[settings.Channel]) -> None:
        self._add(channel_plan(self._site, channel) for channel in channels)

    def _add(self, channels: Iterable[ChannelPlan]) -> None:
        for each in channels:
            is_probe = each.sensor in (*PROBES, PULSE) and each.sensor not in self._site.own_sensors
            if each.sensor and not is_probe and "-" not in each.sensor:  # a probe's driver needs a real board
                channel = Channel(each.name, each.decimals, each.aggregate, each.sensor, dict(each.options))
                self._sensors[each.name] = _read_function(self._site, each.sensor), channel

    def value(self, epoch: int, mote: str, channel: str) -> Decimal | None:
        if channel not in self._sensors:
            return self._made_up.value(epoch, mote, channel)
        if (epoch, mote, channel) not in self._values:  # the audit relies on one value for each epoch
            self._values[epoch, mote, channel] = self._read(self._boards(mote, epoch), channel)
        return self._values[epoch, mote, channel]

    def _read(self, board: object, name: str) -> Decimal | None:
        read, channel = self._sensors[name]
        try:
            value = read(board, channel)
            if type(value) is not int or not ~MAX_VALUE <= value <= MAX_VALUE:
                raise ValueError(f"{channel.sensor} returned {value!r}, which is not a 32-bit integer")
        except Exception as error:
            self.errors.append(error)
            return None
        return Decimal(value).scaleb(-channel.decimals)


def _read_function(site: Site, sensor: str) -> Any:
    if sensor in BUILT_IN:
        return import_module(f"mote_firmware.sensors.{sensor}").read
    path = site.path / "sensors" / f"{sensor}.py"
    if not path.is_file():
        raise InputError(f"There is no sensor called {sensor}: Waymote has none, and {path} is missing.")
    return runpy.run_path(str(path))["read"]


class Trial:
    def __init__(
        self,
        stack: ExitStack,
        folder: Path,
        site: Path | str,
        *,
        epochs: int = 12,
        runtime: str = "cpython",
        image: Path | str | None = None,
        faults: str | Faults = "none",
        seed: int = 1,
        boards: Boards | None = None,
        positions: Mapping[str, Point] | None = None,
    ) -> None:
        opened = Site.open(site)
        deployment = current_deployment(opened)
        self._own = own = OwnSensors(opened, deployment, boards) if boards else None
        self.sensor_errors = own.errors if own else []
        scenario = faults_named(faults) if isinstance(faults, str) else faults
        signals, uf2 = own or signals_for(deployment, None), Path(image) if image else None
        setup = Setup(signals, range(epochs), runtime, scenario, seed, positions or {}, image=uf2)
        self.rig = stack.enter_context(Rig(prepare_run(opened, folder), setup))
        self.path = folder

    def run_to(self, epoch: float) -> None:
        self.rig.run_to(epoch)

    def destroy(self, mote: str) -> None:
        self.rig.injector.destroy(self._mote(mote))

    def cut_power(self, id: str, epochs: float = 0.1) -> None:
        world = self.rig.world
        if not 0 <= epochs < math.inf:
            raise InputError(f"A power cut cannot last {epochs} epochs.")
        self.rig.injector.cut_power(world.number_of(id), epochs * world.deployment.period_s * 1000)

    def block(self, sender: str, receiver: str) -> None:
        self.rig.world.link_faults.blocked.add((self.rig.world.number_of(sender), self.rig.world.number_of(receiver)))

    def unblock(self, sender: str, receiver: str) -> None:
        self.rig.world.link_faults.blocked.discard(
            (self.rig.world.number_of(sender), self.rig.world.number_of(receiver))
        )

    def shift_base_clock(self, seconds: float) -> None:
        self.rig.injector.shift_base_clock(round(seconds * 1000))

    def replace_board(self, id: str) -> None:
        self.rig.operator.put_out(self._mote(id))
        self.rig.injector.note(self._mote(id), "boards_replaced", "board replaced")

    def plan(self, effective: float | None = None) -> None:
        site = Site.open(self.path)
        if self._own:
            self._own.use(site.settings.channels)
        self.rig.operator.plan(effective, site)

    def restore(self, folder: Path | str) -> None:
        self.rig.operator.restore(Path(folder))
        self.rig.injector.note(BASE, "sites_restored", "restored from a backup")

    def _mote(self, name: str) -> int:
        if (number := self.rig.world.number_of(name)) == BASE:
            raise InputError("That can be done to a mote, but not to the base station.")
        return number

    def finish(self) -> Tally:
        """Run to the end, and fail the test wherever a rehearsal would fail."""
        tally = self.rig.finish()
        if problems := tally.examples + self.rig.problems:
            raise AssertionError("\n".join([f"The rig saw faults, with seed {self.rig.setup.seed}:", *problems]))
        return tally

    def readings(self) -> list[tables.Reading]:
        """The rows of `waymote export --table readings`, so far."""
        with reading(self.rig.run.site.database_path) as database:
            return list(tables.readings(database))

    def aggregates(self) -> list[tables.Aggregate]:
        with reading(self.rig.run.site.database_path) as database:
            return list(tables.aggregates(database))
