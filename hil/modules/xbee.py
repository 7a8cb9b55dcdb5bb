"""An emulated Digi XBee: transparent as it leaves the factory, with command mode, both API modes and pin sleep."""

import re
from dataclasses import dataclass
from typing import Literal

from hil.field.air import Air
from hil.modules.addressing import Addressed, read_packet
from hil.modules.module import RadioModule
from protocol.radios.profile import Profile
from protocol.radios.xbee_frames import Reader, enclose

_EVERY_FIRMWARE = {"AP": 0, "BD": 3, "ID": 0x3332, "RR": 0, "SM": 0}
_FIRMWARES = {
    "802.15.4": {"AO": 2, "NP": 116},
    "series 1": {},
    "digimesh": {"AO": 0, "MT": 3, "NP": 256},
    "digimesh 2.4": {"AO": 0, "MT": 3, "NP": 73},
    "zigbee": {"AO": 0, "NP": 255, "ZS": 0},
}
_HIGHEST = {"AP": 2, "AO": 2, "BD": 7, "ID": 0xFFFF, "MT": 15, "RR": 15, "SM": 8, "ZS": 2}
_OK, _NO_SUCH_COMMAND, _BAD_VALUE, _TOO_LARGE = 0, 2, 3, 0x74
_EVERYONE = 0xFFFF
_SERIAL_HIGH = bytes.fromhex("0013a2004000")
_GUARD_MS = 1000
_BOOT_MS = 150


@dataclass(frozen=True)
class Quirks:
    """What differs between models, or is not documented."""

    firmware: Literal["802.15.4", "series 1", "digimesh", "digimesh 2.4", "zigbee"] = "802.15.4"
    factory_escaped_api: bool = False
    """It comes with AP=2 rather than AP=0."""
    drops_oversized_silently: bool = False
    open_sleep_pin_is_high: bool = False
    slow_wake: bool = False


def escape(frame: bytes) -> bytes:
    """A frame as AP=2 sends it."""
    return frame[:1] + re.sub(rb"[\x7e\x7d\x11\x13]", lambda found: bytes([0x7D, found[0][0] ^ 0x20]), frame[1:])


def unescape(data: bytes) -> bytes:
    return re.sub(rb"(?s)\x7d(.)", lambda found: bytes([found[1][0] ^ 0x20]), data)


