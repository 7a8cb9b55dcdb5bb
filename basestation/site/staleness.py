"""Whether a site has been edited since it was planned. Motes and tours follow the plan, not the settings."""

import hashlib
import json
import tomllib
from contextlib import suppress

from basestation.readers.text import read_bytes
from basestation.site.folder import Site

KEY = "made_from"


def fingerprint(site: Site) -> str:
    """Of the settings as written, without their comments, and of every file that they name."""
    settings, tour = site.settings, site.settings.tour
    written = read_bytes(site.settings_path)
    with suppress(ValueError):  # it is in an encoding that only our own reader takes
        written = json.dumps(tomllib.loads(written.decode("utf-8-sig")), sort_keys=True, default=str).encode()
    digest = hashlib.sha256(written)
    for name in (settings.field.file, *tour.files, settings.radio.links):
        if name and (site.path / name).is_file():
            digest.update(read_bytes(site.path / name))
    return digest.hexdigest()[:16]


def staleness_notes(site: Site) -> list[str]:
    try:
        planned_from = json.loads(site.plan_path.read_bytes()).get(KEY)
    except (OSError, ValueError, AttributeError):
        return []  # whoever needs the plan will say what is wrong with it
    if planned_from in (None, fingerprint(site)):
        return []
    return [
        f"The settings or files in {site.path} have changed since the plan was made. "
        f"Run `waymote plan {site.path}` first, unless you mean to use the plan as it is."
    ]
