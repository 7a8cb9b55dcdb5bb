import struct

import pytest

from basestation.errors import InputError, WaymoteError
from basestation.hardware.boards import BOARDS
from basestation.provisioning.images import Image


def uf2(family, blocks=3):
    heads = (struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, 0, 256, n, blocks, family) for n in range(blocks))
    return b"".join(head.ljust(508, b"\0") + struct.pack("<I", 0x0AB16F30) for head in heads)


def esp_bin(chip_id, offset):
    return (b"\xe9".ljust(12, b"\0") + struct.pack("<H", chip_id)).ljust(0x8000 - offset, b"\xff") + b"\xaa\x50 table"


@pytest.fixture
def esptool(tmp_path, monkeypatch):
    """A stand-in that notes its arguments, and fails on a port called bad."""
    script = tmp_path / "esptool"
    script.write_text('#!/bin/sh\necho "$@" >> "$0.log"\ncase "$*" in *" bad "*) echo No serial data; exit 2; esac\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    return tmp_path / "esptool.log"


@pytest.mark.parametrize(
    ("board", "content"),
    [
        ("pico", uf2(0xE48BFF59)),
        ("pico2", uf2(0xE48BFF56)),
        ("pico", uf2(0xE48BFF56)[:1024]),
        ("pico", b""),
        ("pico", b"<html>"),
        ("esp32", b""),
        ("esp32", uf2(0xE48BFF56)),
        ("esp32", esp_bin(9, 0)),
        ("esp32-s3", esp_bin(9, 0)[:0x7000]),
    ],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
def test_an_image_for_another_chip_or_half_downloaded_is_refused(tmp_path, board, content):
    (tmp_path / "image").write_bytes(content)
    with pytest.raises(InputError, match="not a whole MicroPython image"):
        Image(tmp_path / "image", BOARDS[board])


@pytest.mark.parametrize(("board", "chip_id", "offset"), [("esp32", 0, 0x1000), ("esp32-s3", 9, 0)])
def test_esptool_writes_at_the_chips_offset_and_erases_nothing(tmp_path, esptool, board, chip_id, offset):
    path = tmp_path / "image.bin"
    path.write_bytes(esp_bin(chip_id, offset))
    image = Image(path, BOARDS[board])
    image.write_with_esptool("good", print)
    chip = board.replace("-", "")
    assert esptool.read_text() == f"--chip {chip} --port good --baud 460800 write_flash {offset:#x} {path}\n"
    with pytest.raises(WaymoteError, match="No serial data"):
        image.write_with_esptool("bad", print)
