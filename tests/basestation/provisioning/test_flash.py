"""waymote flash over a pty, through mpremote, against MicroPython's own REPL."""

import json
import time
from dataclasses import replace
from decimal import Decimal

import pytest

from basestation.atomic import write_file
from basestation.errors import InputError, WaymoteError
from basestation.hardware.boards import board_for
from basestation.provisioning import flashing, images, repl
from basestation.provisioning.flashing import Flasher
from basestation.provisioning.images import Image
from basestation.provisioning.kit import Kit
from basestation.provisioning.usb import Socket
from basestation.site.deployment import current_deployment, generation_path
from basestation.site.keys import create_keys
from hil.rig import Rig
from hil.testbed.run_folder import prepare_run
from hil.testbed.world import Setup
from protocol.identity import Identity, checked
from tests.basestation.provisioning.test_images import uf2
from tests.basestation.provisioning.usb_boards import UsbBoard
from tests.hil.scenarios import finish_soundly, link_down, mote, query

CHIPS = [
    {"kind": "sht4x", "address": 0x44, "temperature": 21.37, "humidity": 64.2},
    {"kind": "bme280", "address": 0x76, "pressure": 987.6},
    {"kind": "ds18b20", "pin": 22, "temperature": -3.5},
]
CHIPS_IN_THE_FIELD = [
    {"kind": "sht4x", "address": 0x44, "temperature": ["air_temperature", 2], "humidity": ["humidity", 1]},
    {"kind": "bme280", "address": 0x76, "pressure": ["pressure", 1]},
    {"kind": "ds18b20", "pin": 22, "temperature": ["soil", 1]},
]


class Weather:
    def value(self, epoch, mote, channel):
        level = {"air_temperature": "-7.31", "humidity": "55.5", "pressure": "1013.2", "soil": "-1.3"}[channel]
        return Decimal(level) + Decimal("0.7") * epoch + len(mote)


def flash(site, board, name, said=None, **options):
    kit = Kit(site)
    say = (said if said is not None else []).append
    mote = kit.mote(name)
    return Flasher(kit, Socket(kit.board_of(mote).port, str(board.port)), say, **options).flash(mote)


def files_of(site, name):
    kit = Kit(site)
    return kit.files(kit.mote(name))


def identity_on(board):
    return Identity(checked(board.image.read()["identity.a"]))


def history(files):
    return {path: data for path, data in files.items() if path.startswith(("log/", "spool/"))}


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def run_with_real_sensors(site, folder):
    run = prepare_run(site, folder)
    deployment = replace(run.deployment, channels=current_deployment(site).channels)
    plan = json.loads(run.site.plan_path.read_bytes()) | {"deployment": deployment.to_json()}
    for path in (run.site.plan_path, generation_path(run.site, deployment.generation)):
        write_file(path, json.dumps(plan))
    return replace(run, deployment=deployment)


def test_flashed_boards_deliver_their_chips_readings_and_keep_them_through_flashing(site, tmp_path, waymote):
    run = run_with_real_sensors(site, tmp_path / "run")
    site = run.site
    boards = {name: UsbBoard(tmp_path, site.settings, name, chips=CHIPS) for name in ("rp", "leaf")}
    with boards["rp"] as board:
        printed = waymote("flash", site.path, "--mote", "rp", "--port", board.port).stdout
        until(lambda: board.endings == ["reset"])
    for words in ("air_temperature ok 21.37", "humidity ok 64.2", "pressure ok 987.6", "soil ok -3.5", "ok 3.70 V"):
        assert words in " ".join(printed.split())
    with boards["leaf"] as board:
        assert flash(site, board, "leaf").passed

    with Rig(run, Setup(Weather(), range(4), "micropython")) as rig:
        for name, board in boards.items():
            board.image.copy_to(mote(rig, name).image.path)
            mote(rig, name).hardware.chips = CHIPS_IN_THE_FIELD
        link_down(rig, "leaf", "rp", 0.5, 3.5)
        rig.run_to(3.4)
        mote(rig, "leaf").power_off()
        leaf = boards["leaf"]
        mote(rig, "leaf").image.copy_to(leaf.image.path)
        before = leaf.image.read()

        with leaf, pytest.raises(InputError, match=r"is mote leaf\. Making it rp erases 16 readings .*--replace"):
            flash(site, leaf, "rp")
        assert leaf.image.read() == before
        leaf.image.write({"sensors/retired.mpy": b"M", "firmware.mpy": before["firmware.mpy"] + b"older"})
        with leaf:
            assert flash(site, leaf, "leaf").kept_log
        after = leaf.image.read()
        assert history(after) == history(before) != {}
        assert (after["state.a"], after["firmware.mpy"]) == (before["state.a"], before["firmware.mpy"])
        assert "sensors/retired.mpy" not in after
        assert identity_on(leaf).salt != Identity(checked(before["identity.a"])).salt

        leaf.image.copy_to(mote(rig, "leaf").image.path)
        mote(rig, "leaf").power_on()
        assert finish_soundly(rig, may_keep_apart=True).delivered == 2 * 4 * 4
        assert query(rig, "SELECT count(*) FROM raw") == [(2 * 4 * 3,)]

    said = []
    with leaf:
        flash(site, leaf, "rp", said, replace=True)
    assert "erases 16 readings" in said[0]
    assert "another board was flashed as rp" in said[1]
    assert set(leaf.image.read()) == {"main.py", "firmware.mpy", "identity.a", "identity.b"}
    assert identity_on(leaf).id == "rp"


