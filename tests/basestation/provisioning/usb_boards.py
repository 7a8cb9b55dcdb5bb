"""An emulated board on a USB cable: real MicroPython, its own REPL and littlefs, behind a pty for mpremote."""

import json
import os
import select
import subprocess
import threading
from pathlib import Path

import pytest

import hil.target
from basestation.hardware.boards import board_for
from hil.field.terminal import Terminal
from hil.runtimes.micropython import Image, find_micropython, heap_for
from hil.runtimes.wiring import hardware_for

TARGET = Path(hil.target.__file__).parent
MODELS = {
    "pico": "Raspberry Pi Pico with RP2040",
    "pico-w": "Raspberry Pi Pico W with RP2040",
    "pico2": "Raspberry Pi Pico2 with RP2350",
    "esp32": "Generic ESP32 module with ESP32",
    "esp32-s3": "Generic ESP32S3 module with ESP32S3",
}


def micropython():
    return find_micropython() or pytest.skip("there is no micropython command")


class UsbBoard:
    """Like a Pico, it leaves its port when it resets, and comes back a moment later."""

    def __init__(self, folder, settings, name="board", files=None, **hardware):
        board = board_for(settings.board)
        self.port = folder / "port"
        self.image = Image(folder / f"{name}.img", board.program_bytes, micropython())
        self.image.create(board.flash_blocks, files or {})
        self.hardware = json.loads(hardware_for(settings).for_target())
        self.hardware |= {"model": MODELS[settings.board.model], "unique_id": name, **hardware}
        self.endings = []
        """Why each boot ended, if not by unplugging."""
        self.printed = b""
        self.on_the_cable = lambda data: data
        """Given what the host sends, returns what arrives, or None to pull the cable out."""
        self.on_bootloader = None
        self._thread = None

    def __enter__(self):
        self._is_plugged_in = True
        self._has_port = threading.Event()
        self._thread = threading.Thread(target=self._live)
        self._thread.start()
        assert self._has_port.wait(30)
        return self

    def __exit__(self, *error):
        self._is_plugged_in = False
        self._thread.join()

    def _live(self):
        while self._is_plugged_in and (ending := self._boot()):
            self.endings.append(ending)
            if ending == "bootloader":
                self.on_bootloader()

    def _boot(self):
        cable, console = Terminal(), Terminal()
        news, its_news = os.pipe()
        arguments = "-c", "import usb_board; usb_board.main()", self.image.path, self.image.program_bytes, its_news
        # With no HOME, its REPL keeps no history.
        environment = {"HARDWARE": json.dumps(self.hardware), "MICROPYPATH": str(TARGET)}
        with open(
            console.path, "r+b", buffering=0, opener=lambda path, flags: os.open(path, flags | os.O_NOCTTY)
        ) as end:
            heap = heap_for(self.hardware)
            command = [self.image.micropython, "-X", f"heapsize={heap}", "-i", *map(str, arguments)]
            process = subprocess.Popen(command, stdin=end, stdout=end, stderr=end, pass_fds=[its_news], env=environment)
        os.close(its_news)
        self.port.symlink_to(cable.path)
        self._has_port.set()
        try:
            return self._relay(cable, console, news)
        finally:
            self.port.unlink()
            process.kill()
            process.wait()
            cable.close()
            console.close()
            os.close(news)

    def _relay(self, cable, console, news):
        while self._is_plugged_in:
            ready = select.select([cable.descriptor, console.descriptor, news], [], [], 0.02)[0]
            if console.descriptor in ready:
                data = os.read(console.descriptor, 4096)
                self.printed += data
                cable.write(data)
            elif cable.descriptor in ready:
                if (data := self.on_the_cable(os.read(cable.descriptor, 4096))) is None:
                    return None
                console.write(data)
            elif news in ready:
                select.select([], [], [], 0.1)  # the host reads the last answer
                return os.read(news, 100).decode() or None
        return None
