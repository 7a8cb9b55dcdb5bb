"""A site: one folder with the settings, the mote list, the keys, the plans and the database.

The collector opens a site in little memory, so whatever needs numpy, pyproj or shapely is imported on first use.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from basestation.atomic import new_folder
from basestation.errors import InputError
from basestation.readers.read_options import ReadOptions
from basestation.site.keys import create_keys
from basestation.site.roster import Roster, read_roster, write_roster
from basestation.site.settings import BoardSettings, Settings
from basestation.site.settings_file import read_settings, write_settings

if TYPE_CHECKING:
    from basestation.readers.field import Field
    from basestation.site.layout import Layout

SETTINGS_FILE = "site.toml"
SENSORS_FOLDER = "sensors"


@dataclass(frozen=True)
class Site:
    path: Path
    settings: Settings

    @classmethod
    def open(cls, path: Path | str) -> Site:
        path = Path(path)
        if path.name == SETTINGS_FILE and path.is_file():
            path = path.parent
        if not (path / SETTINGS_FILE).is_file():
            reason = f"it has no {SETTINGS_FILE}" if path.is_dir() else "there is no such folder"
            reason = "it is a file" if path.is_file() else reason
            raise InputError(f"{path} is not a site: {reason}. Make one with `waymote init SITE --field FILE`.")
        return cls(path, read_settings(path / SETTINGS_FILE))

    @cached_property
    def field(self) -> Field:
        from basestation.readers.field import read_field

        # Plans were made with x as it stands.
        options = ReadOptions(crs=self.settings.field.crs, east_first=True, earlier_plane=self._planned_crs())
        return read_field(self.field_path, options)

    def _planned_crs(self) -> str | None:
        try:
            crs = json.loads(self.plan_path.read_bytes())["frame"]["crs"]
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return None  # whoever needs the plan will say what is wrong with it
        return crs if isinstance(crs, str) else None

    @cached_property
    def own_boards(self) -> dict[str, BoardSettings]:
        """By id, where the mote list gives a mote other hardware than the settings do."""
        from basestation.site.mote_boards import read_boards

        return read_boards(self.field, self.settings.board, str(self.field_path))

    def board_of(self, mote: str) -> BoardSettings:
        return self.own_boards.get(mote, self.settings.board)

    @cached_property
    def layout(self) -> Layout:
        """The dock, track, no-go areas, boundary and links that the settings name, in the field's frame."""
        from basestation.site.layout import read_layout

        return read_layout(self.path, self.settings, self.field)

    @property
    def own_sensors(self) -> dict[str, Path]:
        """The site's own drivers, by name."""
        return {path.stem: path for path in sorted((self.path / SENSORS_FOLDER).glob("[!.]*.py"))}

    def roster(self) -> Roster:
        """The numbers given so far. It does not read the mote list."""
        return read_roster(self.roster_path)

    def enrol(self) -> Roster:
        """The roster, after numbering any motes that are new in the mote list."""
        before = self.roster()
        after = before.including(self.field.ids, self.field.is_source)
        if after != before:
            write_roster(self.roster_path, after)
        return after

    @property
    def settings_path(self) -> Path:
        return self.path / SETTINGS_FILE

    @property
    def field_path(self) -> Path:
        return self.path / self.settings.field.file

    @property
    def plan_path(self) -> Path:
        return self.path / "plan.json"

    @property
    def plans_path(self) -> Path:
        return self.path / "plans"

    @property
    def calibration_path(self) -> Path:
        return self.path / "calibration.csv"

    @property
    def keys_path(self) -> Path:
        return self.path / "keys.json"

    @property
    def roster_path(self) -> Path:
        return self.path / "roster.json"

    @property
    def database_path(self) -> Path:
        return self.path / "waymote.db"


def create_site(path: Path, field: Field, settings: Settings | None = None, layout: Layout | None = None) -> Site:
    """Make a site folder with clean copies of the field and the layout's files, or fail and leave nothing."""
    from basestation.site.clean_copies import write_copies
    from basestation.site.layout import Layout

    roster = Roster().including(field.ids, field.is_source)
    with new_folder(path) as folder:
        draft = Site(folder, write_copies(folder, settings or Settings(), field, layout or Layout()))
        write_settings(draft.settings_path, draft.settings)
        write_roster(draft.roster_path, roster)
        create_keys(draft.keys_path)
    return Site.open(path)
