"""The firmware as it goes on a board: compiled, and with only the modules that this site needs."""

import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import mpy_cross

from basestation.errors import WaymoteError
from basestation.hardware.boards import board_for
from basestation.hardware.radios import radio_for
from basestation.site.settings import Settings


def firmware_files(settings: Settings) -> dict[str, bytes]:
    firmware, protocol = _package("mote_firmware"), _package("protocol")
    sources = [path for path in firmware.glob("*.py") if path.stem not in ("main", "hardware")]
    sources += [firmware / "boards" / f"{name}.py" for name in ("__init__", "generic", board_for(settings.board).port)]
    sources += [*firmware.glob("sensors/*.py"), *protocol.glob("*.py")]
    sources += [protocol / "radios" / f"{name}.py" for name in radio_for(settings.radio).modules]
    files = {"main.py": (firmware / "main.py").read_bytes()}
    for source in sorted(sources):
        name = source.relative_to(firmware.parent if source.is_relative_to(firmware) else protocol.parent)
        files[name.with_suffix(".mpy").as_posix()] = compiled(source, name.as_posix())
    return files


def compiled(source: Path, name: str) -> bytes:
    """Pure bytecode, which loads on every port and every MicroPython since 1.19."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.mpy")
        process = mpy_cross.run("-s", name, "-o", str(output), str(source), stderr=subprocess.PIPE)
        complaint = process.communicate()[1]
        if process.returncode:
            raise WaymoteError(f"{source} does not compile: {complaint.decode(errors='replace').strip()}")
        return output.read_bytes()


def _package(name: str) -> Path:
    """Where it is installed. The base station ships the firmware, but never runs it."""
    spec = find_spec(name)
    assert spec and spec.origin
    return Path(spec.origin).parent
