"""The Node process in which all of a rig's chips run. They take turns anyway, and so they share translated code."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

from basestation.errors import WaymoteError
from hil.field.terminal import await_readable
from hil.runtimes.rp2040.installation import Installation

_MAIN = Path(__file__).with_name("chip") / "main.mjs"
_NODE_OPTIONS = ["--no-turbo-inlining"]  # in thousands of small functions, inlining costs more than it saves


class Emulator:
    def __init__(self, installation: Installation, scratch: Path) -> None:
        self.scratch = scratch
        self._installation = installation
        self._console = scratch / "emulator.console"
        self._process: subprocess.Popen[bytes] | None = None

    def ask(self, request: dict[str, object]) -> Any:
        process = self._process = self._process or self._start()
        assert process.stdin and process.stdout
        try:
            process.stdin.write(json.dumps(request).encode() + b"\n")
        except BrokenPipeError:
            raise self._failure() from None
        line = b""
        while not line.endswith(b"\n"):
            await_readable(process.stdout.fileno())
            if not (data := process.stdout.read(65536)):
                raise self._failure()
            line += data
        return json.loads(line)

    def close(self) -> None:
        if self._process:
            with self._process:
                self._process.kill()
            self._process = None

    def _start(self) -> subprocess.Popen[bytes]:
        rom, flash = self.scratch / "boot.rom", self.scratch / "micropython.bin"
        rom.write_bytes(self._installation.boot_rom)
        flash.write_bytes(self._installation.flash)
        with self._console.open("wb") as console:
            # In a session of its own, so that Ctrl-C reaches only the rig. It ends by itself if the rig is killed.
            return subprocess.Popen(
                [self._installation.node, *_NODE_OPTIONS, _MAIN, rom, flash],
                env=os.environ | {"NODE_PATH": str(self._installation.node_modules)},
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=console,
                start_new_session=True,
            )

    def _failure(self) -> WaymoteError:
        printed = self._console.read_text(errors="replace")[-1500:]
        return WaymoteError(f"The RP2040 emulator stopped. It needs Node.js 18 or later. It printed:\n{printed}")
