"""The boards that a mote can be, and which of their pins does what."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from basestation.errors import InputError
from basestation.hardware.radios import Radio
from basestation.quantities import suggestion
from basestation.site.settings import BoardSettings
from protocol.limits import ROUND_CELLS

BLOCK_BYTES = 4096
# A clock's `drift_ppm` is the most it may be off; `wander_ppm` is how far its rate may move once that is learned.
_CRYSTAL = {"drift_ppm": 50, "wander_ppm": 5}
# A Pico starts its clocks afresh at every wake from light sleep, and its ticks lose that moment. This much is assumed.
WAKE_LOSS_PPM = 5
_PICO_PPM = _CRYSTAL["drift_ppm"] + WAKE_LOSS_PPM
_RC_PPM, _RC_WANDER_PPM = 10_000, 300  # an ESP32 keeps time with it while asleep
# Drift and wander of each clock chip. A DS3231M is the worst of its family; a plain crystal slows in the cold.
CHIP_PPM = {"ds3231": (5, 2), "pcf85063a": (60, 30), "none": (_RC_PPM, _RC_WANDER_PPM)}
SENSOR_PINS = ("sda", "scl", "onewire", "analog")
_DEEP_SLEEP_MA = 0.015  # a board with no USB bridge or LED, and a frugal regulator
_ANALOG_PINS = ("analog", "battery")


@dataclass(frozen=True)
class Pinout:
    defaults: Mapping[str, int]
    """No radio has two of the names that share a number."""
    outputs: Collection[int]
    """The pins that are brought out, and that neither the flash, USB nor the REPL needs."""
    analog: Collection[int]
    only_inputs: Collection[int] = ()
    wakes: Collection[int] = ()
    """Those that can end deep sleep."""
    uarts: Mapping[int, tuple[Collection[int], Collection[int]]] = field(default_factory=dict)
    """The pins that each UART can have as tx and as rx. Empty if any will do."""
    built_in: Mapping[str, int] = field(default_factory=dict)
    """How the board measures its own supply, through a divider by three."""


def _defaults(tx: int, rx: int, mode: tuple[int, int], busy: int, reset: int, **sensors: int) -> dict[str, int]:
    control = {"m0": mode[0], "sleep": mode[0], "set": mode[0], "m1": mode[1], "aux": busy, "awake": busy}
    return {"tx": tx, "rx": rx, **control, "reset": reset, **sensors}


_PICO = Pinout(
    _defaults(4, 5, (6, 7), 8, 9, sda=20, scl=21, onewire=22, analog=26, hold=2, alarm=3),
    outputs=(*range(23), 26, 27, 28),
    analog=(26, 27, 28),
    uarts={0: ((0, 12, 16, 28), (1, 13, 17)), 1: ((4, 8, 20), (5, 9, 21))},
    built_in={"battery": 29},
)
_PICO_W = replace(_PICO, built_in={"battery": 29, "vsys_gate": 25})
# The defaults avoid the pins that are read at boot, and 16 and 17, whose supply is off in light sleep.
_ESP32 = Pinout(
    _defaults(25, 26, (32, 33), 27, 13, sda=21, scl=22, onewire=4, analog=34, hold=23, alarm=14),
    outputs=(0, 2, 4, 5, *range(12, 20), 21, 22, 23, 25, 26, 27, 32, 33),
    analog=(0, 2, 4, 12, 13, 14, 15, 25, 26, 27, *range(32, 40)),
    only_inputs=range(34, 40),
    wakes=(0, 2, 4, 12, 13, 14, 15, 25, 26, 27, *range(32, 40)),
)
_ESP32_S3 = Pinout(
    _defaults(17, 18, (5, 6), 7, 15, sda=8, scl=9, onewire=4, analog=1, hold=21, alarm=2),
    outputs=(*range(19), 21, *range(35, 43), *range(45, 49)),
    analog=range(1, 19),
    wakes=range(22),
)


@dataclass(frozen=True)
class Board:
    port: str
    """MicroPython's name for the chip family, and the module in mote_firmware.boards."""
    chip: str
    """As MicroPython spells it."""
    pinout: Pinout
    flash_blocks: int
    program_bytes: int
    awake_ma: float
    sleep_ma: float
    drift_ppm: int
    wander_ppm: int
    off_ma: float = 0.005
    """Behind its supply switch, with its clock chip."""
    adc_mv: tuple[int, int] | None = None
    """The range in which its converter is good, if that is not all that it can give."""
    round_cells: int = ROUND_CELLS
    """The aggregates that its heap has room to merge in one round."""


