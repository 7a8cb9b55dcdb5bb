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
from basestation.store.time_map import TWO_BOARDS
from protocol.records import Packed, split
from tests.basestation.store.books import report
from tests.test_releases import FIXTURES


@pytest.fixture
def site(tmp_path):
    return Site.open(shutil.copytree(FIXTURES / "format-1/site", tmp_path / "site", copy_function=shutil.copyfile))


def collect(site):
    with closing(Store(site.database_path)) as store:
        store.learn(all_deployments(site))


def keep_unread(site, payload):
    with closing(sqlite3.connect(site.database_path)) as database, database:
        for body in split(payload):
            database.execute("INSERT INTO records VALUES (NULL, ?1, 0, 1, ?1, 2)", (body,))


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
    keep_unread(site, Packed(plan.generation, -50, plan.motes[0].number, 1, [2150, 2148]).encode()[0])
    collect(site)
    with reading(site.database_path) as database:
        assert [str(row.value) for row in tables.readings(database) if row.epoch in (-50, -49)] == ["21.50", "21.48"]


def test_filed_readings_are_taken_back_if_the_migration_learns_of_a_second_board(site):
    plan = all_deployments(site)[0]
    mote = plan.motes[0]
    with reading(site.database_path) as database:
        before = {row.time for row in tables.readings(database) if row.mote == mote.id}
    since = sorted(before)[-3]
    for life, index, time_s in ((70_000, 0, since - 60), (90_000, 0, since), (70_000, 1, since + 60)):
        keep_unread(site, report(mote=mote.number, life=life, index=index, time_s=time_s).encode())
    collect(site)
    with reading(site.database_path) as database:
        after = {row.time for row in tables.readings(database) if row.mote == mote.id}
        assert after == {time for time in before if time < since}
        assert TWO_BOARDS in {row.reason for row in tables.unplaced(database) if row.mote == mote.id}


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
