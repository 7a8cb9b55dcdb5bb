"""Checks that a base station is fit to go out, and says how to mend what is not."""

import math
import os
import select
import shutil
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from basestation.collection import timekeeping
from basestation.collection.devices.radio_port import RadioPort
from basestation.collection.devices.serial_port import PortError, is_pty
from basestation.collection.locks import collector_lock, rig_lock
from basestation.collection.positioning import Positioning, last_known_ms, open_autopilot, open_receiver
from basestation.collection.service import Connections
from basestation.errors import WaymoteError
from basestation.hardware.radios import radio_for
from basestation.provisioning.serial_devices import (
    SerialDevice,
    describe,
    goes_to_gpsd,
    read_line,
    udev_facts,
    unheard_ports,
)
from basestation.site.deployment import current_deployment
from basestation.site.folder import Site
from basestation.site.keys import read_keys
from basestation.store.emulated import read_mark
from basestation.wording import iso_time
from protocol.errors import RadioError
from protocol.radios.driver import open_radio

Level = Literal["ok", "warning", "failed"]

_GPS_WAIT_MS = 15_000  # to try each baud rate, and then get three fixes
_LEAST_BYTES, _LOW_BYTES = 20_000_000, 500_000_000
_MISSION_MS = 30_000
_FAR_METRES = 5000
_CONFIG = "/boot/firmware/config.txt"


@dataclass(frozen=True)
class Finding:
    subject: str
    level: Level
    text: str
    remedy: str = ""


def examine(site: Site, connections: Connections, root: Path = Path("/")) -> Iterator[Finding]:
    """`root` is where /proc, /sys and /etc are found."""
    device = describe(connections.port, root)
    yield _site(site)
    yield _port(connections.port, device, root)
    yield _permissions(site, connections.port)
    yield _console(device, root)
    yield _modem_manager(device, root)
    yield _gpsd(device, connections.gps or (connections.autopilot and "none"), root)
    yield _radio(site, connections.port)
    if connections.autopilot:
        yield _autopilot(site, connections.autopilot)
    yield from _gps_and_clock(site, connections, root)
    yield _disk(site)


def _site(site: Site) -> Finding:
    try:
        generation = current_deployment(site).generation
        read_keys(site.keys_path)
        if read_mark(site):
            return Finding("site", "ok", f"Plan {generation}. Its readings are emulated; a real radio sets them aside.")
    except WaymoteError as error:
        return Finding("site", "failed", str(error))
    return Finding("site", "ok", f"Plan {generation}, the keys and the database can be read.")


def _port(port: str, device: SerialDevice, root: Path) -> Finding:
    if not (root / os.path.abspath(port).lstrip("/")).is_char_device():
        others = [f"/{path.relative_to(root)}" for path in sorted(root.glob("dev/serial/by-id/*"))]
        remedy = f"Plug the adapter in. For a radio on the header, put enable_uart=1 in {_CONFIG}, and reboot."
        return Finding("port", "failed", f"There is no serial port {port}.", f"Try {others[0]}." if others else remedy)
    if device.kernel_name == "ttyAMA10":
        remedy = f"For the header, put dtoverlay=uart0-pi5 in {_CONFIG}, reboot, and use /dev/ttyAMA0."
        return Finding("port", "warning", f"On a Pi 5, {port} is the debug connector.", remedy)
    if device.kernel_name == "ttyS0" and "Raspberry Pi" in read_line(root / "proc/device-tree/model"):
        remedy = f"Put dtoverlay=disable-bt in {_CONFIG}, run `sudo systemctl disable hciuart`, and reboot."
        return Finding("port", "warning", f"{port} is the mini UART, which easily loses bytes.", remedy)
    if device.stable_path != os.path.abspath(port):
        return Finding("port", "warning", f"{port} may have another number next time.", f"Use {device.stable_path}.")
    return Finding("port", "ok", f"{port} is there.")


def _permissions(site: Site, port: str) -> Finding:
    if os.path.exists(port) and not os.access(port, os.R_OK | os.W_OK):
        remedy = "Run `sudo usermod -aG dialout $USER`, and log in anew."
        return Finding("permissions", "failed", f"This user may not use {port}.", remedy)
    for path in (site.path, site.database_path):
        if path.exists() and not os.access(path, os.W_OK):
            remedy = f"Run `sudo chown -R $USER {site.path}`, and see that the disk is not read-only."
            return Finding("permissions", "failed", f"This user may not write to {path}.", remedy)
    if site.keys_path.exists() and site.keys_path.stat().st_mode & 0o077:
        return Finding("permissions", "warning", "Other users can read the keys.", f"Run `chmod 600 {site.keys_path}`.")
    return Finding("permissions", "ok", "This user may write to the site, and nothing bars it from the port.")


