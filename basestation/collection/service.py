"""The collector as a service: on the real clock, a real port and a real GPS, for months on end."""

import logging
import select
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial

from basestation.collection import timekeeping
from basestation.collection.collector import Collector
from basestation.collection.devices.fix import Receiver
from basestation.collection.devices.radio_port import RadioPort
from basestation.collection.devices.serial_port import is_pty
from basestation.collection.display import Display
from basestation.collection.journal import Journal, notify_systemd
from basestation.collection.locks import collector_lock, rig_lock
from basestation.collection.positioning import Positioning, last_known_ms, open_autopilot, open_receiver
from basestation.collection.sealing import base_link
from basestation.errors import InputError, WaymoteError
from basestation.hardware.radios import radio_for
from basestation.site.deployment import all_deployments, current_deployment
from basestation.site.folder import Site
from basestation.site.keys import read_keys
from basestation.site_planning.succession import reissue
from basestation.store import emulated
from basestation.store.calibrated_views import current_calibration
from basestation.store.database import StoreError
from basestation.store.store import Store
from basestation.wording import iso_time
from protocol.loop import Loop
from protocol.radios.driver import open_radio

log = logging.getLogger("waymote.collector")

_LONGEST_WAIT_MS = 200  # the kernel may overrun a wait by a thousandth, and a stop must be noticed
_SPARE_MS = 100  # chores are done only with this much time in hand
_CHORES_MS = 500


@dataclass(frozen=True)
class Connections:
    """What the base station is connected to."""

    port: str
    gps: str | None = None
    """None: a served rig's own receiver if there is one, or else gpsd on this computer."""
    trust_clock: bool = False
    accept_clock: bool = False
    """Where the motes' clocks disagree with this computer's, they are wrong."""
    autopilot: str | None = None
    """As pymavlink would name it. Unless `gps` is given, it is also the GPS receiver."""


