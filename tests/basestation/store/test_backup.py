from dataclasses import replace

import pytest

from basestation.errors import InputError
from basestation.reporting.tables import readings
from basestation.site.deployment import all_deployments
from basestation.site.folder import Site
from basestation.store import backup
from basestation.store.database import reading
from basestation.store.store import Store
from protocol.records import Raw
from tests.basestation.reporting.sites import FilledSite, bare_site, deployment


@pytest.fixture
def farm(tmp_path):
    return FilledSite(tmp_path / "farm")


def epochs_in(path):
    with reading(path / "waymote.db") as database:
        return [row.epoch for row in readings(database)]


def test_a_backup_of_a_live_site_has_what_was_committed_and_can_be_collected_into(farm, tmp_path, waymote):
    farm.raw(1, 0, [1, 2])  # still only in the write-ahead log
    farm.store.database.execute("BEGIN IMMEDIATE")
    farm.store.database.execute("DELETE FROM raw")
    copy = tmp_path / "copy"
    assert waymote("backup", farm.path, "-o", copy).stderr == ""
    names = {"site.toml", "motes.csv", "roster.json", "keys.json", "plan.json", "plans", "1.json", "waymote.db"}
    assert {path.name for path in copy.rglob("*")} == names
    assert (copy / "keys.json").read_bytes() == farm.site.keys_path.read_bytes()
    assert (copy / "keys.json").stat().st_mode & 0o777 == 0o600
    Store(copy / "waymote.db").add(Raw(1, 2, 1, 1, [3]).encode()[0], 1, 0)
    assert epochs_in(copy) == [0, 1, 2]


def test_a_plan_made_during_the_backup_is_in_it_if_the_database_knows_it(farm, tmp_path, monkeypatch):
    def after_planning(path):
        farm.adopt(deployment(generation=2))
        return reading(path)

    monkeypatch.setattr(backup, "reading", after_planning)
    backup.back_up(farm.site, tmp_path / "copy")
    assert [plan.generation for plan in all_deployments(Site.open(tmp_path / "copy"))] == [1, 2]


def test_a_damaged_database_is_not_passed_off_as_a_backup(farm, tmp_path):
    farm.raw(1, 0, range(50))
    (page,) = farm.store.database.execute("SELECT rootpage FROM sqlite_master WHERE name = 'raw'").fetchone()
    farm.store.close()
    with farm.site.database_path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 100)
    with pytest.raises(InputError, match="is damaged"):
        backup.back_up(farm.site, tmp_path / "copy")
    assert [path.name for path in tmp_path.iterdir()] == ["farm"]


def test_a_backup_goes_neither_into_the_site_nor_over_another(farm, tmp_path):
    with pytest.raises(InputError, match="inside the site"):
        backup.back_up(farm.site, farm.path / "copy")
    backup.back_up(farm.site, tmp_path / "copy")
    with pytest.raises(InputError, match="not empty"):
        backup.back_up(farm.site, tmp_path / "copy")


def test_a_file_that_the_site_keeps_elsewhere_is_pointed_out(tmp_path):
    site = bare_site(tmp_path / "new", deployment())
    (tmp_path / "road.gpx").touch()
    site = replace(site, settings=replace(site.settings, tour=replace(site.settings.tour, track="../road.gpx")))
    (warning,) = backup.back_up(site, tmp_path / "copy")
    assert "../road.gpx" in warning
