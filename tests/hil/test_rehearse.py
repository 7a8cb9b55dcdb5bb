"""The main job, through the commands, as a user runs it."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import pytest

from basestation.reporting import tables
from basestation.reporting.report import write_report
from basestation.site.folder import Site
from basestation.store.database import reading
from hil.field.vehicle import Tour
from hil.runtimes.micropython import HEAP_KIB
from tests.hil.scenarios import LINE, finish_soundly, make_site, running

WAYMOTE = Path(sys.executable).with_name("waymote")


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_both_runtimes_export_the_same_rows(tmp_path):
    site, exports = make_site(tmp_path, LINE), []
    for runtime in ("micropython", "cpython"):
        with running(site, tmp_path / runtime, 3, runtime=runtime) as rig:
            finish_soundly(rig)
            with reading(rig.run.site.database_path) as database:
                exports.append([*tables.readings(database), *tables.aggregates(database)])
    assert exports[0] == exports[1]
    assert len(exports[0]) == 3 * len(LINE) + 3


@pytest.mark.slow
def test_cook_farm_arrives_exact_and_once_and_alike_on_both_runtimes(waymote, shared, tmp_path):
    trace, epochs = shared / "data" / "readings" / "cook-farm-2011.csv", 4
    settings = "--range 150 --contact-range 30 --speed 1 --deadline 30min --period 10min"
    channels = "--channel moisture:3:aggregate --channel temperature:2:raw"
    field = shared / "data" / "fields" / "cook-farm.csv"
    waymote("init", tmp_path / "farm", "--field", field, *settings.split(), *channels.split())
    waymote("plan", tmp_path / "farm")
    exports = {}
    for runtime in ("micropython", "cpython"):
        run = tmp_path / runtime
        waymote("rehearse", tmp_path / "farm", "--epochs", epochs, "--runtime", runtime, "--readings", trace, "-o", run)
        exports[runtime] = [waymote("export", run, "--table", table).stdout for table in ("readings", "aggregates")]
    assert exports["micropython"] == exports["cpython"]

    truth = [row for row in rows_of(trace.read_text()) if int(row["epoch"]) < epochs]
    readings, aggregates = map(rows_of, exports["micropython"])
    assert sorted((row["epoch"], row["mote"], row["value"]) for row in readings) == sorted(
        (row["epoch"], row["mote"], row["temperature"]) for row in truth if row["temperature"]
    )
    moisture = defaultdict(dict)
    for row in truth:
        if row["moisture"]:
            moisture[row["epoch"]][row["mote"]] = Decimal(row["moisture"])
    assert [(row["epoch"], sorted(row["motes"].split("|")), Decimal(row["sum"])) for row in aggregates] == [
        (epoch, sorted(values), sum(values.values())) for epoch, values in moisture.items()
    ]
    summary = json.loads((tmp_path / "micropython" / "summary.json").read_text())
    assert summary["readings"]["on_time"] == len(readings) + sum(map(len, moisture.values()))
    assert 100_000 < summary["heap_peak"] < 0.9 * 1024 * HEAP_KIB


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return make_site(tmp_path_factory.mktemp("line"), LINE).path


def test_a_rehearsal_has_its_own_keys_and_leaves_the_site_alone(waymote, site, tmp_path):
    before = {path: path.read_bytes() for path in site.rglob("*") if path.is_file()}
    for _ in range(2):  # an earlier rehearsal may be replaced
        waymote("rehearse", site, "--epochs", 2, "--runtime", "cpython", "-o", tmp_path / "run")
    assert {path: path.read_bytes() for path in site.rglob("*") if path.is_file()} == before
    secret = json.loads((site / "keys.json").read_text())["secret"]
    assert not [path for path in (tmp_path / "run").rglob("*.*") if secret.encode() in path.read_bytes()]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--epochs", "0"], "1 to 1,000,000 epochs"),
        (["--faults", "storm"], "none, field, harsh"),
        (["--readings", "absent.csv"], "absent.csv"),
        (["--readings", "huge.csv"], "does not fit 32 bits"),
        (["--readings", "pr=huge.csv"], "no mote 'pr'"),
        (["--readings", "late.csv"], "epochs 900 to 900, and this rehearsal 0 to 47"),
        (["-o", "taken"], "already exists"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(waymote, site, tmp_path, options, message):
    (tmp_path / "huge.csv").write_text("epoch,mote,moisture,temperature\n0,rp,3000000,1\n")
    (tmp_path / "late.csv").write_text("epoch,mote,moisture,temperature\n900,rp,0.3,1\n")
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "notes.txt").write_text("mine")
    result = waymote("rehearse", site, "--runtime", "cpython", "-o", "run", *options, status=2, cwd=tmp_path)
    assert message in result.stderr
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["huge.csv", "late.csv", "notes.txt", "taken"]


def test_a_loggers_own_file_is_replayed_as_one_motes_and_the_run_keeps_its_sites_name(waymote, site, tmp_path):
    (tmp_path / "log.csv").write_text('#,"Date Time, GMT+01:00",VWC,"Temp, °C"\n1,05/02/24 10:00:00 AM,0.3,11.25\n')
    flags = "--epochs 1 --runtime cpython --readings rp=log.csv --column moisture=3 -o run"
    waymote("rehearse", site, *flags.split(), cwd=tmp_path)
    write_report(Site.open(tmp_path / "run"), tmp_path / "report.html")
    assert f"<title>{site.name} " in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [(row["mote"], row["value"]) for row in rows_of(waymote("export", tmp_path / "run").stdout)] == [
        ("rp", "11.25")
    ]


def test_a_rehearsal_cannot_replace_its_own_site(waymote, site):
    assert "holds the site itself" in waymote("rehearse", site, "-o", site.parent, status=2).stderr


def test_a_site_that_was_edited_since_its_plan_is_pointed_out(waymote, tmp_path):
    site = make_site(tmp_path, LINE)
    rehearse = "rehearse", site.path, "--epochs", 1, "--runtime", "cpython", "-o", tmp_path / "run"
    site.settings_path.write_text("# a comment changes nothing\n" + site.settings_path.read_text())
    assert "changed since" not in waymote(*rehearse).stderr
    with (site.path / "motes.csv").open("a") as motes:
        motes.write("new,50,50\n")
    assert "changed since the plan was made" in waymote(*rehearse).stderr


def test_a_plan_is_refused_if_it_would_send_motes_a_sensor_that_they_lack(waymote, tmp_path):
    site = make_site(tmp_path, LINE)
    site.settings_path.write_text(site.settings_path.read_text() + 'sensor = "sht40"\n')
    assert "sht4x" in waymote("plan", site.path, status=2).stderr


def processes_using(folder):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if str(folder).encode() in (command := path.read_bytes()) and b"boot.py" in command:
                found.append(int(path.parent.name))
        except OSError:
            continue
    return found


def wait_until(condition):
    give_up = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.05)


@pytest.mark.skipif(sys.platform != "linux", reason="it looks for processes in /proc")
@pytest.mark.parametrize("ending", ["ctrl-c", "terminated", "killed", "a mote dies"])
def test_no_process_outlives_a_rehearsal(site, tmp_path, ending):
    (scratch := tmp_path / "scratch").mkdir()
    command = [WAYMOTE, "rehearse", site, "--epochs", "100000", "--runtime", "micropython", "-o", tmp_path / "run"]
    with subprocess.Popen(
        command,
        env=os.environ | {"TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would ignore it
    ) as process:
        try:
            wait_until(lambda: len(processes_using(scratch)) == len(LINE))
            if ending == "a mote dies":
                os.kill(processes_using(scratch)[0], signal.SIGKILL)
            else:
                process.send_signal({"ctrl-c": signal.SIGINT, "terminated": signal.SIGTERM}.get(ending, signal.SIGKILL))
            printed = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode and "Traceback" not in printed
    wait_until(lambda: not processes_using(scratch))
    if ending == "a mote dies":
        assert "Emulated mote" in printed
    if ending == "ctrl-c":
        assert sorted(tmp_path.iterdir()) == [tmp_path / "run", scratch] and not any(scratch.iterdir())
    elif ending != "killed":
        assert list(tmp_path.rglob("*")) == [scratch]


def test_a_tour_that_the_handing_out_of_time_delayed_does_not_count_in_the_mean(tmp_path):
    with running(make_site(tmp_path, LINE), tmp_path, 0) as rig:
        begins = rig.world.time_of(0)
        rig.vehicle.tours = [Tour(0, begins), Tour(begins, begins + 500_000), Tour(begins + 9e6, begins + 9.06e6)]
        assert rig.tour_seconds == 60