BOARDS = {
    "pico": Board("rp2", "RP2040", _PICO, 352, 256, awake_ma=26, sleep_ma=1.4, drift_ppm=_PICO_PPM, wander_ppm=5),
    "pico-w": Board("rp2", "RP2040", _PICO_W, 212, 256, awake_ma=26, sleep_ma=1.4, drift_ppm=_PICO_PPM, wander_ppm=5),
    "pico2": Board("rp2", "RP2350", _PICO, 768, 256, awake_ma=26, sleep_ma=1.4, drift_ppm=_PICO_PPM, wander_ppm=5),
    "esp32": Board(
        "esp32",
        "ESP32",
        _ESP32,
        512,
        32,
        awake_ma=43,
        sleep_ma=0.8,
        adc_mv=(150, 2450),
        round_cells=48,
        drift_ppm=_RC_PPM,
        wander_ppm=_RC_WANDER_PPM,
    ),
    "esp32-s3": Board(
        "esp32", "ESP32S3", _ESP32_S3, 512, 32, awake_ma=43, sleep_ma=0.8, drift_ppm=_RC_PPM, wander_ppm=_RC_WANDER_PPM
    ),
}


def board_for(settings: BoardSettings) -> Board:
    board = BOARDS[settings.model]
    if settings.sleep == "plain":  # it never leaves its crystal
        return replace(
            board, sleep_ma=board.awake_ma, drift_ppm=_CRYSTAL["drift_ppm"], wander_ppm=_CRYSTAL["wander_ppm"]
        )
    if settings.switches_off:  # the base station dates samples by these, and the chip may have failed
        drift_ppm, wander_ppm = CHIP_PPM[settings.clock]
        board = replace(board, drift_ppm=max(board.drift_ppm, drift_ppm), wander_ppm=max(board.wander_ppm, wander_ppm))
    return replace(board, off_ma=_DEEP_SLEEP_MA) if settings.sleep == "deep" else board


@dataclass(frozen=True)
class Wiring:
    radio: Mapping[str, int]
    sensors: Mapping[str, int]
    """A default here may be a pin that was given to something else. That matters only if a sensor uses it."""
    uart: int
    divider: int
    """The battery's voltage over its pin's."""


def wiring_for(settings: BoardSettings, radio: Radio) -> Wiring:
    """The defaults, with [board.pins] in their place."""
    pinout, radio_names = BOARDS[settings.model].pinout, ("tx", "rx", *radio.outputs, *radio.inputs)
    wake_names = ("hold", "alarm") if settings.switches_off else ()
    names = (*radio_names, *SENSOR_PINS, "battery", "hold", "alarm")
    for name, number in settings.pins.items():
        if name not in names:
            what = (
                f"the {radio.profile.driver} radio has no such pin" if name in pinout.defaults else "not a pin's name"
            )
            raise InputError(f"[board.pins] {name}: {what}. {suggestion(name, names)}")
        use = "analog" if name in _ANALOG_PINS else "input" if name in ("rx", "alarm", *radio.inputs) else "output"
        check_pin(settings.model, f"[board.pins] {name}", number, use)
    pins = {**pinout.defaults, **({} if "battery" in settings.pins else pinout.built_in), **settings.pins}
    if settings.sleep == "deep" and pins["alarm"] not in pinout.wakes:
        raise InputError(f"[board.pins] alarm: only these can end deep sleep: GPIO {_list(pinout.wakes)}.")
    users: dict[int, str] = {}
    for name in (*radio_names, *wake_names, *(("sda", "scl") if wake_names else ()), *settings.pins):
        if users.setdefault(pins[name], name) != name:
            raise InputError(f"[board.pins]: {users[pins[name]]} and {name} are both GPIO {pins[name]}. Move one.")
    return Wiring(
        {name: pins[name] for name in radio_names},
        {name: pins[name] for name in (*SENSOR_PINS, "battery", "vsys_gate", *wake_names) if name in pins},
        _uart(settings.model, pins["tx"], pins["rx"]),
        divider=2 if "battery" in settings.pins else 3,
    )


def check_pin(model: str, where: str, number: object, use: str) -> None:
    """`use` is input, output or analog."""
    pinout = BOARDS[model].pinout
    usable = {"analog": pinout.analog, "output": pinout.outputs, "input": (*pinout.outputs, *pinout.only_inputs)}[use]
    if type(number) is not int or number not in usable:
        kind = "analog input" if use == "analog" else use
        raise InputError(f"{where}: the {model} board has no free {kind} {number!r}. Choose from GPIO {_list(usable)}.")


def _uart(model: str, tx: int, rx: int) -> int:
    uarts = BOARDS[model].pinout.uarts
    for unit, (senders, receivers) in uarts.items():
        if tx in senders and rx in receivers:
            return unit
    if uarts:
        pairs = ", or ".join(f"tx from {_list(pins[0])} with rx from {_list(pins[1])}" for pins in uarts.values())
        raise InputError(f"[board.pins]: no UART of the {model} board has tx {tx} and rx {rx}. Take {pairs}.")
    return 1  # an ESP32's first carries the REPL


def _list(numbers: Collection[int]) -> str:
    return ", ".join(map(str, sorted(numbers)))
