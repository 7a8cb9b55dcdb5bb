"""Full flash, damaged files, and a base station that loses its disk or its past."""

import shutil
from dataclasses import replace

import pytest

from hil.scenario import FIELD, LEAST_FLASH_BLOCKS, NONE
from tests.hil.scenarios import (
    BULKY,
    LINE,
    PAIR,
    at,
    finish_soundly,
    latest_report,
    link_down,
    make_site,
    mote,
    number,
    query,
    running,
)

SMALL_FLASH = replace(NONE, flash_blocks=LEAST_FLASH_BLOCKS)


def test_a_full_log_drops_its_oldest_unconfirmed_samples_counts_them_and_goes_on(tmp_path):
    with running(make_site(tmp_path, PAIR, channels=BULKY, period=60), tmp_path, 700, faults=SMALL_FLASH) as rig:
        link_down(rig, "leaf", "rp", -0.5, 680)
        tally = finish_soundly(rig)
        assert tally.taken == 700 * 2 * 16
        assert tally.dropped > 0
        assert latest_report(rig, "rp").dropped == 0
        assert tally.dropped / 16 <= latest_report(rig, "leaf").dropped <= tally.dropped / 16 + 150
        kept = query(rig, "SELECT count(DISTINCT epoch) FROM raw WHERE mote = ? AND epoch >= 500", number(rig, "leaf"))
        assert kept == [(200,)]


def test_an_rp_with_a_full_spool_refuses_and_its_child_keeps_the_readings(tmp_path):
    with running(make_site(tmp_path, PAIR, channels=BULKY, period=60), tmp_path, 260, faults=SMALL_FLASH) as rig:
        link_down(rig, "rp", None, 0.5, 250)
        rig.run_to(250)
        assert mote(rig, "leaf").recorder.spool_bytes > 1000
        assert finish_soundly(rig).delivered == 260 * 2 * 16


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_any_one_damaged_file_costs_no_reading_that_had_arrived_or_is_taken_later(tmp_path, runtime):
    with running(make_site(tmp_path, PAIR), tmp_path, 22, runtime=runtime) as rig:
        for index, kind in enumerate(["identity.a", "state.a", "state.b", "log/", "state."]):
            rig.run_to(3.6 + 3 * index)
            leaf = mote(rig, "leaf")
            leaf.power_off()
            files = {path: data for path, data in leaf.read_flash().items() if path.startswith(kind)}
            assert files
            leaf.write_flash({path: data[:-3] + b"\x55" + data[-2:] for path, data in files.items()})
            leaf.power_on()
        tally = finish_soundly(rig, may_keep_apart=True)  # each restart takes a second sample of its epoch
        assert tally.delivered == 22 * 2 * 2


def test_a_damaged_spool_costs_time_not_readings(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 30) as rig:
        link_down(rig, "rp", None, 1.5, 20)
        rig.run_to(15.6)
        rp = mote(rig, "rp")
        rp.power_off()
        spool = [path for path in rp.read_flash() if path.startswith("spool/")]
        assert spool
        rp.write_flash(dict.fromkeys(spool, b"\x01junk"))
        rp.power_on()
        assert finish_soundly(rig).delivered == 30 * 3 * 2


def test_a_wiped_and_reflashed_mote_reuses_no_nonce_and_no_identity(tmp_path):
    with running(make_site(tmp_path, PAIR), tmp_path, 16) as rig:
        rig.run_to(6.6)
        leaf, life = mote(rig, "leaf"), latest_report(rig, "leaf").life
        leaf.power_off()
        leaf.write_flash({path: None for path in leaf.read_flash() if not path.startswith("identity")})
        leaf.power_on()
        assert finish_soundly(rig).delivered == 16 * 2 * 2
        assert latest_report(rig, "leaf").life != life


def test_a_base_station_restored_from_a_backup_asks_for_what_it_forgot(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 200, faults=FIELD) as rig:
        database, backup = rig.run.site.database_path, tmp_path / "backup.db"
        for epoch, source, target in ((10.5, database, backup), (180.5, backup, database)):
            rig.run_to(epoch)
            if target == database:
                assert latest_report(rig, "leaf").unconfirmed < 150  # it was told that the rest is safe
            rig.station.power_off()
            shutil.copyfile(source, target)
            rig.station.power_on()
        assert finish_soundly(rig).delivered == 200 * 3 * 2


def test_a_full_disk_is_survived_and_nothing_is_acknowledged_meanwhile(tmp_path, caplog):
    with running(make_site(tmp_path, LINE, period=60), tmp_path, 120) as rig:
        rig.run_to(1.5)
        database = rig.station.store.database
        database.execute("PRAGMA max_page_count = 1")  # SQLite then reports SQLITE_FULL, as it does for ENOSPC
        rig.run_to(110.5)
        assert "disk is full" in caplog.text
        assert mote(rig, "rp").recorder.spool_bytes > 500
        at(rig, 111, database.execute, "PRAGMA max_page_count = 1000000")
        assert finish_soundly(rig).delivered == 120 * 3 * 2
