"""Which board was made which mote, so that work on a box of boards can stop and go on, and make no mote twice."""

import json
from dataclasses import asdict, dataclass

from basestation.atomic import write_file
from basestation.errors import InputError
from basestation.site.deployment import Deployment, all_deployments
from basestation.site.folder import Site
from basestation.store.database import reading

FORMAT = 1
FILE = "flashed.json"


@dataclass(frozen=True)
class Flashed:
    board: str
    """Its chip's unique id."""
    is_finished: bool
    woken_by: str | None = None
    """The clock that it was flashed for, if it switches off. A plan's rounds and guard times depend on that."""
    is_of_the_release: bool = True
    """Its firmware is of format 1, whose entries do not say so."""


class Register:
    def __init__(self, site: Site) -> None:
        self._path = site.path / FILE
        self.motes: dict[int, Flashed] = {}
        try:
            stored = json.loads(self._path.read_bytes())
            if stored["format"] != FORMAT:
                raise InputError(f"{self._path} has format {stored['format']}, which needs a newer Waymote.")
            self.motes = {int(number): Flashed(**entry) for number, entry in stored["motes"].items()}
        except FileNotFoundError:
            pass
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{self._path} is damaged. Restore it from a backup, or remove it and name each mote with --mote."
            ) from None

    def require_able(self, site: Site, deployment: Deployment) -> None:
        """Raises InputError if a board in the field could not follow the plan."""
        self._require_switches(site, deployment)
        self._require_shifts(site, deployment)

    def _require_shifts(self, site: Site, deployment: Deployment) -> None:
        """An RP with firmware of format 1 would expect its visits an hour out for half of the year."""
        if not deployment.told_shifts:
            return
        released = {mote.number for plan in all_deployments(site) if not plan.fingerprint for mote in plan.motes}
        released -= {number for number, entry in self.motes.items() if not entry.is_of_the_release}
        if unable := [mote.id for mote in deployment.children.get(0, ()) if mote.number in released]:
            raise InputError(
                f"No plan: tours are to keep their local hour, and the firmware of these rendezvous points is too old "
                f'for that: {", ".join(unable)}. Set daylight_saving = "ignore" under [tour], or {_how_to_flash(site)}'
            )

    def _require_switches(self, site: Site, deployment: Deployment) -> None:
        """Boards that were flashed to stay on, or for another clock, would miss the rounds."""
        if not deployment.switches_off:
            return
        clocks = self._clocks(site)
        known = [mote for mote in deployment.motes if mote.number in clocks]
        if unable := [mote.id for mote in known if clocks[mote.number] != site.board_of(mote.id).woken_by]:
            board = site.board_of(unable[0])
            raise InputError(
                f'No plan: sleep = "{board.sleep}" with clock = "{board.clock}" needs motes that were flashed for it, '
                f"and these were not: {', '.join(unable)}. Fit the parts, {_how_to_flash(site)}"
            )

    def _clocks(self, site: Site) -> dict[int, str | None]:
        """A mote that has reported with no entry here was flashed elsewhere, for the plans that the site has had."""
        clocks = {number: entry.woken_by for number, entry in self.motes.items()}
        if any(plan.switches_off for plan in all_deployments(site)):
            return clocks
        with reading(site.database_path) as database:
            return {number: None for (number,) in database.execute("SELECT mote FROM latest_reports")} | clocks

    def number_of(self, board: str) -> int | None:
        return next((number for number, entry in self.motes.items() if board and entry.board == board), None)

    def note(self, number: int, entry: Flashed) -> None:
        was = self.number_of(entry.board)
        self.motes = {other: kept for other, kept in self.motes.items() if other != was} | {number: entry}
        motes = {str(number): asdict(entry) for number, entry in sorted(self.motes.items())}
        write_file(self._path, json.dumps({"format": FORMAT, "motes": motes}, indent=1) + "\n")


def _how_to_flash(site: Site) -> str:
    return (
        f"run `waymote flash {site.path} --mote ID` for each, and plan again. Flashing keeps their readings, and until "
        "then they follow the present plan."
    )
