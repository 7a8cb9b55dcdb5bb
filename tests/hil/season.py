"""Sites for the `waymote_rig` fixture, and what a user would do to them in mid-season."""

import json

from typer.testing import CliRunner

from basestation.cli.main import build_app
from basestation.reporting import tables
from basestation.reporting.health.situation import Situation
from basestation.reporting.health.status import Status
from basestation.site.folder import Site
from basestation.store.database import reading
from tests.hil.scenarios import LINE, make_site

HOUR, DAY, YEAR = 3600, 86_400, 365 * 86_400
TWO_TREES = {"a0": (0, 58), "a1": (80, 45), "b0": (0, -58), "b1": (80, -45)}


def site_of(folder, motes=LINE, algorithm="static", **options):
    return make_site(folder, motes, algorithm=algorithm, **options).path


def plan(site, *flags):
    """`waymote plan`, without the time that a new process takes to start."""
    result = CliRunner().invoke(build_app(), ["plan", str(site), *flags], catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result


def edit(trial, old, new, name="site.toml"):
    text = (trial.path / name).read_text()
    assert old in text
    (trial.path / name).write_text(text.replace(old, new))


def add_mote(trial, name, x, y):
    with (trial.path / "motes.csv").open("a") as file:
        columns = len((trial.path / "motes.csv").read_text().splitlines()[0].split(","))
        file.write(f"{name},{x},{y}{',' * (columns - 3)}\n")


def status(trial):
    now = int(trial.rig.world.origin_ms + trial.rig.timeline.now) // 1000
    with reading(trial.path / "waymote.db") as database:
        return Status.of(Situation.of(Site.open(trial.path), database, now)).to_json()


def findings(trial, kind):
    return [each for each in status(trial)["findings"] if each["kind"] == kind]


def unplaced(trial):
    with reading(trial.path / "waymote.db") as database:
        return list(tables.unplaced(database))


def plan_file(trial):
    return json.loads((trial.path / "plan.json").read_text())["deployment"]


def all_arrive(trial):
    tally = trial.finish()
    assert tally.delivered + tally.unplaced == tally.taken > 0
    return tally
