"""The files that make a board a particular mote of a particular site."""

from collections.abc import Sequence
from typing import Any

from basestation.collection.sealing import pack
from basestation.hardware.boards import CHIP_PPM, board_for, wiring_for
from basestation.hardware.radios import radio_for
from basestation.site.deployment import Deployment
from basestation.site.keys import Keys
from basestation.site.settings import Settings
from protocol import identity


def identity_files(
    settings: Settings,
    keys: Keys,
    deployments: Sequence[Deployment],
    number: int,
    salt: bytes,
    position: Sequence[int] | None = None,
) -> dict[str, bytes]:
    """`deployments` are the plan in effect and any that will follow it. `salt` must be new at each flashing."""
    payload = pack(
        [
            identity.FORMAT,
            number,
            deployments[-1].by_number[number].id,
            keys.site_key,
            keys.mote_key(number),
            salt,
            radio_for(settings.radio).profile.values,
            board_settings(settings),
            [pack(each.slice_for(number)) for each in deployments if number in each.by_number],
            position,
        ]
    )
    hold = board_settings(settings)["pins"].get("hold")
    files = {} if hold is None else {identity.HOLD: str(hold).encode()}
    return files | {identity.FILE + copy: identity.with_check(payload) for copy in identity.COPIES}


def board_settings(settings: Settings) -> dict[str, Any]:
    board, radio = board_for(settings.board), radio_for(settings.radio)
    wiring = wiring_for(settings.board, radio)
    chip = {"chip": settings.board.clock, "chip_ppm": CHIP_PPM[settings.board.clock]}
    return (chip if settings.board.switches_off else {}) | {
        "port": board.port,
        "drift_ppm": board.drift_ppm,
        "wander_ppm": board.wander_ppm,
        "sleep": settings.board.sleep,
        "adc_mv": board.adc_mv,
        "uart": wiring.uart,
        "divider": wiring.divider,
        "pins": {**wiring.sensors, **wiring.radio},  # the radio's last: a sensor's unused default may share a number
        "outputs": radio.outputs,
        "inputs": radio.inputs,
    }
