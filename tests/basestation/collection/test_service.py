"""`waymote collect` on a pty that the test holds, with no field behind it."""

import logging
import os
import select
import signal
import socket
from contextlib import closing

import pytest

from basestation.collection import emulated, radio_port, service
from basestation.collection.journal import Journal
from basestation.collection.locks import rig_lock
from basestation.collection.radio_port import RadioPort
from basestation.collection.serial_port import SerialPort
from basestation.collection.service import Hookup, open_service
from basestation.errors import InputError
from basestation.hardware.radios import radio_for
from basestation.site.folder import Site
from basestation.site.keys import read_keys
from basestation.site.settings import RadioSettings
from basestation.site.site_plan import plan_site, save_plan
from basestation.store.database import reading
from hil.terminal import Terminal
from tests.hil.processes import Process
from tests.hil.scenarios import PAIR, make_site
from tests.planning.field_work.sites import edited


@pytest.fixture
def site(tmp_path):
    """Its radio is spoken to as soon as the port opens."""
    return make_site(tmp_path, PAIR, radio=RadioSettings(model="rylr998", region="US915", range=100.0))


def is_spoken_to(terminal):
    return select.select([terminal.descriptor], [], [], 0)[0] and b"AT" in os.read(terminal.descriptor, 4096)


def plug_in(link):
    terminal = Terminal()
    link.unlink(missing_ok=True)
    link.symlink_to(terminal.path)
    return terminal


def test_the_service_outlasts_a_busy_port_junk_unplugging_and_a_damaged_plan(site, tmp_path, monkeypatch):
    link = tmp_path / "radio"
    first = plug_in(link)
    squatter = SerialPort(first.path, 9600)
    words = "collect", site.path, "--port", link, "--gps", "none"
    systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    systemd.bind(str(tmp_path / "n"))
    with systemd, Process(*words, env={"NOTIFY_SOCKET": str(tmp_path / "n")}) as collector:
        collector.says("in use by another program")
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        squatter.close()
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
        assert database.execute("SELECT max(generation) FROM generations").fetchone() == (2,)


@pytest.mark.parametrize(("port", "message"), [("absent", "does not exist"), ("field.csv", "is not a serial port")])
def test_a_wrong_port_is_refused_before_anything_is_written(site, tmp_path, port, message):
    with pytest.raises(InputError, match=message), open_service(site, Hookup(str(tmp_path / port), "none")):
        pass
    assert not site.database_path.exists()


def test_a_real_radio_never_writes_into_an_emulated_database(site, monkeypatch):
    monkeypatch.setattr(service, "is_pty", lambda device: False)
    emulated.start_emulated(site, emulated.RigMark("the-rigs-port", "", ""))
    with closing(Terminal()) as radio:
        hookup = Hookup(radio.path, "none")
        with rig_lock(site).held(), pytest.raises(InputError, match="the-rigs-port"), open_service(site, hookup):
            pass
        with open_service(Site.open(site.path), hookup) as running:
            assert not emulated.is_emulated(running.store.database)
    with reading(site.path / emulated.SET_ASIDE) as database:
        assert emulated.is_emulated(database)


def test_a_pty_that_has_gone_is_not_mistaken_for_the_next_terminal_with_its_number(monkeypatch):
    terminal = Terminal()
    with closing(RadioPort(terminal.path, radio_for(RadioSettings()), {})) as port:
        terminal.close()
        assert (port.read(), port.fileno()) == (b"", None)
        monkeypatch.setattr(radio_port, "open_port", lambda *asked: pytest.fail("it was opened again"))
        assert not port.reopen()


def test_journald_gets_one_line_for_each_event_with_its_priority_and_no_repeats(capfd, monkeypatch):
    with open(2, "w", closefd=False) as stderr:
        monkeypatch.setattr("sys.stderr", stderr)
        monkeypatch.setenv("JOURNAL_STREAM", f"{os.fstat(2).st_dev}:{os.fstat(2).st_ino}")
        with Journal():
            logging.getLogger("waymote.test").info("%s: done", "a\n<0>b")
            for _ in range(3):
                logging.getLogger("waymote.test").error("The disk is full.")
        monkeypatch.undo()
    assert capfd.readouterr().err == "<6>a\\n<0>b: done\n<3>The disk is full.\n"