def _console(device: SerialDevice, root: Path) -> Finding:
    given = [word[8:].partition(",")[0] for word in read_line(root / "proc/cmdline").split() if word[:8] == "console="]
    consoles = {(root / "dev" / name).resolve().name for name in given}
    has_login = any(device.kernel_name in line.split("\0") for line in _processes(root, "agetty", "cmdline"))
    if device.kernel_name in consoles or has_login:
        remedy = "In `sudo raspi-config`, Interface Options, Serial Port: no to the shell, yes to the hardware. Reboot."
        return Finding("console", "failed", f"A login console is on {device.kernel_name}.", remedy)
    return Finding("console", "ok", "No login console is on the port.")


def _modem_manager(device: SerialDevice, root: Path) -> Finding:
    if not any(_processes(root, "ModemManager", "comm")):
        return Finding("ModemManager", "ok", "It is not running.")
    if "E:ID_MM_DEVICE_IGNORE=1" in udev_facts(device, root):
        return Finding("ModemManager", "ok", "It is running, and has been told to leave the port alone.")
    remedy = "Run `sudo systemctl disable --now ModemManager`. If you need it, `waymote service install` adds a rule."
    return Finding("ModemManager", "warning", "It is running, and sends AT commands to each new port.", remedy)


def _gpsd(radio: SerialDevice, gps: str | None, root: Path) -> Finding:
    for device in (radio, *([describe(gps, root)] if gps and "/" in gps else [])):
        if goes_to_gpsd(device, root):
            remedy = "Run `waymote service install`, and plug it in again. Keep it out of DEVICES in /etc/default/gpsd."
            return Finding("gpsd", "failed", f"gpsd opens {device.kernel_name}, and would take its bytes.", remedy)
    if gps in (None, "gpsd") and (others := unheard_ports(radio, root)):
        text = f"gpsd is not given {others[0].kernel_name}, as happens to a receiver on a CH340 or FTDI adapter."
        return Finding("gpsd", "warning", text, f"If that is the GPS receiver, use --gps {others[0].stable_path}.")
    return Finding("gpsd", "ok", "It leaves the radio's port alone.")


def _processes(root: Path, name: str, fact: str) -> Iterator[str]:
    return (read_line(path.with_name(fact)) for path in root.glob("proc/[0-9]*/comm") if read_line(path) == name)


def _radio(site: Site, device: str) -> Finding:
    if collector_lock(site).is_held():
        return Finding("radio", "warning", "Not tried: the collector is running.", "Read its log, or stop it.")
    radio, model = radio_for(site.settings.radio), site.settings.radio.model
    try:
        with closing(RadioPort(device, radio, site.settings.base.pins)) as port:
            driver = open_radio(radio.profile, port, timekeeping.monotonic_ms)
            port.await_bytes(0)
            for wait_ms in driver.start():
                port.await_bytes(wait_ms)
    except RadioError as error:
        remedy = f"TX goes to RX and RX to TX, at {radio.profile.baud} baud. Is it the {model} that site.toml names?"
        return Finding("radio", "failed", f"{str(error)[:1].upper()}{str(error)[1:]}.", remedy)
    except PortError as error:
        return Finding("radio", "failed", f"Not tried. {error}")
    except WaymoteError as error:
        return Finding("radio", "failed", str(error))
    if driver.answered is None:
        return Finding("radio", "ok", "The port opens. A transparent radio never answers; only a mote can test it.")
    if not driver.answered:
        remedy = "Wire its mode pins and list them in [base.pins], or use its jumpers: docs/reference/radios.md."
        return Finding("radio", "warning", f"The {model} did not answer, so its settings are unknown.", remedy)
    return Finding("radio", "ok", f"The {model} answers. Its settings: {driver.setup}.")


def _autopilot(site: Site, name: str) -> Finding:
    if collector_lock(site).is_held():
        return Finding("autopilot", "warning", "Not tried: the collector is running.", "Read its log, or stop it.")
    with closing(open_autopilot(name)) as autopilot:
        from basestation.autopilot.transfer import difference
        from basestation.autopilot.upload import FIRST_HEARTBEAT_MS, waiting_on
        from basestation.collection.hold_release import plans_items

        wait = waiting_on(autopilot.link)
        began = now = wait()
        while autopilot.mission is None and now - began < (FIRST_HEARTBEAT_MS if autopilot.trouble else _MISSION_MS):
            autopilot.read(now := wait())
    if autopilot.trouble:
        remedy = "Is it switched on, and is that port of its set to MAVLink 2, at this rate?"
        return Finding("autopilot", "failed", autopilot.trouble, remedy)
    heard = f"{autopilot.link.firmware} answers, in a {autopilot.link.vehicle}."
    if autopilot.mission is None:
        remedy = "Check the wire from this computer's TX to its RX."
        return Finding("autopilot", "failed", f"{heard} But it does not give its mission.", remedy)
    try:
        fault = difference(plans_items(site, current_deployment(site)), autopilot.mission, route_only=True)
    except WaymoteError as error:
        return Finding("autopilot", "failed", f"{heard} {error}")
    if fault:
        remedy = f"Run `waymote mission {site.path} --upload {name}`."
        return Finding("autopilot", "failed", f"{heard} Its mission is not the newest plan's: {fault}.", remedy)
    return Finding("autopilot", "ok", f"{heard} Its mission is the newest plan's.")


