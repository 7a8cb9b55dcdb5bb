"""Emulated SDI-12 and Modbus probes, and the wire and UART that they hang on. Loaded only on a board that has some.

A probe is described as in chips.py, with a `wire` of four pins: tx, rx, direction, and power or None. It hears only
what is sent with its own line settings and timing, and its reply arrives character by character.
"""

import struct

import circuit
import fake_machine
import rig
from chips import Chip

if False:
    from typing import Any

_wires: "dict[int, Wire]" = {}  # by tx
_BoardPin, _BoardUart = fake_machine.Pin, fake_machine.UART
_RELEASE_MS = 7.5  # for which an SDI-12 probe still drives the line after its last character
_origin = rig.line.ticks_ms()


def now() -> int:
    return (rig.line.ticks_ms() - _origin) & rig.TICKS_MASK


def crc16(data: bytes, register: int) -> int:
    for byte in data:
        for bit in range(8):
            register = register >> 1 ^ 0xA001 * ((register ^ byte >> bit) & 1)
    return register


class Wire:
    """`coming` holds each character that is on its way to the board, with the time at which it will be whole."""

    def __init__(self, pins: list) -> None:
        self.tx, self.rx, self.direction = pins[:3]
        self.probes: list[Any] = []
        self.coming: list[tuple[float, int]] = []
        self.quiet_from = self.sent_until = self.spoken_until = -1000.0

    @property
    def is_driven(self) -> bool:
        return bool(circuit.levels.get(self.direction))

    def pin_changed(self, pin: int, level: int) -> None:
        switched = [probe for probe in self.probes if pin == probe.power and level != (probe.powered_at is not None)]
        if switched:
            self.coming = []
            for probe in switched:
                probe.powered_ms += 0 if probe.powered_at is None else now() - probe.powered_at
                probe.powered_at = now() if level else None
                probe.restart()
        elif pin == self.direction and not level and now() < self.sent_until:
            self.coming = []  # the request was cut short
        elif pin == self.direction and not level:
            self.coming = [(at, byte if at <= self.sent_until or at > now() + 1 else 0xFF) for at, byte in self.coming]
        if pin in (self.tx, self.direction):
            for probe in self.probes:
                probe.line_is(circuit.levels.get(self.tx) if self.is_driven else None)

    def carry(self, data: bytes, line: tuple) -> None:
        character_ms = (2 + line[1] + (line[2] is not None)) * 1000 / line[0]
        silence_ms, self.sent_until = now() - self.quiet_from, now() + len(data) * character_ms
        if not any(probe.told.get("queues") for probe in self.probes):
            self.coming = [each for each in self.coming if each[0] <= now()]
        self.quiet_from = self.sent_until
        if not self.is_driven:
            return
        if any(probe.echoes for probe in self.probes):
            self.say(data, now(), character_ms)
        for probe in self.probes:
            if probe.powered_at is not None and now() - probe.powered_at >= probe.warm_up_ms and line == probe.line:
                probe.hear(data, silence_ms, character_ms)

    def say(self, data: bytes, start: float, character_ms: float) -> None:
        """Two probes that speak at once garble each other, unless they say the same."""
        said = dict(self.coming)
        for index, byte in enumerate(data):
            at = start + (index + 1) * character_ms - 0.01
            said[at] = byte if said.get(at, byte) == byte else 0xFF
        self.coming = sorted(said.items())
        self.quiet_from = max(self.quiet_from, start + len(data) * character_ms)


class Probe(Chip):
    """`ignores` requests go unheard at first, and `garbles` replies with data have a bit wrong."""

    def __init__(self, told: dict) -> None:
        super().__init__(told)
        self.wire = _wires.setdefault(told["wire"][0], Wire(told["wire"]))
        self.wire.probes.append(self)
        self.address, self.warm_up_ms = told["address"], told.get("warm_up_ms", 245)
        self.power, self.powered_ms = told["wire"][3], 0.0
        self.powered_at: float | None = -1e9 if self.power is None else None
        self.ignores, self.garbles = told.get("ignores", 0), told.get("garbles", 0)
        self.restart()

    def restart(self) -> None:
        pass

    def line_is(self, level: int | None) -> None:
        pass

    def misses(self) -> bool:
        self.ignores -= 1
        return bool(self.ignores >= 0)

    def garbled(self, reply: bytes, place: int) -> bytes:
        self.garbles -= 1
        return reply if self.garbles < 0 else reply[:place] + bytes([reply[place] ^ 1]) + reply[place + 1 :]


