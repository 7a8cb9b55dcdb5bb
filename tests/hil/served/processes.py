"""The real commands, as separate processes that a test can watch and stop."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

WAYMOTE = Path(sys.executable).with_name("waymote")
_PATIENCE_S = 240  # only a broken product waits this long


def wait_until(is_done, explain=lambda: ""):
    give_up = time.monotonic() + _PATIENCE_S
    while not (result := is_done()):
        assert time.monotonic() < give_up, explain()
        time.sleep(0.03)
    return result


class Process:
    """In a `with` block. `text` is all that it has printed, on either stream."""

    def __init__(self, *words, program=WAYMOTE, terminal=False, env=None):
        self.text = ""
        reader, writer = os.openpty() if terminal else os.pipe()
        inherited = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        self.popen = subprocess.Popen(
            [program, *map(str, words)],
            stdin=subprocess.DEVNULL,
            stdout=writer,
            stderr=writer,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would ignore it
            cwd=Path(__file__).parents[3],
            env=inherited | {"TERM": "xterm", "COLUMNS": "200"} | (env or {}),
        )
        os.close(writer)
        self._thread = threading.Thread(target=self._read, args=[reader], daemon=True)
        self._thread.start()

    def _read(self, reader):
        with suppress(OSError):
            while data := os.read(reader, 4096):
                self.text += data.decode(errors="replace")
        os.close(reader)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.end(signal.SIGKILL)

    def until(self, is_done):
        def look():
            is_alive = self._thread.is_alive()
            result = is_done()
            assert result or is_alive, self.text
            return result

        return wait_until(look, lambda: self.text)

    def says(self, pattern):
        return self.until(lambda: re.search(pattern, self.text))

    def end(self, how=None):
        """Returns its exit status."""
        if how:
            self.popen.send_signal(how)
        status = self.popen.wait(_PATIENCE_S)
        self._thread.join(5)
        return status

    def peak_megabytes(self):
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.popen.pid}/status").read_text())[1]) * 1024 / 1e6