@pytest.mark.parametrize("pulled_at", [b"draft(*(False", b"keep_draft(*('identity.b'"])
def test_an_interrupted_flash_runs_nothing_and_the_next_finishes_it(site, tmp_path, pulled_at):
    old = files_of(site, "leaf") | {"firmware.mpy": b"M older", "log/00000000": b"readings"}
    board = UsbBoard(tmp_path, site.settings, files=old, chips=CHIPS)
    board.on_the_cable = lambda data: None if pulled_at in data else data
    with board, pytest.raises(WaymoteError, match="Lost the board"):
        flash(site, board, "leaf")
    assert "main.py" not in board.image.read()

    board.on_the_cable = lambda data: data
    with board:
        assert flash(site, board, "leaf").passed
    files = board.image.read()
    assert set(files) == set(old)
    assert files["log/00000000"] == b"readings"


def test_a_file_that_is_damaged_on_the_cable_is_sent_again(site, tmp_path):
    board, damaged = UsbBoard(tmp_path, site.settings, files={"main.py": b"print('blink')"}, chips=CHIPS), []

    def damage_once(data):
        if damaged or b"draft(*(False, b'" not in data:
            return data
        damaged.append(at := data.index(b"False, b'") + 12)
        return data[:at] + (b"B" if data[at : at + 1] == b"A" else b"A") + data[at + 1 :]

    board.on_the_cable = damage_once
    with board:
        assert flash(site, board, "leaf").passed
    files = board.image.read()
    assert damaged
    assert files["firmware.mpy"] == files_of(site, "leaf")["firmware.mpy"]
    assert files["main.old.py"] == b"print('blink')"


def quick_to_start(files):
    assert b"PAUSE_MS = 4000" in files["main.py"]
    return files | {"main.py": files["main.py"].replace(b"PAUSE_MS = 4000", b"PAUSE_MS = 0") + b"\n"}


def test_a_running_mote_is_reached_without_its_watchdog_and_a_failed_sensor_is_named(site, tmp_path):
    files = quick_to_start(files_of(site, "leaf"))
    with UsbBoard(tmp_path, site.settings, files=files, chips=CHIPS[:2]) as board:
        until(lambda: b"state.b" in board.image.path.read_bytes())
        outcome = flash(site, board, "leaf")
        until(lambda: len(board.endings) == 2)
    assert board.endings == ["reset", "reset"]
    assert [(each.subject, each.detail) for each in outcome.results if each.verdict == "FAILED"] == [
        ("soil", "no DS18B20 on pin 22")
    ]