class Sdi12(Probe):
    """`values` are texts or [channel, decimals], or else the rig has them by its `index`.

    It takes `measure_ms` of the `seconds` that it promises.
    """

    echoes = True  # there is one wire for both ways

    def restart(self) -> None:
        self._is_inverted = self.told.get("invert", True)
        self.line = 1200, 7, 0, 3 * self._is_inverted
        self._spacing_from: float | None = None
        self._break_ended: int | None = None
        self._is_addressed = self._has_crc = False
        self._pages: list[str] = []
        self._ready_at = 0.0
        if self.powered_at is not None and self.address == "0":  # as a TEROS does
            self.wire.say(b"\t2493.4 21.5 3\rg8", now() + 100, 25 / 3)

    def line_is(self, level: int | None) -> None:
        if level is not None and level == self._is_inverted:
            if self._spacing_from is None:
                self._spacing_from = max(now(), self.wire.spoken_until + _RELEASE_MS)
            return
        if self._spacing_from is not None and now() - self._spacing_from >= 12:
            self._break_ended, self._is_addressed = now(), True
            self.wire.quiet_from = now()
        self._spacing_from = None

    def hear(self, data: bytes, silence_ms: float, character_ms: float) -> None:
        command = data.decode()
        if silence_ms > 87 or command[0] != self.address:
            self._is_addressed = False
        if not self._is_addressed or now() - (self._break_ended or 0) < self.told.get("wake_ms", 25 / 3):
            return
        if 0 <= now() - self.wire.spoken_until < _RELEASE_MS:
            return
        start = self.wire.sent_until + 9
        if now() < self._ready_at:
            self._pages = []
        reply = None if self.misses() or command[-1] != "!" else self._answer(command[1:-1], start)
        if reply is not None:
            self.wire.say(reply + b"\r\n", start, character_ms)

    def _answer(self, command: str, start: float) -> bytes | None:
        kind = command[:1]
        if kind == "A":
            self.address = command[1]
        if kind in ("", "A", "I"):
            identity = "13" + self.told.get("identity", "METER   TER12 112") if kind == "I" else ""
            return str(self.address + identity).encode()
        if kind == "D":
            return self._data("".join(self._pages[int(command[1]) :][:1]))
        values = self._measure()
        if values is None:
            return None
        self._has_crc, self._pages = command[1:2] == "C", [""]
        if kind == "R":
            return self._data("".join(values))
        for value in values:
            if len(self._pages[-1] + value) > (35 if kind == "M" else 75):
                self._pages.append("")
            self._pages[-1] += value
        seconds = self.told.get("seconds", 1)
        self._ready_at = start + 7 * 25 / 3 + min(self.told.get("measure_ms", 50), 1000 * seconds)
        if kind == "M" and seconds and self.fault != "no service request":
            self.wire.say(self.address.encode() + b"\r\n", self._ready_at, 25 / 3)
        if self.fault == "aborts":
            self._pages = []
        return (("%s%03d%d" if kind == "M" else "%s%03d%02d") % (self.address, seconds, len(values))).encode()

    def _measure(self) -> list[str] | None:
        self.measurements += 1
        if "index" in self.told:
            return rig.line.ask("probe", self.told["index"])  # type: ignore[return-value]
        texts = []
        for source in self.told["values"]:
            value = self._value(source)
            if value is None:
                return None
            texts.append(f"{value:+.{source[1]}f}" if isinstance(source, list) else source)
        return texts

    def _data(self, values: str) -> bytes:
        reply = str(self.address + values).encode()
        crc = crc16(reply, 0)
        check = bytes([64 + crc // 4096, 64 + crc // 64 % 64, 64 + crc % 64]) if self._has_crc else b""
        return self.garbled(reply + check, len(reply) - 1)


class Modbus(Probe):
    """`registers` holds, by each one's number as text, a number or [channel, decimals], or else the rig answers.

    It is `busy` so many times. One that `queues` answers every request after its `delay_ms`, even if another has come.
    """

    def restart(self) -> None:
        self.line = self.told.get("baud", 9600), 8, self.told.get("parity"), 0
        self.echoes, self._busy = self.told.get("echoes"), self.told.get("busy", 0)

    def hear(self, data: bytes, silence_ms: float, character_ms: float) -> None:
        gap_ms = max(38_500 / self.line[0], 1.75)
        is_too_soon = silence_ms < gap_ms and not (silence_ms < 0 and self.told.get("queues"))
        if is_too_soon or len(data) != 8 or crc16(data, 0xFFFF) or data[0] != self.address or self.misses():
            return
        _, function, first, count = struct.unpack(">BBHH", data[:6])
        reply = self._reply(function, first, count)
        if reply:
            self.measurements += 1
            reply += struct.pack("<H", crc16(reply, 0xFFFF))
            start = self.wire.sent_until + gap_ms + self.told.get("delay_ms", 0)
            self.wire.say(self.garbled(reply, 4), start, character_ms)

    def _reply(self, function: int, first: int, count: int) -> bytes:
        if "index" in self.told:
            answer: Any = rig.line.ask("probe", self.told["index"], function, first, count)
            return bytes([self.address] + answer)
        sources = [self.told["registers"].get(str(number)) for number in range(first, first + count)]
        self._busy -= 1
        refusal = 6 if self._busy >= 0 else 1 if function != self.told.get("function", 3) else 2 * (None in sources)
        reply = bytes([self.address, function | 0x80, refusal] if refusal else [self.address, function, 2 * count])
        for source in () if refusal else sources:
            value = rig.line.ask("sensor", *source) if isinstance(source, list) else source
            if value is None:
                return b""
            reply += struct.pack(">H", value & 0xFFFF)
        return reply


class Pin(fake_machine.Pin):
    def value(self, level: int | None = None) -> int | None:
        result = _BoardPin.value(self, level)
        for wire in () if level is None else _wires.values():
            wire.pin_changed(self.number, level or 0)
        return result


class UART:
    """The radio's is the board's usual one."""

    INV_TX, INV_RX = 1, 2

    def __new__(cls, unit: int, **line: "Any") -> "Any":
        return object.__new__(cls) if "invert" in line else _BoardUart(unit, **line)

    def __init__(self, unit: int, tx: Pin, rx: Pin, **line: "Any") -> None:
        wire = _wires.get(tx.number)
        self._wire = wire if wire and wire.rx == rx.number else Wire([tx.number, rx.number, None, None])
        self._line = line["baudrate"], line["bits"], line["parity"], line["invert"]
        self._wire.coming = [each for each in self._wire.coming if each[0] > now()]
        circuit.levels.pop(tx.number, None)

    def any(self) -> int:
        return len([at for at, _ in self._wire.coming if at <= now()])

    def read(self, count: int) -> bytes:
        data = bytes([byte for _, byte in self._wire.coming[: min(count, self.any())]])
        for at, _ in self._wire.coming[: len(data)]:
            self._wire.spoken_until = at if at > self._wire.sent_until else self._wire.spoken_until
        self._wire.coming = self._wire.coming[len(data) :]
        return data

    def write(self, data: bytes) -> int:
        self._wire.carry(data, self._line)
        return len(data)

    def flush(self) -> None:
        circuit.spend(max(-int((now() - self._wire.sent_until) // 1), 0))

    def deinit(self) -> None:
        pass


def connect(told: dict) -> Probe:
    fake_machine.Pin, fake_machine.UART = Pin, UART  # type: ignore[misc, assignment]
    return (Sdi12 if told["kind"] == "sdi12" else Modbus)(told)
