"""Digi XBee in API mode, with 802.15.4 or DigiMesh firmware.

Settings are saved in the module, so it needs no help after a restart. It sleeps by pin only where its `awake` pin
is wired: an open sleep pin floats high, and the module would never wake again.
"""

from protocol.errors import RadioError
from protocol.radios.answering import Answering
from protocol.radios.xbee_frames import Reader, enclose

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from protocol.radios.driver import Steps

_COMMAND, _COMMAND_REPLY = b"\x08\x01", b"\x88\x01"  # the second byte is the frame id
_BROADCAST = b"\x10\x01\0\0\0\0\0\0\xff\xff\xff\xfe\0"  # the options follow
_NO_RELAYING = b"\x40"  # DigiMesh would flood its network, and we do our own routing
_LEGACY_BROADCAST = b"\x01\x01\xff\xff\0"
_DATA_STARTS = {0x90: 12, 0x80: 11, 0x81: 5}
_NO_SUCH_COMMAND = 2
_LEGACY_PAYLOAD = 100
_BOOT_MS = 1000
_GUARD_MS = 1100  # of silence on either side of +++


class Radio(Answering):
    _text: "bytes | None" = None  # collects the UART's bytes while we are in command mode

    def start(self) -> "Steps":
        self.begin_starting()
        self._reader = Reader()
        self.port.set_pin("sleep", 0)
        yield from self.pulse_reset()
        yield from self.ask(b"", b"\x8a", _BOOT_MS)  # in API mode it announces itself
        if (yield from self.ask(enclose(_COMMAND + b"AP"), _COMMAND_REPLY + b"AP")) is None:
            yield from self._leave_transparent_mode()
        self.answered = True
        if (yield from self._command("ZS")) is not None:  # it would relay our broadcasts, and not let motes sleep
            raise RadioError("this XBee runs Zigbee: load its 802.15.4 or DigiMesh firmware")
        yield from self._configure()
        yield from self._check_payload()

    def wake(self) -> "Steps":
        self.port.set_pin("sleep", 0)
        self.begin_waking()
        yield from ()

    def sleep(self) -> "Steps":
        yield from super().ready()
        self.port.set_pin("sleep", 1)

    def ready(self) -> "Steps":
        yield from super().ready()
        if not self._is_awake() and not (yield from self.wait_for(self._is_awake, _BOOT_MS, 5)):
            raise RadioError("the radio's ON/SLEEP pin stays low: check its supply and wiring")

    def send(self, frame: bytes) -> "Steps":
        self.hand_over(frame, enclose(self._broadcast + frame), self._status)
        yield from ()

    def take_in(self) -> None:
        data = self.port.read()
        if self._text is not None:
            self._text = self._text[-8:] + data
        elif data:
            for body in self._reader.feed(data):
                start = _DATA_STARTS.get(body[0])
                if start and len(body) > start:
                    self.arrived.append(body[start:])
                elif self.expected and body.startswith(self.expected):
                    self.reply = body[len(self.expected) :]

    def _is_awake(self) -> bool:
        return self.port.get_pin("awake") != 0

    def _leave_transparent_mode(self) -> "Steps":
        yield from self.pause(_GUARD_MS)
        try:
            for command in ("+++", "ATAP1\r", "ATWR\r", "ATCN\r"):
                self._text = b""
                self.port.write(command.encode())
                if not (yield from self.wait_for(lambda: b"OK\r" in (self._text or b""), 2 * _GUARD_MS)):
                    raise self.failure(command.strip())
        finally:
            self._text = None

    def _configure(self) -> "Steps":
        sleeps = self.port.get_pin("awake") is not None
        known = []
        changed = False
        for name, value in self.profile.settings["values"] + [["SM", int(sleeps)]]:
            found = yield from self._command(name)
            if found is not None:  # each firmware has only some of them
                known.append(name)
                if found != value:
                    yield from self._command(name, value.to_bytes(2 if value > 255 else 1, "big"))
                    changed = True
        if changed:
            yield from self._command("WR")
        self._broadcast: bytes = _LEGACY_BROADCAST
        self._status: bytes = b"\x89\x01"
        if "AO" in known:
            self._broadcast, self._status = _BROADCAST + (_NO_RELAYING if "MT" in known else b"\0"), b"\x8b\x01"
        self.setup = self.profile.settings["summary"] + (", pin sleep" if sleeps else ", always awake")

    def _check_payload(self) -> "Steps":
        """A frame that is too long may be dropped without a word."""
        payload = (yield from self._command("NP")) or _LEGACY_PAYLOAD
        if payload < self.profile.max_frame:
            raise RadioError(
                f"this XBee takes {payload} bytes a packet (NP), and {self.profile.max_frame} are needed: "
                + "turn its encryption off, or load its 802.15.4 firmware"
            )

    def _command(self, name: str, value: bytes = b"") -> "Generator[int, None, int | None]":
        """Read or write a setting. None if this firmware has no such thing."""
        letters = name.encode()
        for _ in range(2):
            reply = yield from self.ask(enclose(_COMMAND + letters + value), _COMMAND_REPLY + letters)
            if reply:
                if reply[0] == _NO_SUCH_COMMAND:
                    return None
                if reply[0] == 0:
                    return int.from_bytes(reply[1:], "big")
                self.refusal = f"status {reply[0]}"
        raise self.failure("AT" + name)
