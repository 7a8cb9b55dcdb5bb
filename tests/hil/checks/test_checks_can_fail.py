"""Break each rule on purpose, and see the rig catch it."""

from dataclasses import replace

import pytest

from basestation.collection.collector import Collector
from basestation.site.settings import RadioSettings
from hil.runtimes.recorder import Recorder
from mote_firmware.flash.spool import Spool
from mote_firmware.network.aggregator import Aggregator
from mote_firmware.network.outbox import Outbox
from mote_firmware.sampler import Sampler
from protocol.frames import Sealer
from protocol.radios.airtime import Airtime
from protocol.records import read_run, split
from tests.hil.scenarios import BULKY, LADDER, LINE, PAIR, at, link_down, make_site, mote, number, running, slow
from tests.hil.season import site_of


def test_an_rp_that_acknowledges_before_the_flush_is_caught(tmp_path, monkeypatch):
    monkeypatch.setattr(Spool, "journal", lambda self, payload: True)
    with running(make_site(tmp_path, LINE), tmp_path, 2) as rig:
        rig.finish()
    assert "rp acknowledged records that were not in its flash." in rig.problems


def test_a_base_station_that_acknowledges_before_the_commit_is_caught(tmp_path, monkeypatch):
    def store_later(self, client, data):
        rig.timeline.after(5000, self._store.add, data.records, client, 0)
        return True

    monkeypatch.setattr(Collector, "store", store_later)
    with running(make_site(tmp_path, LINE), tmp_path, 2) as rig:
        rig.finish()
    assert "The base station acknowledged records that were not committed." in rig.problems


def test_merging_a_record_whose_hand_over_is_in_doubt_is_caught(tmp_path, monkeypatch):
    """The record that b2 merges has gone to a1 as well, as it would after a lost acknowledgement."""
    receive, handed = Aggregator.receive, {}

    def receive_twice(self, payload, mergeable):
        for record in split(payload)[:mergeable]:
            run = read_run(record)
            if run.sources == (3, 4):
                handed[run.epoch] = run
            elif run.sources == (6, 7, 8) and run.epoch in handed:
                self.merge(handed[run.epoch])
        return receive(self, payload, mergeable)

    monkeypatch.setattr(Aggregator, "receive", receive_twice)
    with running(make_site(tmp_path, LADDER), tmp_path, 3) as rig:
        tally = rig.finish()
    assert tally.duplicated > 0


def test_a_sum_that_is_off_by_one_is_caught(tmp_path, monkeypatch):
    merge = Aggregator.merge

    def merge_badly(self, new):
        merge(self, new)
        if len(self._aggregates[0].sources) == 2 and new.cells[0]:
            sources, total, low, high = self._aggregates[0].cells[0]
            self._aggregates[0].cells[0] = sources, total + 1, low, high

    monkeypatch.setattr(Aggregator, "merge", merge_badly)
    monkeypatch.setattr("hil.rig._LONGEST_SEARCH_MS", 0)
    with running(make_site(tmp_path, LINE), tmp_path, 2) as rig:
        assert rig.finish().wrong > 0


def test_a_source_that_never_sends_again_is_caught(tmp_path, monkeypatch):
    monkeypatch.setattr(Outbox, "want", lambda self, first, end: None)
    monkeypatch.setattr(Outbox, "keep", lambda self, pieces: True)
    monkeypatch.setattr("hil.rig._LONGEST_SEARCH_MS", 0)
    with running(make_site(tmp_path, LINE, period=3600), tmp_path, 2) as rig:
        assert rig.finish().lost == 2 * 3 * 2


def test_a_nonce_that_starts_at_zero_after_each_boot_is_caught(tmp_path, monkeypatch):
    build = Sealer.__init__
    monkeypatch.setattr(
        Sealer, "__init__", lambda self, number, cipher, _, *codec: build(self, number, cipher, bytes(8), *codec)
    )
    with running(make_site(tmp_path, LINE), tmp_path, 3) as rig:
        at(rig, 0.5, mote(rig, "leaf").power_off)
        at(rig, 0.6, mote(rig, "leaf").power_on)
        rig.finish()
    assert "leaf used a nonce twice." in rig.problems


