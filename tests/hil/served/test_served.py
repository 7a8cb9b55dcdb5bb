"""The rig, the collector and a board as separate processes, joined by ptys, on the wall clock."""

import os
import resource
import select
import shlex
import signal
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from decimal import Decimal

import pytest

from basestation.collection import timekeeping
from basestation.collection.devices.serial_port import SerialPort
from basestation.errors import InputError
from basestation.hardware.radios import radio_for
from basestation.reporting import tables
from basestation.site.keys import read_keys
from basestation.site.settings import Channel, RadioSettings
from basestation.site_planning.site_plan import plan_site, save_plan
from basestation.store.database import reading
from basestation.store.emulated import read_mark
from basestation.store.store import Store
from hil.field.air import Air, AllInRange
from hil.field.terminal import Terminal, await_readable
from hil.field.timeline import Timeline
from hil.modules.module import build_module
from hil.served import wires
from hil.served.served_rig import copy_for_serving, serve
from protocol.radios.cobs import wrap
from tests.basestation.planning.field_work.sites import edited
from tests.basestation.provisioning.test_pi import findings, put
from tests.hil.scenarios import PAIR, make_site
from tests.hil.served.attached_board import VALUE
from tests.hil.served.processes import Process

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests use /proc and prlimit")

CONFIGURED_RADIO = RadioSettings(model="rylr998", region="EU868", range=100.0)  # set up as soon as its port opens
PERIOD, AHEAD = 13, 260
BACKLOG = AHEAD // PERIOD
WIDE = tuple(Channel(f"c{number}", 6, "raw") for number in range(6))


def small_site(folder, motes, **options):
    return make_site(folder, motes, period=PERIOD, deadline=39.0, speed=5.0, **options)


def count(site, table):
    with reading(site.database_path) as database:
        return database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def values_of(site, mote):
    with reading(site.database_path) as database:
        return {row.value for row in (*tables.readings(database), *tables.unplaced(database)) if row.mote == mote}


def printed_command(rig):
    return shlex.split(rig.says(r"waymote (collect .*)\n")[1])


def killed_in_mid_upload(site):
    with Process("rig", site.path, "--ahead", f"{AHEAD}s") as rig:
        with Process(*printed_command(rig)) as first:
            first.until(lambda: count(site, "undated"))
            assert first.end(signal.SIGKILL) == -signal.SIGKILL
        assert 0 < count(site, "undated") < BACKLOG
        with Process(*printed_command(rig)) as second:
            second.until(lambda: count(site, "undated") >= BACKLOG)
            assert second.peak_megabytes() < 80
            assert second.end(signal.SIGTERM) == 0
        assert rig.end(signal.SIGINT) == 0, rig.text
    assert "by GPS" in first.text or "by NTP" in first.text
    assert "Counted twice: 0. Wrong: 0." in rig.text
    taken, placed, apart = rig.says(r"took (\d+) readings: (\d+) arrived(?:, (\d+) more)?").groups(0)
    assert int(taken) >= int(placed) + int(apart) >= BACKLOG * len(WIDE)


def with_a_board_attached(site):
    with Process("-m", "tests.hil.served.attached_board", site.path, 2, program=sys.executable) as board:
        port = board.says(r"/dev/\S+(?=\n)")[0]
        with Process("rig", site.path, "--attach", f"[red]=x={port}", "--runtime", "cpython") as rig:
            with Process(*printed_command(rig), terminal=True) as collector:
                collector.until(lambda: values_of(site, "[red]=x") and values_of(site, "emulated"))
                collector.says("Done, move on")
                assert collector.end(signal.SIGINT) == 0
            assert rig.end(signal.SIGTERM) == 0, rig.text
    assert values_of(site, "[red]=x") == {Decimal(VALUE) / 100} != values_of(site, "emulated")
    assert "Stop 1 of 1: here; waiting for" in collector.text
    assert "The board for [red]=x sent" in rig.text
    assert "Traceback" not in board.text


