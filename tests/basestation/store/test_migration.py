"""The collector opens a database that the release wrote."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from basestation.reporting import tables
from basestation.reporting.publishing.bookmark import Bookmark
from basestation.site.deployment import all_deployments
from basestation.site.folder import Site
from basestation.store.database import StoreError, reading
from basestation.store.deriving import Deriving
from basestation.store.store import Store
from protocol.records import Packed, split
from tests.test_releases import FIXTURES


@pytest.fixture
def site(tmp_path):
    return Site.open(shutil.copytree(FIXTURES / "format-1/site", tmp_path / "site", copy_function=shutil.copyfile))


def collect(site):
    with closing(Store(site.database_path)) as store:
        store.learn(all_deployments(site))


def rows(database, selection):
    return {*tables.readings(database, selection), *map(repr, tables.aggregates(database, selection))}


def test_publish_goes_on_from_its_bookmark_and_sends_only_what_is_newly_placed(site):
    with reading(site.database_path) as database:
        (last,) = database.execute("SELECT max(record) FROM records").fetchone()
        bookmark, sent = Bookmark("broker", "topic").moved_to(last, database), rows(database, tables.Selection())
    collect(site)
    with reading(site.database_path) as database:
        assert bookmark.fits(database)
        news = rows(database, tables.Selection(records=range(last + 1, 2 * last)))
        assert news == rows(database, tables.Selection()) - sent
        assert database.execute("SELECT count(*) FROM dated_entries").fetchone()[0]
        named = "SELECT raw_record FROM samples UNION SELECT aggregate_record FROM samples"
        assert set(database.execute(f"{named} EXCEPT SELECT record FROM records")) <= {(None,)}


def test_a_record_from_newer_firmware_that_the_release_could_not_read_is_read_now(site):
    plan = all_deployments(site)[0]
    (body,) = split(Packed(plan.generation, -50, plan.motes[0].number, 1, [2150, 2148]).encode()[0])
    with closing(sqlite3.connect(site.database_path)) as database, database:
        database.execute("INSERT INTO records VALUES (NULL, x'01', 0, 1, ?, 2)", (body,))
    collect(site)
    with reading(site.database_path) as database:
        assert [str(row.value) for row in tables.readings(database) if row.epoch in (-50, -49)] == ["21.50", "21.48"]


def test_a_migration_that_fails_midway_leaves_format_1_and_is_tried_again(site, monkeypatch):
    def fill_the_disk(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with monkeypatch.context() as patch, pytest.raises(StoreError, match="full"):
        patch.setattr(Deriving, "derive", fill_the_disk)
        collect(site)
    with reading(site.database_path) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)
    collect(site)
    with reading(site.database_path) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)