def test_a_backlog_is_sent_within_the_duty_cycle_and_would_be_caught_if_not(tmp_path, monkeypatch):
    def problems(folder):
        radio = replace(RadioSettings(), range=100.0, region="EU868")
        with running(make_site(folder, PAIR, radio=radio, channels=BULKY), folder, 200) as rig:
            link_down(rig, "rp", None, 0, 199)
            assert rig.finish().delivered == 200 * 2 * len(BULKY)
        return set(rig.problems)

    assert not problems(tmp_path / "lawful")
    monkeypatch.setattr(Airtime, "spend", lambda *_: True)
    assert "rp was on the air for longer than the region allows." in problems(tmp_path / "not")


@pytest.mark.parametrize("tables", [["raw"], slow(["raw", "records"])])
def test_rows_that_the_database_lost_are_not_excused_by_their_motes_death(waymote_rig, tmp_path, monkeypatch, tables):
    monkeypatch.setattr("hil.rig._LONGEST_SEARCH_MS", 0)
    trial = waymote_rig(site_of(tmp_path), epochs=20)
    trial.run_to(19.5)
    trial.rig.station.store.database.execute("DELETE FROM raw WHERE mote = ?", (number(trial.rig, "leaf"),))
    if "records" in tables:
        trial.rig.station.store.database.execute("UPDATE records SET body = x'00'")
    trial.destroy("leaf")
    with pytest.raises(AssertionError, match="which the base station had acknowledged"):
        trial.finish()


def test_a_mote_whose_log_takes_nothing_is_caught(waymote_rig, tmp_path):
    def refuse(path, data):
        if path.startswith("log"):
            raise OSError(5)
        append(path, data)

    trial = waymote_rig(site_of(tmp_path), epochs=20)
    trial.run_to(2.5)
    flash = mote(trial.rig, "leaf").flash
    append, flash.append = flash.append, refuse
    with pytest.raises(AssertionError, match="leaf had power, but logged nothing in 17 epochs"):
        trial.finish()
    tally = trial.rig.audit()
    assert (tally.due, tally.taken) == (20 * 3 * 2, (20 * 3 - 17) * 2)


def test_firmware_that_skips_every_other_sample_is_caught(waymote_rig, tmp_path, monkeypatch):
    take = Sampler.take_on_time
    monkeypatch.setattr(
        Sampler, "take_on_time", lambda self, plan, epoch, *rest: epoch % 2 or take(self, plan, epoch, *rest)
    )
    with pytest.raises(AssertionError, match="logged nothing in 6 epochs"):
        waymote_rig(site_of(tmp_path), epochs=12).finish()


def test_firmware_that_never_reads_one_channel_is_caught(waymote_rig, tmp_path, monkeypatch):
    sense = Recorder.sense
    monkeypatch.setattr(Recorder, "sense", lambda *asked: sense(*asked) if "moisture" in asked else None)
    trial = waymote_rig(site_of(tmp_path, {"rp": (10, 0)}), epochs=6)
    with pytest.raises(AssertionError, match="rp left temperature out of 6 samples"):
        trial.finish()
    assert (trial.rig.audit().due, trial.rig.audit().taken) == (12, 6)


def test_a_mote_that_resets_before_every_sample_is_caught(waymote_rig, tmp_path, monkeypatch):
    trial = waymote_rig(site_of(tmp_path, {"rp": (10, 0)}), epochs=8)
    trial.run_to(2.5)
    monkeypatch.setattr(Sampler, "_write", lambda *_: False)
    for epoch in range(3, 9):
        at(trial.rig, epoch, mote(trial.rig, "rp")._reset, "watchdog")
    trial.run_to(8)
    assert "rp had power, but logged nothing in 5 epochs from 3 on" in str(trial.rig.audit().examples)


def test_a_field_that_is_in_pieces_from_the_start_does_not_pass(waymote_rig, tmp_path):
    with pytest.raises(AssertionError, match=r"no fault to blame.*leaf"):
        waymote_rig(site_of(tmp_path), positions={"middle": (900, 0)}).finish()


def test_a_rehearsal_that_can_date_few_of_its_readings_fails(waymote, tmp_path):
    site = site_of(tmp_path, {"a": (200, 0)}, "greedy", period=3600, deadline=86_400.0, tour_time=1800.0)
    (tmp_path / "cuts.toml").write_text("power_cuts_per_day = 8\npower_cut_epochs = 0.1\n")
    flags = "--epochs", 48, "--runtime", "cpython", "--faults", tmp_path / "cuts.toml", "-o", tmp_path / "run"
    assert "which is over 5%" in waymote("rehearse", site, *flags, status=1).stderr
