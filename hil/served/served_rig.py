"""The emulated field on the wall clock, for a collector in another process and for real boards."""

import select
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from basestation.atomic import new_folder
from basestation.collection.locks import collector_lock, rig_lock
from basestation.collection.timekeeping import RELEASE_MS, system_ms
from basestation.errors import InputError, WaymoteError
from basestation.quantities import nearest
from basestation.site.deployment import Deployment, all_deployments, current_deployment, from_now_on
from basestation.site.folder import Site, create_site
from basestation.site.keys import read_keys, write_keys
from basestation.store import emulated
from basestation.store.database import reading
from hil.checks.audit import Excuses, Tally, audit
from hil.field.gps import EmulatedGps
from hil.rehearsal import signals_for
from hil.runtimes.micropython import REPLAY_SENSOR
from hil.served.vehicle_control import VehicleControl
from hil.served.wires import BoardWire, PtyWire, Wire
from hil.testbed.world import Setup, World

if TYPE_CHECKING:
    from hil.served.autopilot_port import AutopilotPort

_EVERY_EPOCH = range(-(1 << 40), 1 << 40)
_SWITCH_ON_MS = 1000
_LONGEST_WAIT_MS = 200
_COPY_NOTE = "emulated.txt"


class ServedRig:
    """Use `serve`."""

    def __init__(self, site: Site, runtime: str, boards: Mapping[str, str], ahead_s: float, stack: ExitStack) -> None:
        self.most_lag_ms = 0.0
        self._site = site
        self._zero = time.monotonic() - ahead_s
        # A collector takes no time from before its release, and a Pi on a desk may well have such a clock.
        origin_ms = max(system_ms(), RELEASE_MS) - round(ahead_s * 1000)
        deployments = [_replaying(each) for each in from_now_on(all_deployments(site), origin_ms / 1000 + ahead_s)]
        numbers = _numbers(boards, deployments[-1])
        setup = Setup(signals_for(deployments[0], None), _EVERY_EPOCH, runtime)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="waymote-")))
        self.world = world = World(site, deployments, setup, origin_ms, scratch, self._position)
        stack.callback(world.close)
        crs = deployments[-1].crs or _anywhere(deployments[-1])
        self.autopilot: AutopilotPort | None = None
        if deployments[-1].timetable.is_timed:
            from hil.served import autopilot_port  # it needs pymavlink

            self.autopilot = stack.enter_context(closing(autopilot_port.AutopilotPort(world, crs)))
        self._vehicle_control = self.autopilot or VehicleControl(world)
        world.attached.update(boards)
        self.boards = {
            mote: stack.enter_context(closing(BoardWire(world.motes.pop(numbers[mote]).module, device)))
            for mote, device in boards.items()
        }
        self._radio = stack.enter_context(closing(PtyWire(world.base_module)))
        self._gps = stack.enter_context(closing(EmulatedGps(world.timeline, origin_ms, crs, self._position)))
        self.mark = emulated.RigMark(self._radio.path, self._gps.path, crs)

    def start(self) -> None:
        """Switch the motes on, and run until the field has caught up with the wall clock."""
        timeline = self.world.timeline
        for index, mote in enumerate(self.world.motes.values()):
            timeline.after(_SWITCH_ON_MS * index / len(self.world.motes), mote.power_on)
        for _ in range(3):
            timeline.run_until(self._wall_ms())
        self._gps.start()
        self._vehicle_control.set_out()

    def run(self, is_over: Callable[[], bool]) -> None:
        timeline = self.world.timeline
        while not is_over():
            wires: list[Wire] = [self._radio, *self.boards.values()]
            if self.autopilot:
                wires.extend((self.autopilot, *self.autopilot.clients))
            open_wires = {number: wire for wire in wires if (number := wire.fileno()) is not None}
            poller = select.poll()
            for number in open_wires:
                poller.register(number, select.POLLIN)
            ready = poller.poll(min(max(timeline.next_time - self._wall_ms(), 0), _LONGEST_WAIT_MS))
            self.most_lag_ms = max(self.most_lag_ms, self._wall_ms() - timeline.next_time)
            timeline.run_until(self._wall_ms())
            for number, _ in ready:
                open_wires[number].take_in()

    def audit(self) -> Tally:
        """What has not arrived is still in its mote, and is counted as stranded."""
        with reading(self._site.database_path) as database:
            return audit(self.world, database, Excuses(self.world.ids), 0)

    def _wall_ms(self) -> float:
        return (time.monotonic() - self._zero) * 1000

    def _position(self) -> tuple[float, float]:
        return self._vehicle_control.vehicle.position()


