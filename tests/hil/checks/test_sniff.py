import signal
from contextlib import closing

import pytest

from basestation.collection.sealing import HostCipher, pack, unpack
from basestation.errors import InputError
from basestation.site.folder import Site
from basestation.site.keys import read_keys
from hil.capture import CAPTURE_FILE, captured_frames
from hil.checks.sniffer import Sniffer
from hil.field.terminal import Terminal
from protocol.frames import BEACON, DATA, EVERYONE, Sealer
from protocol.messages import SOLICIT, Beacon, Data
from protocol.radios.cobs import wrap
from tests.hil.scenarios import PAIR, make_site
from tests.hil.served.processes import Process


@pytest.fixture(scope="module")
def run(tmp_path_factory, waymote):
    folder = tmp_path_factory.mktemp("sniff")
    site = make_site(folder, PAIR, clock="pps")  # so that the base station calls
    waymote("rehearse", site.path, "--epochs", 2, "--runtime", "cpython", "--capture", "-o", folder / "run")
    return Site.open(folder / "run")


def test_every_frame_of_a_capture_is_decoded_and_its_seal_checked(run):
    sniffer = Sniffer(run)
    heard = [(data, unix_ms, sniffer.hear(data, unix_ms)) for unix_ms, data in captured_frames(run)]
    assert all(each.is_genuine for _, _, each in heard)
    text = "\n".join(sniffer.line(*each) for each in heard)
    for expected in ("base > all: beacon has_time", "leaf > rp: data wants_time turn=0", "aggregate=1", " time=2026-"):
        assert expected in text
    assert read_keys(run.keys_path).site_key.hex() not in text + (run.path / CAPTURE_FILE).read_text()


def test_a_port_shows_the_sites_frames_and_does_not_vouch_for_others(run):
    ours, theirs = (
        Sealer(1, HostCipher(key), bytes(8), pack, unpack) for key in (read_keys(run.keys_path).site_key, bytes(16))
    )
    solicit = BEACON, EVERYONE, Beacon(SOLICIT, 0).message(), b""
    frames = ours.seal(*solicit), theirs.seal(*solicit), ours.seal(DATA, 2, Data(0, 5).message(), b"unheard"), b"junk"
    with closing(Terminal()) as radio, Process("sniff", run.path, "--port", radio.path) as sniff:
        sniff.says("Listening")
        radio.write(b"".join(map(wrap, frames)))
        sniff.says("not a frame.*\n")
        assert sniff.end(signal.SIGINT) == 0
    assert [line.partition(" B ")[2] for line in sniff.text.splitlines()[1:]] == [
        "rp > all: beacon hail",
        "rp > all: damaged, or from another site",
        "rp > leaf: data turn=5 (seal not checked)",
        "not a frame: 6a 75 6e 6b",
    ]


@pytest.mark.parametrize(
    ("text", "message"), [(None, "no capture"), ('{"format": 9}\n', "newer"), ('{"format": 1}\n[1, "x"]', "line 2")]
)
def test_a_missing_or_damaged_capture_is_refused(run, tmp_path, text, message):
    if text:
        (tmp_path / CAPTURE_FILE).write_text(text)
    with pytest.raises(InputError, match=message):
        list(captured_frames(Site(tmp_path, run.settings)))
