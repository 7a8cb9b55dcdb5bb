"""The firmware as it goes on a board: compiled, with only the modules that this site needs, and bundled in one file."""

import subprocess
import tempfile
import zlib
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path, PurePosixPath

import mpy_cross

from basestation.errors import WaymoteError
from basestation.hardware.boards import board_for
from basestation.hardware.radios import radio_for
from basestation.provisioning.shrinking import shrunk
from basestation.site.settings import Settings

MAIN = "main.py"
BUNDLE = "firmware.mpy"
_NO_PLACES = '_PLACES: "dict[int, int]" = {}'
_NOT_BUNDLED = ("main", "bundle", "hardware", "installer")


def firmware_files(settings: Settings) -> dict[str, bytes]:
    firmware = package_path("mote_firmware")
    loader = (firmware / "bundle.py").read_text("utf-8")
    return {BUNDLE: _bundled(loader, firmware_modules(settings)), MAIN: (firmware / MAIN).read_bytes()}


def firmware_modules(settings: Settings) -> dict[str, bytes]:
    """Every built-in sensor is among them, since a later plan may name it over the radio."""
    firmware, protocol = package_path("mote_firmware"), package_path("protocol")
    sources = [path for path in firmware.glob("*.py") if path.stem not in _NOT_BUNDLED]
    sources += [firmware / "boards" / f"{name}.py" for name in ("__init__", "generic", board_for(settings.board).port)]
    sources += [path for folder in ("flash", "network", "sensors") for path in firmware.glob(f"{folder}/*.py")]
    sources += protocol.glob("*.py")
    sources += firmware.glob("wakes/*.py") if settings.board.switches_off else []
    sources += [protocol / "radios" / f"{name}.py" for name in radio_for(settings.radio).modules]
    roots = {source: (firmware if source.is_relative_to(firmware) else protocol).parent for source in sorted(sources)}
    paths = {source: source.relative_to(root).with_suffix("") for source, root in roots.items()}
    names = {source: ".".join(path.parts).removesuffix(".__init__") for source, path in paths.items()}
    importers = [(firmware / f"{name}.py").read_text("utf-8") for name in _NOT_BUNDLED]
    texts = shrunk({name: source.read_text("utf-8") for source, name in names.items()}, importers)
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


def _bundled(loader: str, modules: Mapping[str, bytes]) -> bytes:
    """In the layout that mote_firmware/bundle.py describes."""
    body, places = b"", {f"/{folder}": 0 for path in modules for folder in PurePosixPath(path).parents[:-1]}
    for path, code in sorted(modules.items()):
        body = code + body
        places[f"/{path}"] = len(body)
    keyed = {zlib.crc32(path.encode()) & 0x3FFFFFFF: place for path, place in places.items()}
    assert len(keyed) == len(places) and _NO_PLACES in loader
    return _compiled_text(loader.replace(_NO_PLACES, f"_PLACES = {keyed}"), "mote_firmware/bundle.py") + body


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
