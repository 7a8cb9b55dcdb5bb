import json
import signal

import pytest

from hil import console
from hil.rehearsal import rehearse
from hil.testbed.progress import ProgressWatch
from tests.hil.scenarios import PAIR, make_site, running


def test_the_share_done_follows_the_work_when_tours_cost_more_than_the_time_between(tmp_path):
    site = make_site(tmp_path, {"rp": (200, 0)}, algorithm="best", deadline=6 * 3600.0)
    spent, reports = [0.0], []
    with running(site, tmp_path, 72) as rig:

        def clock():
            spent[0] += 50 if rig.vehicle.is_out else 0.25
            return spent[0]

        rig.run_to(0)
        ProgressWatch(
            rig.run, rig.world, rig.vehicle, lambda doing, done: reports.append((spent[0], doing, done)), clock
        )
        rig.finish()
    later = [(at / spent[0], done) for at, _, done in reports if at > 0.4 * spent[0]]
    assert max(abs(truth - done) for truth, done in later) < 0.1
    assert {doing.split()[0] for _, doing, _ in reports if doing.endswith(" left")} == {"Epoch", "Last"}


def test_a_log_never_gets_the_same_line_twice(capsys, monkeypatch):
    monkeypatch.setattr(console, "_SECONDS_BETWEEN_LINES", 0)
    with console.progress_bar() as progress:
        for doing in ("Last tours", "Last tours", "Epoch 1", "Last tours"):
            progress(doing, 0.5)
    assert capsys.readouterr().err.splitlines() == [" 50% Last tours", " 50% Epoch 1"]


@pytest.fixture
def ctrl_c():
    """A background job would ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("epoch", [None, 8.5], ids=["at once", "midway"])
def test_ctrl_c_leaves_a_run_that_can_be_read_and_is_marked_as_partial(waymote, tmp_path, ctrl_c, epoch):
    def prepare(rig):
        rig.timeline.at(rig.world.time_of(epoch) if epoch else 0, ctrl_c)

    site, run = make_site(tmp_path, PAIR, algorithm="best", dock=(-100.0, 0.0)), tmp_path / "run"
    assert rehearse(site, run, 100, prepare=prepare).passed
    summary = json.loads((run / "summary.json").read_text())
    readings = summary["readings"]
    assert (summary["partial"], summary["epochs"], readings["lost"]) == (True, 9 if epoch else 0, 0)
    assert readings["delivered"] + readings["pending"] == readings["taken"] == summary["epochs"] * 4
    assert bool(readings["delivered"] and readings["pending"]) == bool(epoch)
    assert "partial" in waymote("status", run).stdout
    waymote("report", run, "-o", tmp_path / "report.html")
    assert "partial: interrupted" in (tmp_path / "report.html").read_text()
    assert len(waymote("export", run).stdout.splitlines()) == 1 + readings["delivered"] // 2
