"""All that goes on a site's boards: the code for each kind of board, and one mote's identity, keys and plan."""

import secrets
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from basestation.atomic import new_folder, write_file
from basestation.errors import InputError
from basestation.hardware.boards import Board, board_for
from basestation.provisioning import sensors
from basestation.provisioning.firmware import BUNDLE, MAIN, firmware_files
from basestation.provisioning.identity import identity_files
from basestation.quantities import nearest
from basestation.readers.shapes import place_point
from basestation.site.deployment import MotePlan, all_deployments, current_deployment, from_now_on
from basestation.site.folder import Site
from basestation.site.keys import read_keys
from basestation.site.mote_position import mote_position
from basestation.site.settings import Settings
from basestation.site.staleness import staleness_notes
from basestation.site_planning.equipment import live_boards
from basestation.wording import full_time
from protocol import identity

IDENTITY_FILES = tuple(identity.FILE + copy for copy in identity.COPIES)


class Kit:
    """Making one checks the site, before any board is touched."""

    def __init__(self, site: Site, position: str | None = None) -> None:
        """`position` is for a relay that has none in the site, and is written as the mote list would."""
        self.site = site
        self._position = None if position is None else place_point(position, site.field, "--position")
        self.plan = current_deployment(site)
        live_boards(site)
        self.keys = read_keys(site.keys_path)
        sensors.check_channels(site)
        self._own_sensors = sensors.own_sensor_files(site)
        self._deployments = from_now_on(all_deployments(site), time.time())
        self._firmware: dict[tuple[str, bool], dict[str, bytes]] = {}

    @property
    def motes(self) -> list[MotePlan]:
        dead = self.site.settings.planning.dead
        return sorted((mote for mote in self.plan.motes if mote.id not in dead), key=lambda mote: mote.number)

    def mote(self, name: str) -> MotePlan:
        site, motes = self.site, {mote.id: mote for mote in self.motes}
        if name in motes and self._listed_position(name) and self._position:
            raise InputError(
                f"--position is for a relay that has none in the site. Change {name}'s in {site.field_path}, "
                f"and run `waymote plan {site.path}`."
            )
        if name in motes:
            return motes[name]
        if name in site.settings.planning.dead:
            raise InputError(
                f"Mote {name} is listed as dead in {site.settings_path}. To bring it back, take it out of that list "
                f"and run `waymote plan {site.path}`."
            )
        if name in site.field.ids:
            raise InputError(f"Mote {name} is not in the plan yet. Run `waymote plan {site.path}` first.")
        match = nearest(name, motes)
        advice = f"Did you mean {match}?" if match else f"Its ids are in {site.path / site.settings.field.file}."
        raise InputError(f"{site.path} has no mote {name}. {advice}")

    def _listed_position(self, name: str) -> tuple[float, float] | None:
        """The mote list's, which a survey may have filled in since the plan was made."""
        field = self.site.field
        if name not in field.ids or not field.has_position[index := field.ids.index(name)]:
            return None
        x, y = field.positions[index].tolist()
        return x, y

    def settings_of(self, mote: MotePlan) -> Settings:
        return replace(self.site.settings, board=self.site.board_of(mote.id))

    def board_of(self, mote: MotePlan) -> Board:
        return board_for(self.site.board_of(mote.id))

    def with_model(self, model: str | None) -> list[MotePlan]:
        """The motes that one run through a box of boards makes."""
        models = sorted({self.site.board_of(mote.id).model for mote in self.motes})
        if model not in models and (model or len(models) > 1):
            raise InputError(
                f"The motes of {self.site.path} are {' and '.join(models)} boards. Flash one model at a time: "
                f"--all --board {models[0]}."
            )
        return [mote for mote in self.motes if model in (None, self.site.board_of(mote.id).model)]

    def files(self, mote: MotePlan) -> dict[str, bytes]:
        """In the order to install them: main.py last, so that nothing runs until all is there."""
        settings = self.settings_of(mote)
        point = self._listed_position(mote.id) or self._position
        position = mote_position(self.site.field, point) if point else None
        own = identity_files(settings, self.keys, self._deployments, mote.number, secrets.token_bytes(16), position)
        if (kind := (settings.board.model, settings.board.switches_off)) not in self._firmware:
            self._firmware[kind] = firmware_files(settings)
        return {BUNDLE: self._firmware[kind][BUNDLE], **self._own_sensors, **own, MAIN: self._firmware[kind][MAIN]}

    def warnings(self) -> Iterator[str]:
        site, plan = self.site, self.plan
        yield from staleness_notes(site)
        if bare := [channel.name for channel in plan.channels if not channel.sensor]:
            yield (
                f"No sensor is named for {', '.join(bare)}, so motes will record nothing there. Give each [[channel]] "
                f"in {site.settings_path} a sensor ({', '.join(sensors.BUILT_IN)}, or your own), and plan again."
            )
        if self._deployments[0].channels != plan.channels:
            when = full_time(plan.start_s, site.settings.field.timezone)
            yield f"Until plan {plan.generation} takes effect at {when}, motes sample the old channels."

    def write_folder(self, mote: MotePlan, output: Path) -> dict[str, bytes]:
        """`output` is replaced if all that it holds was written here."""
        files = self.files(mote)
        held = {path.relative_to(output).as_posix() for path in output.rglob("*") if not path.is_dir()}
        is_ours = BUNDLE in held and all(name in files or Path(name).match(f"{sensors.FOLDER}/*.mpy") for name in held)
        with new_folder(output, replace=is_ours) as folder:
            for name, content in files.items():
                (folder / name).parent.mkdir(exist_ok=True)
                write_file(folder / name, content, private=name in IDENTITY_FILES)
        return files
