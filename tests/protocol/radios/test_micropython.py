"""Each driver runs under real MicroPython, from only the files that a board is given, on its emulated module."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import protocol
from protocol.errors import RadioError
from tests.protocol.radios.bench import MODELS, Bench, frame_of

MICROPYTHON = shutil.which("micropython", path=Path(sys.executable).parent) or shutil.which("micropython")
TARGET = """
import json, sys
from protocol.radios.driver import open_radio
from protocol.radios.profile import Profile

def call(*words):
    print(json.dumps(words))
    return json.loads(sys.stdin.readline())

class Port:
    def read(self): return bytes(call("read"))
    def write(self, data): call("write", list(data))
    def set_pin(self, name, level): call("set_pin", name, level)
    def get_pin(self, name): return call("get_pin", name)

radio = open_radio(Profile(json.loads(sys.stdin.readline())), Port(), lambda: call("now"))
while True:
    name, arguments = json.loads(sys.stdin.readline())
    try:
        if name == "receive":
            call("done", [list(frame) for frame in radio.receive()])
            continue
        for wait_ms in getattr(radio, name)(*map(bytes, arguments)):
            call("wait", wait_ms)
        call("done", radio.setup)
    except OSError as error:
        call("failed", str(error))
"""


class Uplink:
    """Stands in for a station's driver, and has MicroPython do the work."""

    def __init__(self, process, station):
        self.process, self.station = process, station

    def tell(self, value):
        print(json.dumps(value), file=self.process.stdin, flush=True)

    def __getattr__(self, name):
        return lambda *arguments: self.call(name, arguments) and ()

    def receive(self):
        return [bytes(frame) for frame in self.call("receive", ())]

    def call(self, name, arguments):
        self.tell([name, [list(each) for each in arguments]])
        while True:
            line = self.process.stdout.readline()
            assert line.startswith("["), line + self.process.stdout.read()
            wish, *words = json.loads(line)
            if wish in ("done", "failed"):
                self.tell(None)
                if wish == "failed":
                    raise RadioError(words[0])
                return words[0]
            result = getattr(self.station, wish)(*(map(bytes, words) if wish == "write" else words))
            self.tell(list(result) if wish == "read" else result)


def copy_for_board(radio, folder):
    source = Path(protocol.__file__).parent
    (folder / "protocol/radios").mkdir(parents=True)
    for name in ("__init__", "errors", *(f"radios/{module}" for module in radio.modules)):
        shutil.copy(source / f"{name}.py", folder / f"protocol/{name}.py")


@pytest.mark.skipif(not MICROPYTHON, reason="there is no micropython command")
@pytest.mark.parametrize("model", MODELS)
def test_a_driver_starts_exchanges_sleeps_and_recovers_under_micropython(model, tmp_path):
    bench = Bench(model)
    copy_for_board(bench.radio, tmp_path)
    (tmp_path / "guest.py").write_text(TARGET)
    command = [MICROPYTHON, "-X", "heapsize=64k", "guest.py"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process:
        bench.a.driver = client = Uplink(process, bench.a)
        client.tell(bench.profile.values)
        bench.started()
        assert bench.exchanges()
        bench.a.do("sleep")
        bench.rest(1000)
        assert not bench.a.module.awake
        bench.a.do("wake", "ready")
        assert bench.exchanges()
        if model != "transparent":
            bench.a.module.wedge()
            bench.rest(3_600_000)
            with pytest.raises(RadioError, match="the radio"):
                for _ in range(2):
                    bench.a.send(frame_of(30))
                    bench.a.do("sleep", "wake")
            bench.a.module.restart()
        assert client.call("start", ()) == bench.b.driver.setup
        assert bench.exchanges()