def with_a_full_disk(site):
    with Process("rig", site.path, "--ahead", "60s", "--runtime", "cpython") as rig:
        with Process(*printed_command(rig)) as collector:
            collector.says("Collecting for")
            unlimited = resource.RLIM_INFINITY
            resource.prlimit(collector.popen.pid, resource.RLIMIT_FSIZE, (1, unlimited))
            collector.says("Error: Cannot write to the database.* keeps its readings")
            resource.prlimit(collector.popen.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
            collector.until(lambda: count(site, "undated") >= 60 // PERIOD)
            assert collector.end(signal.SIGTERM) == 0
        assert rig.end(signal.SIGTERM) == 0, rig.text


@pytest.fixture(scope="module", autouse=True)
def scenarios(tmp_path_factory):
    """They spend their time waiting for the wall clock, so they run together, beside the tests that come first."""
    one, pair = {"only": (10, 0)}, {"emulated": (10, 0), "[red]=x": (0, 10)}
    sites = {
        killed_in_mid_upload: small_site(tmp_path_factory.mktemp("kill"), one, channels=WIDE),
        with_a_board_attached: small_site(tmp_path_factory.mktemp("board"), pair, channels=(Channel("t"),)),
        with_a_full_disk: small_site(tmp_path_factory.mktemp("disk"), one),
    }
    with ThreadPoolExecutor(len(sites)) as pool:
        yield {scenario: pool.submit(scenario, site) for scenario, site in sites.items()}


def test_a_site_with_real_readings_is_served_only_as_a_copy_with_other_keys(tmp_path):
    site = small_site(tmp_path, {"only": (10, 0)})
    with closing(Store(site.database_path)) as store:
        store.add_contact(1, 1_800_000_000, None)
    with pytest.raises(InputError, match="-o RUN"), serve(site, "cpython", {}):
        pass
    assert (read_mark(site), count(site, "contacts")) == (None, 1)

    copy = copy_for_serving(site, tmp_path / "run")
    keys = copy.keys_path.read_bytes()
    with serve(copy, "cpython", {}) as rig:
        assert read_mark(copy) == rig.mark
    assert copy_for_serving(site, copy.path).keys_path.read_bytes() == keys != site.keys_path.read_bytes()
    with pytest.raises(InputError, match="not empty"):
        copy_for_serving(copy, site.path)


def test_a_bad_attachment_leaves_the_site_unmarked(tmp_path):
    site = small_site(tmp_path, {"only": (10, 0)})
    for boards, message in (({"onyl": "x"}, "Did you mean only"), ({"only": str(tmp_path / "x")}, "does not exist")):
        with pytest.raises(InputError, match=message), serve(site, "cpython", boards):
            pass
    assert not site.database_path.exists()


def test_a_real_uarts_trickle_goes_out_as_one_packet_with_no_second_wire_time(monkeypatch):
    monkeypatch.setattr(wires, "is_pty", lambda device: False)
    timeline, sent, packet = Timeline(), [], wrap(bytes(range(100)))
    air = Air(timeline, AllInRange([1]))
    air.watchers.append(sent.append)
    module = build_module(air, 1, radio_for(RadioSettings()).profile)
    with closing(Terminal()) as uart, closing(wires.BoardWire(module, uart.path)) as wire:
        for at in range(len(packet)):
            timeline.run_until(10 + at * 1.04)
            uart.write(packet[at : at + 1])
            await_readable(wire.fileno())
            wire.take_in()
        last_byte = timeline.now
        timeline.run_until(1000)
    assert [each.packet for each in sent] == [packet]
    assert sent[0].start - last_byte < 10


def test_the_audit_counts_emulated_readings_that_were_merged_with_a_real_boards(tmp_path, waymote_rig):
    trial = waymote_rig(make_site(tmp_path, {"rp": (10, 0), "board": (100, 0)}).path, epochs=3)
    trial.finish()
    assert {row.motes for row in trial.aggregates()} == {("rp", "board")}
    world = trial.rig.world
    world.motes.pop(2).power_off()
    assert trial.rig.audit().wrong
    world.attached.add("board")
    tally = trial.rig.audit()
    assert (tally.taken, tally.delivered, tally.wrong) == (6, 6, 0)


def is_spoken_to(terminal):
    return select.select([terminal.descriptor], [], [], 0)[0] and b"AT" in os.read(terminal.descriptor, 4096)


def plug_in(link):
    terminal = Terminal()
    link.unlink(missing_ok=True)
    link.symlink_to(terminal.path)
    return terminal


def test_the_service_outlasts_a_busy_port_junk_unplugging_and_a_damaged_plan(tmp_path):
    site = make_site(tmp_path, PAIR, radio=CONFIGURED_RADIO)
    link = tmp_path / "radio"
    first = plug_in(link)
    other_program = SerialPort(first.path, 9600)
    words = "collect", site.path, "--port", link, "--gps", "none"
    systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    systemd.bind(str(tmp_path / "n"))
    with systemd, Process(*words, env={"NOTIFY_SOCKET": str(tmp_path / "n")}) as collector:
        collector.says("in use by another program")
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        other_program.close()
        collector.until(lambda: is_spoken_to(first))
        with Process(*words) as rival:
            assert rival.end() == 1
            assert "A collector is already running" in rival.text

        first.write(b"AT+GCAP\r\n+RCV=1,240,\xff\0\r\n" + bytes(range(256)))
        first.close()
        collector.says("unplugged|takes no more")
        with closing(plug_in(link)) as second:
            collector.until(lambda: is_spoken_to(second))
            plan = site.plan_path.read_bytes()
            site.plan_path.write_text("{")
            collector.says("is damaged.* Going on with plan 1")
            site.plan_path.write_bytes(plan)
            site = edited(site, sampling={"period": 1200})
            save_plan(site, plan_site(site, algorithm="static"))
            collector.says("Handing out plan 2")
            assert collector.end(signal.SIGTERM) == 0
    keys = read_keys(site.keys_path)
    assert not any(word in collector.text for word in ("Traceback", keys.secret.hex(), keys.site_key.hex()))
    with reading(site.database_path) as database:
        assert database.execute("SELECT count(*) FROM generations").fetchone() == (2,)


@contextmanager
def served(site):
    stop = threading.Event()
    with serve(site, "cpython", {}) as rig:
        thread = threading.Thread(target=rig.run, args=[stop.is_set])
        thread.start()
        try:
            yield rig
        finally:
            stop.set()
            thread.join()


def test_the_doctor_passes_a_radio_and_gps_that_work_and_fails_a_radio_that_is_silent(tmp_path, monkeypatch):
    monkeypatch.setattr(timekeeping, "ntp_error_ms", lambda: None)
    site = make_site(tmp_path, PAIR, radio=CONFIGURED_RADIO)
    root = put(tmp_path / "root", {"dev": "-> /dev"})
    with served(site) as rig:
        found = findings(site, rig.mark.port, root, rig.mark.gps)
    assert [subject for subject, finding in found.items() if finding.level != "ok" and subject != "disk"] == []
    assert "866.5 MHz" in found["radio"].text
    assert found["clock"].text.endswith("by GPS.")
    with closing(Terminal()) as silent:
        assert findings(site, silent.path, root)["radio"].level == "failed"


def test_a_collector_killed_in_mid_upload_loses_and_repeats_nothing(scenarios):
    scenarios[killed_in_mid_upload].result()


def test_an_attached_board_is_collected_from_beside_the_emulated_motes(scenarios):
    scenarios[with_a_board_attached].result()


def test_a_full_disk_is_logged_and_the_readings_come_once_there_is_room(scenarios):
    scenarios[with_a_full_disk].result()