class Service:
    """Use `open_service`."""

    def __init__(self, site: Site, connections: Connections, journal: Journal, stack: ExitStack) -> None:
        self._site, self._journal = site, journal
        self._began = timekeeping.monotonic_ms()
        self._plan_seen = self._plan_route_time()
        newest, keys, radio = current_deployment(site), read_keys(site.keys_path), radio_for(site.settings.radio)
        self.port = stack.enter_context(closing(RadioPort(connections.port, radio, site.settings.base.pins)))
        rig = _rig_behind(site, connections.port)
        self._autopilot = open_autopilot(connections.autopilot) if connections.autopilot else None
        receiver: Receiver | None = self._autopilot
        if connections.gps or not receiver:
            receiver = open_receiver(connections.gps or (rig.gps if rig else "gpsd"))
        self._receivers = {each for each in (receiver, self._autopilot) if each}
        for each in self._receivers:
            stack.callback(each.close)
        claim = _first_claim(connections, self.now())
        self.positioning = Positioning(receiver, newest.crs or (rig.crs if rig else None), claim)
        self.positioning.last_known_ms = last_known_ms(site)
        self.store = stack.enter_context(closing(Store(site.database_path)))
        try:
            current_calibration(site)  # for the views of a database that is new
        except InputError as error:
            log.warning("%s", error)
        # Filing years of records again is one long transaction, which is no hang.
        self.store.database.set_progress_handler(
            partial(notify_systemd, "WATCHDOG=1\nEXTEND_TIMEOUT_USEC=60000000"), 10**6
        )
        link = base_link(keys.site_key, radio.profile)
        self.collector = Collector(
            link,
            self.store,
            keys,
            all_deployments(site),
            self.positioning,
            partial(reissue, site),
            connections.accept_clock,
        )
        self._radio = open_radio(radio.profile, self.port, self.now)
        self._loop = Loop(self._radio, self.now, self._radio_failed)
        self._display = Display(self.collector, self.positioning, keeps_to_tour=any(site.settings.tour.files))
        self._hold_release = None
        if self._autopilot:
            from basestation.collection.hold_release import HoldRelease

            self._hold_release = HoldRelease(site, self.collector, self._autopilot, rig.crs if rig else None)
        self._setup = ""
        self._is_stopping = self._port_is_away = False
        log.info("Collecting for %s on %s, with plan %d.", site.path, connections.port, newest.generation)

    def now(self) -> int:
        return timekeeping.monotonic_ms() - self._began

    def stop(self, *signalled: object) -> None:
        """`run` returns at its next wait, so never within a commit."""
        self._is_stopping = True

    def run(self, chore: Callable[[int], None] = lambda now: None) -> None:
        """`chore` is called about twice a second, between conversations, and must be quick."""
        notify_systemd("READY=1")
        chores_due = 0
        self.positioning.update(self.now())
        for wait_ms, listening in self._loop.run(self.collector.live()):
            if self._is_stopping:
                return
            now = self.now()
            if now >= chores_due and wait_ms >= _SPARE_MS:
                chores_due = now + _CHORES_MS
                self._do_chores(now, chore)
            self._wait(min(now + wait_ms - self.now(), _LONGEST_WAIT_MS), listening)
            self.positioning.update(self.now())
            if self._autopilot and self._autopilot is not self.positioning.receiver:
                self._autopilot.read(self.now())

    def _wait(self, duration_ms: int, listening: bool) -> None:
        sources = self.port.fileno() if listening else None, *(each.fileno() for each in self._receivers)
        select.select([source for source in sources if source is not None], [], [], max(duration_ms, 0) / 1000)

    def _do_chores(self, now: int, chore: Callable[[int], None]) -> None:
        notify_systemd("WATCHDOG=1")
        self._tend_port()
        if self._radio.setup != self._setup:
            self._setup = self._radio.setup
            log.info("The radio's settings: %s.", self._setup)
        self.positioning.tell(now)
        if self._hold_release:
            self._hold_release.update(now)
        if self.collector.client is None:
            self._look_for_plan()
            chore(now)
        if self._journal.has_status_line:
            self.collector.look_around(now)
            self._journal.show(self.port.trouble or self._display.line(now))

    def _tend_port(self) -> None:
        if self.port.trouble and not self._port_is_away:
            outlook = "It was a pty, and will not come back." if self.port.is_gone else "Waiting for it."
            log.warning("%s %s", self.port.trouble, outlook)
            self._port_is_away = True
        elif self.port.reopen():
            log.info("%s is open.", self.port.device)
            self._port_is_away = False
            self._loop.restart_radio()

    def _radio_failed(self, error: Exception) -> None:
        if not self.port.trouble:
            log.error("The radio is being started afresh: %s.", error)

    def _plan_route_time(self) -> tuple[int, int] | None:
        try:
            status = self._site.plan_path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns

    def _look_for_plan(self) -> None:
        if (route_time := self._plan_route_time()) == self._plan_seen:
            return
        held = self.collector.deployments[-1]
        try:
            deployments = all_deployments(self._site)
            if deployments and (newest := deployments[-1]).plan_id > held.plan_id:
                self.collector.replanned(deployments)
                if newest.crs != held.crs:
                    self.positioning.use_frame(newest.crs)
                log.info("Handing out plan %d, which takes effect at %s.", newest.generation, iso_time(newest.start_s))
        except (WaymoteError, OSError) as error:
            log.error("%s Going on with plan %d.", error, held.generation)
            if isinstance(error, StoreError):  # the disk may have room again later
                return
        self._plan_seen = route_time


@contextmanager
def open_service(site: Site, connections: Connections) -> Iterator[Service]:
    """Within the block, SIGTERM and Ctrl-C end `run` cleanly."""
    with ExitStack() as stack:
        stack.enter_context(collector_lock(site).held())
        early: list[int] = []
        signals = signal.SIGTERM, signal.SIGINT
        for number in signals:
            stack.callback(signal.signal, number, signal.signal(number, lambda number, _: early.append(number)))
        service = Service(site, connections, stack.enter_context(Journal()), stack)
        for number in signals:
            signal.signal(number, service.stop)
        if early:
            service.stop()
        yield service
        log.info("Stopped. All that was acknowledged is in %s.", site.database_path)


def _first_claim(connections: Connections, now: int) -> timekeeping.Claim | None:
    if not connections.trust_clock:
        return timekeeping.rtc_claim(now)
    claim = timekeeping.operator_claim(now)
    if claim.unix_ms < timekeeping.RELEASE_MS:
        raise InputError(
            f"--trust-clock: the clock says {iso_time(claim.unix_ms // 1000)}, before this Waymote was made. "
            "Set it with `sudo date -u -s`."
        )
    return claim


def _rig_behind(site: Site, port: str) -> emulated.RigMark | None:
    """The rig that is serving this site, if any. What a real radio brings never goes into an emulated database."""
    mark, is_served = emulated.read_mark(site), rig_lock(site).is_held()
    if mark and is_pty(port):
        log.info("This site's readings are emulated.")
        return mark if is_served else None
    if mark and is_served:
        raise InputError(f"A rig is serving {site.path}. Give --port {mark.port}, or stop the rig first.")
    if mark:
        log.warning("The database held a rig's emulated readings. They are now in %s.", emulated.set_aside(site))
    return None