class Module(RadioModule):
    def __init__(self, air: Air, station: int, profile: Profile, quirks: Quirks | None = None) -> None:
        super().__init__(air, station, profile)
        self.quirks = quirks or Quirks()
        self.saved = _EVERY_FIRMWARE | _FIRMWARES[self.quirks.firmware] | {"AP": 2 * self.quirks.factory_escaped_api}
        self.settings = dict(self.saved)

    def boot(self) -> None:
        self.settings = dict(self.saved)
        self._reader = Reader()
        self._typed: bytes | None = None  # in command mode, the line so far
        self._last_input = self.timeline.now
        self._booted_at = self.timeline.now + _BOOT_MS
        self._apply()
        if self.settings["AP"]:
            self._say(b"\x8a\0", _BOOT_MS)

    def get_pin(self, name: str) -> int | None:
        if name != "awake":
            return None
        return int(self.awake and (self.wedged or self.timeline.now >= self.listening_since))

    def on_pins(self) -> None:
        if self.wedged:
            return
        now = self.timeline.now
        asleep = self.settings["SM"] == 1 and self.pins.get("sleep", self.quirks.open_sleep_pin_is_high)
        if asleep and self.awake and self.idle_at > now:  # it finishes what it was doing first
            self.at(self.idle_at, self.on_pins)
        else:
            self.set_awake(not asleep, max(self._booted_at - now, 18 if self.quirks.slow_wake else 6))

    def _apply(self) -> None:
        self.channel = ("xbee", "MT" in self.settings, self.settings["ID"])
        self.on_pins()

    def on_serial(self, data: bytes) -> None:
        now = self.timeline.now
        began = now - self.serial_ms(len(data))
        quiet_ms, self._last_input = began - self._last_input, now
        if began < self.listening_since or self.settings["BD"] != 3:
            return
        if self._typed is not None:
            *lines, self._typed = (self._typed + data).split(b"\r")
            for line in lines:
                self._obey_line(line.decode("latin-1"))
        elif data == b"+++" and quiet_ms >= _GUARD_MS:
            self.at(now + _GUARD_MS, self._enter_command_mode, now)
        elif self.settings["AP"]:
            for body in self._reader.feed(unescape(data) if self.settings["AP"] == 2 else data):
                self._obey_frame(body)
        else:
            self._radio(0, data[: self._payload_bytes])

    @property
    def _payload_bytes(self) -> int:
        return self.settings.get("NP", 100)

    def _enter_command_mode(self, typed_at: float) -> None:
        if self._last_input == typed_at:
            self._typed = b""
            self.output(b"OK\r")
            self.at(self.timeline.now + 10_000, self._leave_command_mode)

    def _leave_command_mode(self) -> None:
        self._typed = None

    def _obey_line(self, line: str) -> None:
        parts = re.fullmatch(r"AT([A-Z0-9]{2}) ?([0-9A-F]*)", line)
        status, value = self._command(parts[1], int(parts[2], 16) if parts[2] else None) if parts else (1, None)
        self.output(b"ERROR\r" if status else b"OK\r" if value is None else b"%X\r" % value, 1)

    def _command(self, name: str, value: int | None) -> tuple[int, int | None]:
        """The status, and the value if one was asked for."""
        if name == "WR":
            self.saved = dict(self.settings)
            self.saves += 1
        elif name == "CN":
            self._leave_command_mode()
        elif name not in self.settings:
            return _NO_SUCH_COMMAND, None
        elif value is None:
            return _OK, self.settings[name]
        elif value > _HIGHEST.get(name, -1):
            return _BAD_VALUE, None
        else:
            self.settings[name] = value
            self._apply()
        return _OK, None

    def _obey_frame(self, body: bytes) -> None:
        kind, frame_id = body[0], body[1:2]
        if kind == 0x08 and len(body) >= 4:
            status, value = self._command(body[2:4].decode("latin-1"), int.from_bytes(body[4:]) if body[4:] else None)
            self._answer(b"\x88" + body[1:4] + bytes([status]) + (b"" if value is None else value.to_bytes(2)))
        elif kind == 0x10 and len(body) > 14 and "AO" in self.settings:
            self._send(body[8:10], body[14:], b"\x8b" + frame_id + b"\xff\xfe\0", b"\0")
        elif kind == 0x01 and len(body) > 5 and "MT" not in self.settings:
            self._send(body[2:4], body[5:], b"\x89" + frame_id, b"")

    def _send(self, receiver: bytes, data: bytes, before_status: bytes, after_status: bytes) -> None:
        if len(data) <= self._payload_bytes:
            done = self._radio(int.from_bytes(receiver), data)
            self.at(done, self._answer, before_status + bytes([_OK]) + after_status)
        elif not self.quirks.drops_oversized_silently:
            self._answer(before_status + bytes([_TOO_LARGE]) + after_status)

    def _radio(self, receiver: int, data: bytes) -> float:
        profile = self.profile
        duration_ms = (profile.air_fixed_us + len(data) * profile.air_byte_us) / 1000
        packet = Addressed(self.station, receiver, data).packet()
        copies = 1 + self.settings.get("MT", 0)
        return max(self.transmit(packet, duration_ms, profile.delay_ms * 0.6) for _ in range(copies))

    def hear(self, packet: bytes) -> None:
        heard = read_packet(packet)
        if not heard or heard.receiver not in (_EVERYONE, self.station) or self._typed is not None:
            return
        sender, delay_ms = heard.sender.to_bytes(2), self.profile.delay_ms * 0.3
        if not self.settings["AP"]:
            self.output(heard.data, delay_ms)
        elif self.settings.get("AO", 2) == 2:
            self._say(b"\x81" + sender + b"\x50\x02" + heard.data, delay_ms)
        else:
            self._say(b"\x90" + _SERIAL_HIGH + sender + b"\xff\xfe\x02" + heard.data, delay_ms)

    def unwrap(self, packet: bytes) -> list[bytes]:
        heard = read_packet(packet)
        return [heard.data] if heard and heard.receiver == _EVERYONE else []

    def _answer(self, body: bytes) -> None:
        if body[1]:  # frame id 0 asks for no answer
            self._say(body, 1)

    def _say(self, body: bytes, delay_ms: float) -> None:
        frame = enclose(body)
        self.output(escape(frame) if self.settings["AP"] == 2 else frame, delay_ms)
