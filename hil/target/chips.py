"""Emulated sensor chips, on their buses. Loaded only on a board that has some.

A chip is described by a dict: its `kind`, its `address` or `pin`, perhaps a `fault`, and for each quantity either a
number or the [channel, decimals] to ask the rig for. Where the rig has no value, the chip is not there.
`bytes`, in hex, is given out in place of a measurement. Values become raw counts here by floating-point arithmetic that
shares nothing with the drivers. SDI-12 and Modbus probes are in serial_probes.py.
"""

import binascii
import struct
import sys

import rig
from circuit import hardware

if False:
    import collections

    import fake_machine

_ENODEV, _ETIMEDOUT = 19, 110


def connect(descriptions: list[dict]) -> list:
    kinds = {"sht4x": Sht4x, "bme280": Bme280, "ds18b20": Ds18b20}
    chips: list = [(kinds.get(each["kind"]) or __import__("serial_probes").connect)(each) for each in descriptions]
    hardware["i2c"] = I2c({chip.told["address"]: chip for chip in chips if isinstance(chip, (Sht4x, Bme280))})
    OneWire.probes = [chip for chip in chips if isinstance(chip, Ds18b20)]
    sys.modules["onewire"] = sys.modules[__name__]
    return chips


class Chip:
    def __init__(self, told: dict) -> None:
        self.told = told
        self.fault = told.get("fault")
        self.measurements = 0
        self._began: int | None = None

    def begin(self, *quantities: tuple[str, float]) -> list | None:
        """Start a measurement. Returns its values, or None."""
        self.measurements += 1
        self._began = rig.line.ticks_ms()
        values = [self._value(self.told.get(name, usual)) for name, usual in quantities]
        return None if None in values else values

    def _value(self, source: float | list) -> float | None:
        if not isinstance(source, list):
            return source
        value = rig.line.ask("sensor", *source)
        return None if value is None else value / 10 ** source[1]

    def is_done(self, duration_ms: int) -> bool:
        return self._began is not None and (rig.line.ticks_ms() - self._began) & rig.TICKS_MASK >= duration_ms

    def given(self, name: str = "bytes") -> bytes:
        return binascii.unhexlify(self.told.get(name, "").replace(" ", ""))


class I2c:
    def __init__(self, chips: "dict[int, Sht4x | Bme280]") -> None:
        self._chips = chips

    def _chip(self, address: int) -> "Sht4x | Bme280":
        if any(chip.fault == "stuck" for chip in self._chips.values()):
            raise OSError(_ETIMEDOUT)
        if address not in self._chips:
            raise OSError(_ENODEV)
        return self._chips[address]

    def scan(self) -> list[int]:
        return sorted(self._chips)

    def writeto(self, address: int, data: bytes) -> None:
        self._chip(address).write(data)

    def readfrom(self, address: int, count: int) -> bytes:
        return self._chip(address).read(count)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self.writeto(address, bytes([register]) + data)

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        self.writeto(address, bytes([register]))
        return self.readfrom(address, count)


class Sht4x(Chip):
    """It refuses a read that is too early, or repeated."""

    _reply: bytes | None = None

    def write(self, data: bytes) -> None:
        values = self.begin(("temperature", 20), ("humidity", 50)) if data == b"\xfd" else None
        if values:
            self._reply = self.given() or self._word((values[0] + 45) / 175) + self._word((values[1] + 6) / 125)

    def read(self, count: int) -> bytes:
        if not self._reply or not self.is_done(10):
            raise OSError(_ENODEV)
        reply, self._reply = self._reply, None
        return reply[:count]

    def _word(self, share: float) -> bytes:
        raw = round(share * 65535)
        remainder = (raw ^ 0xFF00) << 8
        for bit in range(15, -1, -1):
            if remainder >> bit + 8:
                remainder ^= 0x131 << bit
        return struct.pack(">HB", raw, remainder)


