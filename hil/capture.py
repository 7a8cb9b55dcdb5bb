"""Frames as they were heard: from a rehearsal's air, by way of a file, or from a radio on a serial port.

The file is JSON Lines: {"format": 1}, and then [Unix ms, frame in hex] for each frame. Frames stay sealed.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from basestation.collection.devices.radio_port import RadioPort
from basestation.collection.timekeeping import monotonic_ms, system_ms
from basestation.errors import InputError, WaymoteError
from basestation.hardware.radios import radio_for
from basestation.site.folder import Site
from hil.field.air import Transmission
from hil.rig import Rig
from protocol.errors import RadioError
from protocol.radios.driver import open_radio

FORMAT = 1
CAPTURE_FILE = "capture.jsonl"
_LAST_MS = 1 << 47


@contextmanager
def capturing() -> Iterator[Callable[[Rig], None]]:
    """Yields a function that makes a rig write all that goes on the air into its run's folder."""
    with ExitStack() as stack:

        def tap(rig: Rig) -> None:
            file = stack.enter_context((rig.run.site.path / CAPTURE_FILE).open("w"))
            file.write(json.dumps({"format": FORMAT}) + "\n")

            def write(sent: Transmission) -> None:
                for frame in rig.world.base_module.unwrap(sent.packet):
                    file.write(f'[{rig.run.origin_ms + int(sent.start)}, "{frame.hex()}"]\n')

            rig.world.air.watchers.append(write)

        yield tap


def captured_frames(site: Site) -> Iterator[tuple[int, bytes]]:
    path = site.path / CAPTURE_FILE
    if not path.is_file():
        raise InputError(f"{site.path} has no capture. Rehearse with --capture, or listen to a radio with --port.")
    number = 1
    with path.open("rb") as file:
        try:
            if (version := json.loads(file.readline())["format"]) > FORMAT:
                raise InputError(f"{path} has format {version}, which needs a newer Waymote.")
            for line in file:
                number += 1
                unix_ms, frame = json.loads(line)
                if not 0 <= unix_ms < _LAST_MS:
                    raise ValueError
                yield int(unix_ms), bytes.fromhex(frame)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path} line {number} is damaged. Rehearse again with --capture.") from None


def live_frames(site: Site, device: str, on_ready: Callable[[], None]) -> Iterator[tuple[int, bytes]]:
    """The module is set up as the site's are. No frame is ever sent."""
    radio = radio_for(site.settings.radio)
    with closing(RadioPort(device, radio, site.settings.base.pins)) as port:
        driver = open_radio(radio.profile, port, monotonic_ms)
        try:
            for wait_ms in driver.start():
                port.await_bytes(wait_ms)
            on_ready()
            while True:
                port.await_bytes(1000)
                yield from ((system_ms(), frame) for frame in driver.receive())
        except RadioError as error:
            raise WaymoteError(f"{device}: {error}.") from None