@contextmanager
def serve(site: Site, runtime: str, boards: Mapping[str, str], ahead_s: float = 0) -> Iterator[ServedRig]:
    """`boards` gives the serial port of each mote that is real. The motes were switched on `ahead_s` ago."""
    current_deployment(site)
    site.plans_path.mkdir(exist_ok=True)
    with ExitStack() as stack:
        stack.enter_context(rig_lock(site).held())
        with collector_lock(site).held():  # so that nothing real can come in between the check and the mark
            if emulated.has_real_data(site):
                raise InputError(
                    f"{site.path} has readings that did not come from a served rig, and emulated ones must not join "
                    f"them. Serve a copy instead: waymote rig {site.path} -o RUN"
                )
            rig = ServedRig(site, runtime, boards, ahead_s, stack)
            emulated.start_emulated(site, rig.mark)
        rig.start()
        yield rig


def copy_for_serving(site: Site, output: Path) -> Site:
    """The site's motes, settings and plans, with no readings and with keys of its own.

    An earlier copy is replaced, but its keys are kept: a board may have been flashed with them.
    """
    current_deployment(site)
    if output.resolve() in (site.path.resolve(), *site.path.resolve().parents):
        raise InputError(f"{output} holds the site itself. Give the copy a folder of its own.")
    earlier = Site(output, site.settings)
    is_copy = (output / _COPY_NOTE).exists() and not emulated.has_real_data(earlier)
    if is_copy and (rig_lock(earlier).is_held() or collector_lock(earlier).is_held()):
        raise WaymoteError(f"A rig or a collector is still running on {output}. Stop it first.")
    with new_folder(output, replace=is_copy) as folder:
        copy = create_site(folder, site.field, site.settings, site.layout)
        if is_copy:
            write_keys(copy.keys_path, read_keys(earlier.keys_path))
        for path in (site.roster_path, site.plan_path):
            shutil.copyfile(path, folder / path.name)
        for path in (site.plans_path, site.path / "sensors"):
            if path.is_dir():
                shutil.copytree(path, folder / path.name)
        (folder / _COPY_NOTE).write_text("A copy of a site, for `waymote rig`. Its readings are emulated.\n")
    return Site.open(output)


def _replaying(deployment: Deployment) -> Deployment:
    channels = tuple(replace(channel, sensor=REPLAY_SENSOR, options={}) for channel in deployment.channels)
    return replace(deployment, channels=channels)


def _numbers(boards: Mapping[str, str], deployment: Deployment) -> dict[str, int]:
    numbers = {mote.id: mote.number for mote in deployment.motes}
    for mote in boards.keys() - numbers.keys():
        guess = f" Did you mean {match}?" if (match := nearest(mote, numbers)) else ""
        raise InputError(f"--attach: the plan has no mote {mote}.{guess}")
    return numbers


def _anywhere(deployment: Deployment) -> str:
    """A place on Earth for a field that has none, so that a GPS can say where in it the vehicle is."""
    x, y = deployment.tour[0]
    return f"+proj=aeqd +lat_0=0 +lon_0=0 +x_0={x:.0f} +y_0={y:.0f} +datum=WGS84 +units=m"
