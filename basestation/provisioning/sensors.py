"""Checks that a site's channels name sensors that exist, and compiles the site's own drivers."""

import ast
from pathlib import Path

from basestation.errors import InputError, WaymoteError
from basestation.hardware.probes import PROBES, PULSE
from basestation.hardware.sensors import SENSORS
from basestation.provisioning.firmware import compiled
from basestation.quantities import suggestion
from basestation.site.folder import SENSORS_FOLDER, Site
from basestation.site_planning.sensing import sensing_of

FOLDER = SENSORS_FOLDER
BUILT_IN = (*SENSORS, *PROBES, PULSE)


def check_channels(site: Site) -> None:
    """Refuse a sensor, quantity, option or pin that a mote could not use. A channel with no sensor passes."""
    known = [*BUILT_IN, *own_sensors(site)]
    for channel in site.settings.channels:
        if channel.sensor and channel.sensor not in known:
            raise InputError(
                f"{site.settings_path}: channel {channel.name}: there is no sensor called {channel.sensor}. "
                f"{suggestion(channel.sensor, known)} A sensor of your own is a file, {site.path / FOLDER / 'NAME.py'}."
            )
    sensing_of(site)


def own_sensors(site: Site) -> dict[str, Path]:
    """One may have a probe's name, since it may be older than that driver. It is then used in its place."""
    paths = site.own_sensors
    for name, path in paths.items():
        if name in SENSORS:
            raise InputError(f"{path} has the name of a built-in sensor. Rename it.")
        if not (name.isidentifier() and name.isascii()):
            raise InputError(f"{path} cannot be imported. Name it with letters, digits and _, beginning with a letter.")
    return paths


def own_sensor_files(site: Site) -> dict[str, bytes]:
    """All of them, since a later plan may name any, and one may import another."""
    used, files = {channel.sensor for channel in site.settings.channels}, {}
    for name, path in own_sensors(site).items():
        try:
            files[f"{FOLDER}/{name}.mpy"] = compiled(path, f"{FOLDER}/{name}.py")
        except WaymoteError as error:
            raise InputError(str(error)) from None
        if name in used and not _names_read(path):
            raise InputError(f"{path} must define read(board, channel).")
    return files


def _names_read(path: Path) -> bool:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except SyntaxError as error:
        raise InputError(f"{path} line {error.lineno}: {error.msg}.") from None
    return any(getattr(node, part, None) == "read" for node in nodes for part in ("name", "asname", "id"))
