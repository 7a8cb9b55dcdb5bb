"""The `machine` module of an emulated board, with the known faults of the real ones."""

import random

import circuit
import rig
from circuit import hardware, levels

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET = 1, 2, 3, 4
_IS_RP2 = hardware["chip"].startswith("RP")
_held: set[int] = set()
_uarts: list["UART"] = []


class Pin:
    IN, OUT, PULL_UP = 0, 1, 1

    def __init__(self, number: int, mode: int | None = None, pull: int | None = None, **settings: bool | None) -> None:
        self.number = number
        self.init(mode, pull, **settings)

    def init(
        self, mode: int | None = None, pull: int | None = None, value: int | None = None, hold: bool | None = None
    ) -> None:
        number = self.number
        if hold is not None and _IS_RP2:
            raise TypeError("extra keyword arguments given")
        if hold is False:
            _held.discard(number)
        if mode == Pin.OUT:
            self.value(value or 0)
        if hold:
            _held.add(number)

    def value(self, level: int | None = None) -> int | None:
        number = self.number
        is_radio = number in hardware["radio_pins"]
        if level is None and number == hardware["alarm"]:
            return int(not rig.line.ask("alarm"))
        if level is None:
            return int(rig.line.ask("pin", number) != 0) if is_radio else levels.get(number, 1)
        if number not in _held:
            levels[number] = level
            if is_radio:
                rig.line.tell("pin", number, level)
            elif number == hardware["hold"]:
                rig.line.ask("hold", level)
        return None


class UART:
    def __init__(self, unit: int, rxbuf: int = 256, txbuf: int = 256, **line: int | Pin) -> None:
        self._txbuf = txbuf
        self._idle_at = rig.line.ticks_ms()
        self._was_unclocked = False
        self.init(**line)  # type: ignore[arg-type]
        _uarts.append(self)

    def init(self, baudrate: int, tx: "Pin", rx: "Pin", rxbuf: int = 256, txbuf: int = 256) -> None:
        self._baud, self.tx = baudrate, tx.number
        self._is_off_rate = False
        levels.pop(self.tx, None)
        self.any()

    def any(self) -> int:
        if self._was_unclocked:
            self._was_unclocked = False
            rig.line.tell("missed")  # whatever came meanwhile
        rig.line.settle()
        return rig.line.unread

    def read(self, most: int = 1024) -> bytes | None:
        count = min(self.any(), most)
        rig.line.unread -= count
        rig.line.charge("byte", 2 * count)  # for sending as much, too
        return self._on_the_wire(rig.line.serial.read(count)) if count else None

    def write(self, data: bytes) -> int | None:
        self.any()
        busy_ms = self._busy_ms()
        data = data[: max(self._txbuf - busy_ms * self._baud // 10_000, 0)]
        if not data:
            return None
        self._idle_at = rig.line.ticks_ms() + busy_ms - (-len(data) * 10_000 // self._baud)
        if self.tx not in levels and self.tx not in _held:  # or else the pin is not the UART's
            rig.line.tell("sent", len(data))
            rig.line.serial.write(self._on_the_wire(data))
        return len(data)

    def flush(self) -> None:
        circuit.spend(self._busy_ms())

    def stop_clock(self) -> None:
        if not self._was_unclocked and self._busy_ms():
            circuit.complain("lightsleep stopped the UART while it was sending")
        self._was_unclocked, self._is_off_rate = True, _IS_RP2

    def _busy_ms(self) -> int:
        left = (self._idle_at - rig.line.ticks_ms()) & rig.TICKS_MASK
        if left > 10_000:  # it is in the past
            self._idle_at = rig.line.ticks_ms()
            return 0
        return left

    def _on_the_wire(self, data: bytes) -> bytes:
        return bytes([random.getrandbits(8) for _ in data]) if self._is_off_rate else data


class WDT:
    def __init__(self, timeout: int = 5000) -> None:
        if _IS_RP2 and timeout > 8388:
            raise ValueError("timeout exceeds 8388")
        circuit.watchdog_ms, circuit.fed_at = timeout, rig.line.ticks_ms()
        self.feed = circuit.feed


class ADC:
    """12 bits. Its first samples read low."""

    ATTN_11DB = 3

    def __init__(self, pin: "Pin", atten: int = 0) -> None:
        self._volts = hardware["volts"].get(str(pin.number), 0)
        self._full_scale = 3.3 if _IS_RP2 else 3.1 if atten == ADC.ATTN_11DB else 0.95
        self._samples = 0
        gate = hardware["gates"].get(str(pin.number))
        if gate is not None and not levels.get(gate):
            self._volts = 0
        if hardware["chip"] == "ESP32":  # it has a floor, and bends over at the top
            self._volts = max(min(self._volts, (self._volts + 2.45) / 2), 0.142)

    def read_u16(self) -> int:
        self._samples += 1
        code = round(min(self._volts / self._full_scale, 1) * (4095 if self._samples > 3 else 3000))
        return code << 4 | code >> 8

    def read_uv(self) -> int:
        return round(self.read_u16() / 65535 * self._full_scale * 1000) * 1000


def SoftI2C(scl: "Pin", sda: "Pin", freq: int) -> object:
    if hardware["hold"] is not None or hardware["counters"]:
        return __import__("clock_bus").ClockBus(hardware.get("i2c"))
    if "i2c" not in hardware:
        raise OSError(19)
    return hardware["i2c"]


def lightsleep(duration_ms: int) -> None:
    if _IS_RP2 and duration_ms >= 4_294_967:
        raise ValueError("sleep too long")
    for uart in _uarts:
        uart.stop_clock()
        if not _IS_RP2 and hardware["hold"] is not None and hardware["hold"] not in _held:
            circuit.complain("the pin that holds the supply on floated in lightsleep")
        if not _IS_RP2 and not _held >= {uart.tx} | {pin for pin in hardware["radio_pins"] if pin in levels}:
            circuit.complain("a pin of the radio floated in lightsleep")
    if hardware["early_wakes"] and random.random() < hardware["early_wakes"]:
        duration_ms = random.randint(1, duration_ms)
    circuit.spend(min(duration_ms, hardware["longest_sleep_ms"] or duration_ms), True)


class RTC:
    def memory(self, data: bytes | None = None) -> bytes:
        return bytes.fromhex(str(rig.line.ask("memory", None if data is None else data.hex())))


def deepsleep(duration_ms: int) -> None:
    if "alarm_pin" not in hardware:
        circuit.complain("deep sleep began with no pin to end it")
    rig.line.ask("deep sleep", duration_ms)


def reset_cause() -> int:
    if hardware["reset_by"] == "deep sleep":
        return DEEPSLEEP_RESET
    if hardware["reset_by"] == "power":
        return PWRON_RESET
    return WDT_RESET if _IS_RP2 or hardware["reset_by"] == "watchdog" else HARD_RESET


def reset() -> None:
    rig.line.ask("reset")
