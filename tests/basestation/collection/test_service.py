"""The service on a pty that the test holds, with no field behind it."""

import logging
import os
from contextlib import closing

import pytest

from basestation.collection import service
from basestation.collection.devices import radio_port
from basestation.collection.devices.radio_port import RadioPort
from basestation.collection.journal import Journal
from basestation.collection.locks import rig_lock
from basestation.collection.service import Connections, open_service
from basestation.errors import InputError
from basestation.hardware.radios import radio_for
from basestation.site.folder import Site
from basestation.site.settings import RadioSettings
from basestation.store import emulated
from basestation.store.database import reading
from hil.field.terminal import Terminal
from tests.hil.scenarios import PAIR, make_site


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, PAIR)


@pytest.mark.parametrize(("port", "message"), [("absent", "does not exist"), ("field.csv", "is not a serial port")])
def test_a_wrong_port_is_refused_before_anything_is_written(site, tmp_path, port, message):
    with pytest.raises(InputError, match=message), open_service(site, Connections(str(tmp_path / port), "none")):
        pass
    assert not site.database_path.exists()


def test_a_real_radio_never_writes_into_an_emulated_database(site, monkeypatch):
    monkeypatch.setattr(service, "is_pty", lambda device: False)
    emulated.start_emulated(site, emulated.RigMark("the-rigs-port", "", ""))
    with closing(Terminal()) as radio:
        connections = Connections(radio.path, "none")
        with rig_lock(site).held(), pytest.raises(InputError, match="the-rigs-port"), open_service(site, connections):
            pass
        with open_service(Site.open(site.path), connections) as running:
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
