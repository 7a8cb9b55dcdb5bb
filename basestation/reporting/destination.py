"""Keeps an export or a report from taking the place of a file that the site needs."""

from pathlib import Path

from basestation.errors import InputError
from basestation.site.folder import Site


def require_harmless(output: Path, site: Site) -> None:
    tour, database = site.settings.tour, site.database_path
    named = (site.settings.field.file, site.settings.radio.links, *tour.files)
    needed = [site.settings_path, site.plan_path, site.keys_path, site.roster_path, site.calibration_path]
    needed += site.plans_path.glob("*")
    needed += [database.with_name(database.name + ending) for ending in ("", "-wal", "-shm")]
    needed += [
        site.path / name for name in (*named, "summary.json", "replay.json", "published.json", "history.csv") if name
    ]
    if output.resolve() in {path.resolve() for path in needed}:
        raise InputError(f"{output} is one of the site's own files. Give -o another name.")