def test_a_mote_that_is_deaf_to_usb_is_reached_when_its_power_is_cycled(site, tmp_path, monkeypatch):
    monkeypatch.setattr(repl, "_HINT_AFTER_S", 0.5)
    files = files_of(site, "leaf")
    board = UsbBoard(tmp_path, site.settings, files=quick_to_start(files), chips=CHIPS, is_deaf=True)

    class Owner(list):
        def append(self, advice):
            if "take its power away" in advice:
                board.__exit__()
                board.image.write({"main.py": files["main.py"]})
                board.__enter__()
            super().append(advice)

    with board:
        until(lambda: b"state.b" in board.image.path.read_bytes())
        assert flash(site, board, "leaf", said := Owner()).passed
    assert "asleep" in said[0]


def test_a_board_with_no_identity_says_so_and_stays_at_the_repl(site, tmp_path):
    files = {path: data for path, data in quick_to_start(files_of(site, "rp")).items() if "identity" not in path}
    with UsbBoard(tmp_path, site.settings, files=files) as board:
        until(lambda: b">>> " in board.printed)
    assert b"no identity: run waymote flash" in board.printed
    assert (board.endings, board.image.read()) == ([], files)


@pytest.mark.parametrize(
    ("hardware", "files", "complaint"),
    [
        ({"version": [1, 22, 2]}, {}, r"MicroPython 1\.22\.2, and Waymote needs 1\.24"),
        ({"model": "Raspberry Pi Pico2 with RP2350"}, {}, "says that motes are pico boards"),
        ({}, {"log/00000000": b"x"}, "identity cannot be read.*could not be counted"),
    ],
)
def test_an_unfit_board_is_refused_and_left_as_it_was(site, tmp_path, hardware, files, complaint):
    board = UsbBoard(tmp_path, site.settings, files=files, **hardware)
    with board, pytest.raises(InputError, match=complaint):
        flash(site, board, "leaf")
    assert board.image.read() == files


def test_the_same_number_in_another_site_is_another_mote(site, tmp_path):
    board = UsbBoard(tmp_path, site.settings, files=files_of(site, "leaf"))
    create_keys(site.keys_path)
    with board, pytest.raises(InputError, match="is mote leaf of another site"):
        flash(site, board, "leaf")


def test_a_box_is_walked_through_and_no_mote_is_made_twice_even_after_a_break(site, tmp_path, monkeypatch):
    monkeypatch.setattr(flashing, "UNPLUGGED_S", 0.3)
    first, second = (UsbBoard(tmp_path, site.settings, name, chips=CHIPS) for name in ("first", "second"))
    box, plugged, said = [first, first, first, second], [], []

    def owner(text):
        said.append(text)
        if text.startswith("Plug in"):
            plugged.append(box.pop(0).__enter__())
        elif text == "Unplug it.":
            plugged.pop().__exit__()

    def walk():
        return Flasher(Kit(site), Socket("rp2", str(first.port)), owner).flash_all()

    try:
        made = [next(walk()).mote.id]
        plugged.pop().__exit__()
        made += [outcome.mote.id for outcome in walk()]
    finally:
        for board in plugged:
            board.__exit__()
    assert made == ["rp", "rp", "leaf"]
    assert "Skipped: This board is rp, which is done." in said
    assert (identity_on(first).id, identity_on(second).id) == ("rp", "leaf")


def test_an_old_micropython_is_replaced_through_the_bootloaders_drive(site, tmp_path, monkeypatch):
    drive, image = tmp_path / "RPI-RP2", tmp_path / "new.uf2"
    drive.mkdir()
    image.write_bytes(uf2(0xE48BFF56))
    monkeypatch.setattr(images, "mounted_folders", lambda: [drive])
    board = UsbBoard(tmp_path, site.settings, chips=CHIPS, version=[1, 20, 0])

    def bootloader():
        (drive / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n")
        until(lambda: any(path.read_bytes() == image.read_bytes() for path in drive.glob("*.uf2")))
        del board.hardware["version"]

    board.on_bootloader = bootloader
    with board:
        assert flash(site, board, "leaf", image=Image(image, board_for(site.settings.board))).passed
    assert board.endings[0] == "bootloader"


def test_a_mote_with_a_model_of_its_own_takes_that_board_and_no_other(site, tmp_path):
    site.field_path.write_text("id,x,y,board.model\nrp,10,0,\nleaf,100,0,pico2\n")
    with UsbBoard(tmp_path, site.settings) as board, pytest.raises(InputError, match=r"leaf's board\.model is pico2"):
        flash(site, board, "leaf")
