"""The boards that a mote can be."""

from dataclasses import dataclass, replace

from basestation.site.settings import BoardSettings

BLOCK_BYTES = 4096
# A clock's `drift_ppm` is the most it may be off; `wander_ppm` is how far its rate may move once that is learned.
_CRYSTAL = {"drift_ppm": 50, "wander_ppm": 5}
_RC_OSCILLATOR = {"drift_ppm": 10_000, "wander_ppm": 300}  # an ESP32 keeps time with it while asleep


@dataclass(frozen=True)
class Board:
    port: str
    """MicroPython's name for the chip family, and the module in mote_firmware.boards."""
    flash_blocks: int
    program_bytes: int
    awake_ma: float
    sleep_ma: float
    drift_ppm: int
    wander_ppm: int


BOARDS = {
    "pico": Board("rp2", 352, 256, awake_ma=19, sleep_ma=0.99, **_CRYSTAL),
    "pico-w": Board("rp2", 212, 256, awake_ma=19, sleep_ma=0.99, **_CRYSTAL),
    "pico2": Board("rp2", 768, 256, awake_ma=19, sleep_ma=0.99, **_CRYSTAL),
    "esp32": Board("esp32", 512, 32, awake_ma=43, sleep_ma=0.8, **_RC_OSCILLATOR),
    "esp32-s3": Board("esp32", 512, 32, awake_ma=43, sleep_ma=0.8, **_RC_OSCILLATOR),
}


def board_for(settings: BoardSettings) -> Board:
    board = BOARDS[settings.model]
    if settings.sleep == "plain":  # it never leaves its crystal
        return replace(
            board, sleep_ma=board.awake_ma, drift_ppm=_CRYSTAL["drift_ppm"], wander_ppm=_CRYSTAL["wander_ppm"]
        )
    return board
