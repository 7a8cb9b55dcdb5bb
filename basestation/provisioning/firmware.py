"""The firmware as it goes on a board: compiled, with only the modules that this site needs, and bundled in one file."""

import struct
import subprocess
import tempfile
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import mpy_cross

from basestation.errors import WaymoteError
from basestation.hardware.boards import board_for
from basestation.hardware.radios import radio_for
from basestation.provisioning.shrinking import shrunk
from basestation.site.settings import Settings

MAIN = "main.py"
BUNDLE = "firmware.mpy"
_NOT_BUNDLED = ("main", "bundle", "hardware", "installer")


def firmware_files(settings: Settings) -> dict[str, bytes]:
    firmware = package_path("mote_firmware")
    loader = compiled(firmware / "bundle.py", "mote_firmware/bundle.py")
    return {BUNDLE: _bundled(loader, firmware_modules(settings)), MAIN: (firmware / MAIN).read_bytes()}


def firmware_modules(settings: Settings) -> dict[str, bytes]:
    """Every built-in sensor is among them, since a later plan may name it over the radio."""
    firmware, protocol = package_path("mote_firmware"), package_path("protocol")
    sources = [path for path in firmware.glob("*.py") if path.stem not in _NOT_BUNDLED]
    sources += [firmware / "boards" / f"{name}.py" for name in ("__init__", "generic", board_for(settings.board).port)]
    sources += [*firmware.glob("flash/*.py"), *firmware.glob("sensors/*.py"), *protocol.glob("*.py")]
    sources += firmware.glob("wakes/*.py") if settings.board.switches_off else []
    sources += [protocol / "radios" / f"{name}.py" for name in radio_for(settings.radio).modules]
    roots = {source: (firmware if source.is_relative_to(firmware) else protocol).parent for source in sorted(sources)}
    paths = {source: source.relative_to(root).with_suffix("") for source, root in roots.items()}
    names = {source: ".".join(path.parts).removesuffix(".__init__") for source, path in paths.items()}
    onlookers = [(firmware / f"{name}.py").read_text("utf-8") for name in _NOT_BUNDLED]
    texts = shrunk({name: source.read_text("utf-8") for source, name in names.items()}, onlookers)
    return {
        f"{path.as_posix()}.mpy": _compiled_text(texts[names[source]], f"{path.as_posix()}.py")
        for source, path in paths.items()
    }


@cache
def _compiled_text(text: str, name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, Path(name).name)
        source.write_text(text, "utf-8")
        return compiled(source, name)


def _bundled(loader: bytes, modules: Mapping[str, bytes]) -> bytes:
    """In the layout that mote_firmware/bundle.py describes."""
    body, index = loader, b""
    for path, code in sorted(modules.items()):
        index += struct.pack(">60sI", b"/" + path.encode(), len(body))
        body += code
    return body + index + struct.pack(">I", len(modules))


def compiled(source: Path, name: str) -> bytes:
    """Pure bytecode, which loads on every port and every MicroPython since 1.19."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.mpy")
        process = mpy_cross.run("-s", name, "-o", str(output), str(source.absolute()), stderr=subprocess.PIPE)
        complaint = process.communicate()[1]
        if process.returncode:
            reason = " ".join(complaint.decode(errors="replace").split()).removeprefix(
                "Traceback (most recent call last): "
            )
            raise WaymoteError(f"{source} does not compile for MicroPython: {reason}")
        return output.read_bytes()


def package_path(name: str) -> Path:
    """Where it is installed. The base station ships the firmware, but never runs it."""
    spec = find_spec(name)
    assert spec and spec.origin
    return Path(spec.origin).parent
