import struct

import pytest

from basestation.errors import InputError
from hil.runtimes.rp2040 import installation
from hil.runtimes.rp2040.installation import find_installation
from tests.hil.scenarios import PAIR, make_site


def uf2(folder, address=0x1000_0000, payload=b"MicroPython", family=0xE48BFF56):
    header = b"UF2\nWQ]\x9e" + struct.pack("<6I", 0x2000, address, 256, 0, 1, family)
    (folder / "image.uf2").write_bytes((header + payload).ljust(512, b"\0"))
    return folder / "image.uf2"


def test_the_error_names_all_that_is_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("NODE_PATH", raising=False)
    monkeypatch.setattr("sys.prefix", str(tmp_path))
    monkeypatch.setattr(installation, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"(?s)nodejs\.org.*npm install .*rp2040js@.*pip install '\.\[chip\]'"):
        find_installation(uf2(tmp_path))


@pytest.mark.parametrize(
    ("flaw", "complaint"),
    [
        ({"family": 0xE48BFF59}, "not a whole MicroPython image for an RP2040"),
        ({"address": 0x100B_0000}, "for another board"),
        ({"payload": b"blink"}, "is not MicroPython"),
    ],
)
def test_an_image_that_is_not_the_picos_is_refused(tmp_path, flaw, complaint):
    with pytest.raises(InputError, match=complaint):
        find_installation(uf2(tmp_path, **flaw))


def test_the_runtime_needs_an_image_and_a_pico_and_an_image_needs_the_runtime(waymote_rig, tmp_path):
    site = make_site(tmp_path, PAIR).path
    with pytest.raises(InputError, match=r"--image FILE\.uf2.*micropython\.org"):
        waymote_rig(site, runtime="rp2040")
    with pytest.raises(InputError, match="Only the rp2040 runtime"):
        waymote_rig(site, image=uf2(tmp_path))
    with pytest.raises(InputError, match="this site's is the esp32"):
        find_installation(uf2(tmp_path), "esp32")
