"""An emulated REYAX RYLR998: its AT commands, errors and unsolicited lines. Mode 2 and passwords are left out."""

import re
from dataclasses import dataclass

from basestation.hardware.lora import Modulation
from hil.field.air import Air
from hil.modules.addressing import Addressed, read_packet
from hil.modules.module import RadioModule
from protocol.radios.masking import unmask
from protocol.radios.profile import Profile

_FACTORY = {
    "ADDRESS": "0",
    "NETWORKID": "18",
    "BAND": "915000000",
    "PARAMETER": "9,7,1,12",
    "CRFOP": "22",
    "IPR": "115200",
    "MODE": "0",
}
_RANGES = {
    "ADDRESS": range(65536),
    "NETWORKID": (*range(3, 16), 18),
    "BAND": range(820_000_000, 960_000_001),
    "CRFOP": range(23),
    "IPR": range(300, 115_201),
    "MODE": range(2),
}
_BANDWIDTH_KHZ = {7: 125, 8: 250, 9: 500}
_MAX_DATA = 240
_SEND = re.compile(rb"AT\+SEND=(\d{1,5}),(\d{1,5}),")
_NO_LINE_END, _NOT_AT, _UNKNOWN, _BAD_LENGTH, _BAD_CRC, _TOO_LONG, _SENDING, _BAD_PREAMBLE = 1, 2, 4, 5, 12, 13, 17, 18


@dataclass(frozen=True)
class Quirks:
    """What the vendor's guide leaves open."""

    binary_safe: bool = False
    """Whether NUL, CR and LF may be in the data."""
    ok_before_airtime: bool = False
    saves_parameter_and_power: bool = False
    obeys_waking_command: bool = False
    noise_at_boot: bool = False
    """The first command draws an error."""


class Module(RadioModule):
    def __init__(self, air: Air, station: int, profile: Profile, quirks: Quirks | None = None) -> None:
        super().__init__(air, station, profile)
        self.quirks = quirks or Quirks()
        self.saved = dict(_FACTORY)
        self.settings = dict(_FACTORY)

    @property
    def frequency_hz(self) -> int:
        return int(self.settings["BAND"])

    @property
    def power_dbm(self) -> int:
        return int(self.settings["CRFOP"])

    def boot(self) -> None:
        self.settings = dict(self.saved)
        self._input = b"\xff" if self.quirks.noise_at_boot else b""
        self._deaf_until = self.timeline.now + 5
        self._sending_until = 0.0
        self._is_receiving = True  # setting the power ends that, until the next send or modulation
        self._apply()
        self._say(b"+READY", 5)

    def on_serial(self, data: bytes) -> None:
        now = self.timeline.now
        if now < self._deaf_until or int(self.settings["IPR"]) != self.baud:
            return
        if not self.awake:
            self.settings["MODE"] = "0"
            self._apply()
            if not self.quirks.obeys_waking_command:
                self._deaf_until = now + 5
                return
        self._input += data
        while line := self._next_line():
            self._obey(line)

    def _next_line(self) -> bytes:
        send = _SEND.match(self._input) if self.quirks.binary_safe else None
        end = self._input.find(b"\n", send.end() + min(int(send[2]), _MAX_DATA) if send else 0) + 1
        line, self._input = self._input[:end], self._input[end:]
        return line

    def _obey(self, line: bytes) -> None:
        command = line.removesuffix(b"\r\n")
        name, equals, value = command[3:].decode("latin-1").partition("=")
        if command == line:
            self._refuse(_NO_LINE_END)
        elif not command.startswith(b"AT"):
            self._refuse(_NOT_AT)
        elif command == b"AT":
            self._say(b"+OK")
        elif send := _SEND.match(command):
            self._send(int(send[1]), int(send[2]), command[send.end() :])
        elif command == b"AT+RESET":
            self.at(self._say(b"+RESET"), self.restart)
        elif name.endswith("?") and name[:-1] in self.settings:
            self._say(f"+{name[:-1]}={self.settings[name[:-1]]}".encode())
        elif equals and name in self.settings:
            self._set(name, value)
        else:
            self._refuse(_UNKNOWN)

    def _set(self, name: str, value: str) -> None:
        lasting = name in ("ADDRESS", "NETWORKID", "IPR") or (name == "BAND" and value.endswith(",M"))
        lasting |= name in ("PARAMETER", "CRFOP") and self.quirks.saves_parameter_and_power
        value = value.removesuffix(",M") if name == "BAND" else value
        changed = self.settings | {name: value}
        if not _is_allowed(name, value):
            self._refuse(_UNKNOWN)
        elif changed["NETWORKID"] != "18" and not changed["PARAMETER"].endswith(",12"):
            self._refuse(_BAD_PREAMBLE)
        else:
            self.settings = changed
            self._is_receiving = name == "PARAMETER" or (self._is_receiving and name != "CRFOP")
            if lasting:
                self.saved[name] = value
                self.saves += 1
            self._apply()
            self._say(f"+IPR={value}".encode() if name == "IPR" else b"+OK", 30 if lasting else 1)

    def _apply(self) -> None:
        settings = self.settings
        spreading, bandwidth, coding, preamble = map(int, settings["PARAMETER"].split(","))
        self.modulation = Modulation(spreading, _BANDWIDTH_KHZ[bandwidth], preamble, coding)
        self.channel = ("rylr", settings["BAND"], settings["NETWORKID"], spreading, bandwidth)
        self.set_awake(settings["MODE"] == "0", 5)

    def _send(self, receiver: int, length: int, data: bytes) -> None:
        if not self.quirks.binary_safe:
            data = re.split(rb"[\0\r]", data)[0]
        if length > _MAX_DATA:
            self._refuse(_TOO_LONG)
        elif length != len(data):
            self._refuse(_BAD_LENGTH)
        elif self.timeline.now < self._sending_until:
            self._refuse(_SENDING)
        else:
            self._is_receiving = True
            packet = Addressed(int(self.settings["ADDRESS"]), receiver & 0xFFFF, data).packet()
            self._sending_until = self.transmit(packet, self.modulation.air_us(len(packet)) / 1000, 3)
            if self.quirks.ok_before_airtime:
                self._say(b"+OK")
            else:
                self.at(self._sending_until, self._say, b"+OK")

    def hear(self, packet: bytes) -> None:
        heard = read_packet(packet)
        if not self._is_receiving:
            return
        if not heard:
            self._refuse(_BAD_CRC)
        elif heard.receiver in (0, int(self.settings["ADDRESS"])):
            self._say(b"+RCV=%d,%d,%b,-99,10" % (heard.sender, len(heard.data), heard.data), 3)

    def unwrap(self, packet: bytes) -> list[bytes]:
        heard = read_packet(packet)
        return [unmask(heard.data)] if heard else []

    def _say(self, line: bytes, delay_ms: float = 1) -> float:
        return self.output(line + b"\r\n", delay_ms)

    def _refuse(self, code: int) -> None:
        self._say(b"+ERR=%d" % code)


def _is_allowed(name: str, value: str) -> bool:
    if name != "PARAMETER":
        return bool(re.fullmatch(r"[0-9]{1,10}", value)) and int(value) in _RANGES[name]
    numbers = re.fullmatch(r"([0-9]{1,2}),([789]),[1-4],([0-9]{1,2})", value)
    return numbers is not None and 5 <= int(numbers[1]) <= int(numbers[2]) + 2 and 4 <= int(numbers[3]) <= 24