class Bme280(Chip):
    _T = 27504, 26435, -1000
    _P = 36477, -10685, 3024, 2855, 140, -7, 15500, -14600, 6000
    _H = 75, 362, 0, 313, 50, 30
    _UNMEASURED = b"\x80\0\0\x80\0\0\x80\0"
    _results: bytes | None

    def __init__(self, told: dict) -> None:
        super().__init__(told)
        self._reset()

    def _reset(self) -> None:
        h1, h2, h3, h4, h5, h6 = self._H
        self._at, self._results, self._began = 0, None, None
        self._registers = registers = bytearray(256)
        registers[0x88:0xA2] = struct.pack("<HhhH8hBB", *(self._T + self._P + (0, h1)))
        registers[0xD0] = self.told.get("id", 0x60)
        registers[0xE1:0xE8] = struct.pack("<hBBBBb", h2, h3, h4 >> 4, h4 & 15 | (h5 & 15) << 4, h5 >> 4, h6)
        registers[0xF7:0xFF] = self._UNMEASURED

    def write(self, data: bytes) -> None:
        self._at = data[0]
        if data == b"\xe0\xb6":
            self._reset()
        elif len(data) == 2:
            self._registers[data[0]] = data[1]
        if data == b"\xf4\x25" and self.fault != "idle":
            values = self.begin(("temperature", 20), ("pressure", 1000), ("humidity", 50))
            if not values:
                raise OSError(_ENODEV)
            results = self.given() or self._raw(*values)
            self._results = results if self._registers[0xF2] else results[:6] + self._UNMEASURED[6:]

    def read(self, count: int) -> bytes:
        is_busy = self.fault == "busy" or (self._results and not self.is_done(10))
        self._registers[0xF3] = 8 if is_busy else 0
        if self._results and not is_busy:
            self._registers[0xF7:0xFF] = self._results
        data = bytes(self._registers[self._at : self._at + count])
        if self.fault == "noise" and self._at == 0xF7:
            self.fault, data = None, data[:4] + bytes([data[4] ^ 0x40]) + data[5:]
        return data

    def _raw(self, celsius: float, hectopascals: float, humidity: float) -> bytes:
        temperature = _solve(self._fine, celsius * 5120, 20)
        fine = int(self._fine(temperature))
        pressure = _solve(lambda raw: -self._pascals(raw, fine), -100 * hectopascals, 20)
        wetness = _solve(lambda raw: self._humidity(raw, fine), humidity, 16)
        return (pressure << 44 | temperature << 20 | wetness).to_bytes(8, "big")

    def _fine(self, raw: int) -> float:
        d = raw / 16 - self._T[0]
        return d * self._T[1] / 2**10 + d * d * self._T[2] / 2**26

    def _pascals(self, raw: int, fine: int) -> float:
        p1, p2, p3, p4, p5, p6, p7, p8, p9 = self._P
        u = fine / 2 - 64000
        offset = p4 * 2**16 + u * p5 / 2 + u * u * p6 / 2**17
        q = (2**20 - raw - offset / 2**12) * 6250 / (p1 * (1 + (u * p2 + u * u * p3 / 2**19) / 2**34))
        return q + (p9 * q * q / 2**31 + p8 * q / 2**15 + p7) / 16

    def _humidity(self, raw: int, fine: int) -> float:
        h1, h2, h3, h4, h5, h6 = self._H
        w = fine - 76800
        k = 1 + h3 * w / 2**26
        h = (raw - 64 * h4 - h5 * w / 2**14) * h2 / 2**16 * k * (1 + h6 * w * k / 2**26)
        return h * (1 - h1 * h / 2**19)


def _solve(rising: "collections.abc.Callable[[int], float]", target: float, bits: int) -> int:
    raw = 0
    for bit in range(bits - 1, -1, -1):
        if rising(raw | 1 << bit) <= target:
            raw |= 1 << bit
    return raw


class Ds18b20(Chip):
    """`starts_at` is its temperature at power-on, to which the fault `brown-out` returns it in every conversion."""

    def __init__(self, told: dict) -> None:
        super().__init__(told)
        self.rom = self.given("rom") or b"\x28\0\0\0\0\0\0\x1e"
        self._restart()

    def _restart(self) -> None:
        self._result: int | None = None
        self._scratchpad = struct.pack("<h", 16 * self.told.get("starts_at", 85)) + b"\x4b\x46\x7f\xff\x0c\x10"

    def command(self, data: bytes) -> None:
        if data[0] == 0x4E:
            self._scratchpad = self._scratchpad[:2] + data[1:4] + self._scratchpad[5:]
        elif data[0] == 0x44:
            values = self.begin(("temperature", 20))
            self._result = round(values[0] * 16) if values else None
            if not values or self.fault == "brown-out":
                self._restart()

    def scratchpad(self) -> bytes:
        if self._result is not None and self.is_done(750):
            rest = self._scratchpad[2:6] + bytes([0x10 - (self._result & 15), 0x10])
            self._scratchpad = struct.pack("<h", self._result) + rest
        return self.given() or self._scratchpad + bytes([OneWire.crc8(self._scratchpad)])


class OneWire:
    """Stands in for the class that the boards have built in."""

    probes: "list[Ds18b20]" = []

    def __init__(self, pin: "fake_machine.Pin") -> None:
        self._probes = [probe for probe in self.probes if probe.told["pin"] == pin.number]
        self._written = b""

    def reset(self) -> bool:
        self._written = b""
        return bool(self._probes)

    def scan(self) -> list[bytes]:
        return sorted(probe.rom for probe in self._probes)

    def write(self, data: bytes) -> None:
        self._written += data
        for probe, command in self._addressed():
            probe.command(command)

    def readinto(self, buffer: bytearray) -> None:
        """Any probe can pull the wire low."""
        buffer[:] = b"\xff" * 9
        for probe, command in self._addressed():
            if command == b"\xbe":
                buffer[:] = bytes([ours & its for ours, its in zip(buffer, probe.scratchpad())])

    def _addressed(self) -> "list[tuple[Ds18b20, bytes]]":
        is_to_all = self._written[:1] == b"\xcc"
        command = self._written[1 if is_to_all else 9 :]
        return [
            (each, command)
            for each in self._probes
            if command and (is_to_all or self._written[:9] == b"\x55" + each.rom)
        ]

    @staticmethod
    def crc8(data: bytes) -> int:
        crc = 0
        for byte in data:
            for bit in range(8):
                crc = crc >> 1 ^ (0x8C if (crc ^ byte >> bit) & 1 else 0)
        return crc