def _gps_and_clock(site: Site, connections: Connections, root: Path) -> Iterator[Finding]:
    deployment, rig, known_ms = None, None, timekeeping.RELEASE_MS
    with suppress(WaymoteError):  # the site's own finding has said why
        deployment, known_ms = current_deployment(site), last_known_ms(site)
        rig = read_mark(site) if is_pty(connections.port) and rig_lock(site).is_held() else None
    name = connections.gps or (rig.gps if rig else "gpsd")
    autopilot = None if connections.gps else connections.autopilot
    is_taken = bool(autopilot or "/" in name) and collector_lock(site).is_held()
    receiver = None if is_taken else open_autopilot(autopilot) if autopilot else open_receiver(name)
    began = timekeeping.monotonic_ms()
    crs = rig.crs if rig else deployment.crs if deployment else None
    positioning = Positioning(receiver, crs, timekeeping.rtc_claim(0, root))
    positioning.last_known_ms = known_ms
    now = _listen(positioning, began, waits_for_peer=bool(autopilot))
    moment, state = positioning.at(now), positioning.gps_state(now)
    if is_taken:
        yield Finding("GPS", "warning", "Not tried: the collector is running.", "Read its log, or stop it.")
    elif not receiver:
        yield Finding("GPS", "ok", state)
    elif receiver.trouble:
        remedy = "Run `sudo apt install gpsd` and plug the receiver in; or give --gps its port, or none."
        yield Finding("GPS", "warning", state, "" if autopilot else remedy)
    elif not positioning.fix.lat_lon:
        yield Finding("GPS", "warning", state, "Give it a view of the sky. A first fix can take a quarter of an hour.")
    elif not (moment.position and deployment):
        yield Finding("GPS", "warning", state, "Set crs under [field] in site.toml, and plan again.")
    elif (metres := _nearest(moment.position, deployment.tour)) > _FAR_METRES:
        remedy = "If you are at the site, check the motes' positions and the crs."
        yield Finding("GPS", "warning", f"{state} It is {metres / 1000:,.0f} km from the tour.", remedy)
    else:
        yield Finding("GPS", "ok", f"{state} It is {metres:,.0f} m from the tour.")
    if claim := positioning.claim:
        yield Finding("clock", "ok", f"It is {iso_time(moment.unix_ms // 1000)}, by {claim.source}.")
    else:
        text = f"Nothing vouches for the time, {iso_time(moment.unix_ms // 1000)}, so motes would be given none."
        yield Finding("clock", "warning" if is_taken else "failed", text, timekeeping.REMEDY)


def _listen(positioning: Positioning, began: int, *, waits_for_peer: bool) -> int:
    """Until the receiver has shown what it can do. Returns the time since `began`."""
    receiver, first_fix = positioning.receiver, None
    while True:
        now = timekeeping.monotonic_ms() - began
        positioning.update(now)
        if first_fix is None and positioning.fix.lat_lon:
            first_fix = now
        has_shown = first_fix is not None and (positioning.claim or now > first_fix + _GPS_WAIT_MS / 3)
        descriptor = receiver.fileno() if receiver and (waits_for_peer or not receiver.trouble) else None
        if descriptor is None or has_shown or now > _GPS_WAIT_MS:
            if receiver:
                receiver.close()
            return now
        select.select([descriptor], [], [], 0.1)


def _nearest(position: tuple[float, float], tour: tuple[tuple[float, float], ...]) -> float:
    return min(math.dist(position, point) for point in tour)


def _disk(site: Site) -> Finding:
    free = shutil.disk_usage(site.path).free
    text = f"{free / 1e6:,.0f} MB are free."
    if free >= _LOW_BYTES:
        return Finding("disk", "ok", text)
    remedy = "Free some, as with `sudo journalctl --vacuum-size=50M`. While it is full, motes keep their readings."
    return Finding("disk", "failed" if free < _LEAST_BYTES else "warning", text, remedy)
