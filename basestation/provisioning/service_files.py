"""The systemd unit that keeps a site's collector running, and the udev rules that keep its ports free."""

import grp
import pwd
import re
import shutil
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from basestation.atomic import write_file
from basestation.autopilot.connection import serial_device
from basestation.collection.positioning import open_autopilot, open_receiver
from basestation.collection.service import Connections
from basestation.errors import InputError
from basestation.provisioning.serial_devices import SerialDevice, describe, unheard_ports
from basestation.site.deployment import current_deployment
from basestation.site.folder import Site
from basestation.site.keys import read_keys

UNITS, RULES = "etc/systemd/system", "etc/udev/rules.d"

_SPECIAL = re.compile(r"[^A-Za-z0-9_.:-]")
_UNIT = """\
{signature}
[Unit]
Description=Waymote base station ({name})
# It does not wait for the network or the clock: a field has neither.
After=local-fs.target gpsd.socket
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={command}
User={user}
SupplementaryGroups={groups}
Restart=always
RestartSec=5
WatchdogSec=120
# A call must leave within 10 ms of its time.
Nice=-10
NoNewPrivileges=yes
SyslogIdentifier={name}

[Install]
WantedBy=multi-user.target
"""


@dataclass(frozen=True)
class Installed:
    name: str
    paths: tuple[Path, Path]
    device: SerialDevice
    unheard: list[SerialDevice]
    """USB ports that may be a GPS receiver, and that neither gpsd nor the collector will read."""


def install_service(
    site: Site, connections: Connections, output: Path | None = None, root: Path = Path("/")
) -> Installed:
    """Write both files where the system reads them, or else into `output`. It starts nothing.

    The unit never has --trust-clock: nobody is there to check the clock after each boot.
    """
    current_deployment(site)
    read_keys(site.keys_path)
    open_receiver(connections.gps or "none")
    folder, device = site.path.resolve(), describe(connections.port, root)
    name = "waymote-" + (re.sub(r"[^A-Za-z0-9_]+", "-", folder.name).strip("-")[:64] or "site")
    signature = f"# Written by `waymote service install` for {_quoted(str(folder))}."
    paths = (output or root / UNITS) / f"{name}.service", (output or root / RULES) / f"70-{name}.rules"
    words = [_program(), "collect", str(folder), "--port", device.stable_path]
    receiver = describe(connections.gps, root) if connections.gps and "/" in connections.gps else None
    if connections.gps:
        words += ["--gps", receiver.stable_path if receiver else connections.gps]
    autopilot = None
    if connection := connections.autopilot:
        open_autopilot(connection)  # it only checks the name, and that pymavlink is there
        if wire := serial_device(connection):
            autopilot = describe(wire[0], root)
            connection = f"{autopilot.stable_path},{wire[1]}"
        words += ["--autopilot", connection]
    rules = "".join(f"{_rule(each)}\n" for each in (device, receiver, autopilot) if each)
    unit = _UNIT.format(
        signature=signature,
        name=name,
        command=" ".join(map(_quoted, words)),
        user=_owner(site),
        groups=" ".join(group for group in ("dialout", "gpio") if _has_group(group)),
    )
    try:
        for path in paths:
            if path.exists() and not path.read_text(errors="replace").startswith(signature):
                raise InputError(f"{path} belongs to another site. Remove it, or rename this site's folder.")
            path.parent.mkdir(parents=True, exist_ok=True)
        for path, text in zip(paths, (unit, f"{signature}\n{rules}"), strict=True):
            write_file(path, text)
    except InputError as error:
        if output or "Permission denied" not in str(error):
            raise
        raise InputError(f"{error} Run it as `sudo {_program()} service install ...`, or give --output DIR.") from None
    uses_gpsd = connections.gps == "gpsd" or not (connections.gps or connections.autopilot)
    return Installed(name, paths, device, unheard_ports(device, root) if uses_gpsd else [])


def _rule(device: SerialDevice) -> str:
    matches = {"KERNEL": device.kernel_name}
    if device.usb:
        matches = {"ATTRS{idVendor}": device.usb[0], "ATTRS{idProduct}": device.usb[1]}
        matches |= {"ATTRS{serial}": device.serial_number} if device.serial_number else {}
    # In a rule, ? stands for any one character, so it can stand for those that would have a meaning there.
    tests = "".join(f'{key}=="{_SPECIAL.sub("?", value)}", ' for key, value in matches.items())
    # 60-gpsd.rules has run by now, and has asked systemd to hand any CP210x or PL2303 adapter to gpsd.
    unwanted = 'ENV{ID_MM_DEVICE_IGNORE}="1", ENV{SYSTEMD_WANTS}=""'
    return f'SUBSYSTEM=="tty", {tests}GROUP="dialout", MODE="0660", {unwanted}'


def _quoted(word: str) -> str:
    """As one word of a systemd command line, in which % and $ are special even within quotes."""
    if re.fullmatch(r"[\w/.:@=+-]+", word, re.ASCII):
        return word
    escaped = re.sub(r'[\x00-\x1f\x7f"\\]', lambda found: f"\\x{ord(found[0]):02x}", word)
    return '"' + escaped.replace("%", "%%").replace("$", "$$") + '"'


def _program() -> str:
    if found := shutil.which("waymote", path=sysconfig.get_path("scripts")) or shutil.which("waymote"):
        return str(Path(found).absolute())
    raise InputError("The waymote command is not on PATH, so a service could not run it.")


def _owner(site: Site) -> str:
    """Only the owner of the keys can read them."""
    uid = site.keys_path.stat().st_uid
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return str(uid)


def _has_group(name: str) -> bool:
    return any(group.gr_name == name for group in grp.getgrall())
