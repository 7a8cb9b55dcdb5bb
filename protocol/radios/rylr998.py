"""REYAX RYLR998: a LoRa module that takes AT commands, sleep included.

We never save the frequency in it. A restart then always shows at the next wake, even if its +READY was missed.
"""

from protocol.errors import RadioError
from protocol.radios.answering import REPLY_MS, Answering
from protocol.radios.masking import mask, unmask

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from protocol.radios.driver import Steps

_END = b"\r\n"
_MAX_LINE = 280
_LINE_MS = 60  # the longest line, and a USB adapter's delay
_PROD_MS = 12  # a sleeping module may lose the command that wakes it
_BAD_PACKET = (b"12", b"19")  # errors that tell of the air, and answer nothing


class Radio(Answering):
    def start(self) -> "Steps":
        self.begin_starting()
        self._partial = b""
        self._rest_bytes = self._rest_until = 0
        self._restarted = False
        yield from self.pulse_reset()
        if not (yield from self.wait_for(self._has_restarted, REPLY_MS)):
            yield from self._command("AT")
            yield from self._command("AT+RESET", b"+RESET")
            yield from self.wait_for(self._has_restarted, REPLY_MS)
        yield from self._command("AT+MODE=0")
        self.answered = True
        yield from self._configure()
        self.setup = self.profile.settings["summary"]

    def wake(self) -> "Steps":
        self.begin_waking()
        yield from self._command("AT+MODE=0", first_ms=_PROD_MS)
        if self._restarted or not (yield from self._holds(*self.profile.settings["values"][-1])):
            yield from self._configure()

    def sleep(self) -> "Steps":
        yield from super().ready()
        yield from self._command("AT+MODE=1")

    def ready(self) -> "Steps":
        yield from super().ready()
        self.take_in()
        if self._restarted:  # or it would send at the factory's frequency and power
            yield from self._configure()

    def send(self, frame: bytes) -> "Steps":
        data = mask(frame)
        self._rest_bytes = 0
        self.hand_over(frame, f"AT+SEND=0,{len(data)},".encode() + data + _END, b"+OK")
        yield from ()

    def receive(self) -> list[bytes]:
        frames = super().receive()
        if self._restarted:
            raise RadioError("the radio restarted by itself: check its supply")
        return frames

    def take_in(self) -> None:
        data = self.port.read()
        if data:
            lines = (self._partial + data).split(_END)
            self._partial = lines.pop()[-_MAX_LINE:]
            for line in lines:
                self._read_line(line)

    def _read_line(self, line: bytes) -> None:
        if b"+RCV=" in line:
            self._read_packet(line)
        elif self._rest_bytes > 0 and self.now() <= self._rest_until:
            self._rest_bytes -= len(line) + len(_END)
        elif line.endswith(b"+READY"):
            self._restarted = True
        elif b"+ERR=" in line:
            code = line.partition(b"+ERR=")[2]
            if code.isdigit() and code not in _BAD_PACKET:
                self.refusal = "+ERR=" + code.decode()
        elif self.expected and self.expected in line:
            self.reply = line.partition(self.expected)[2]

    def _read_packet(self, line: bytes) -> None:
        """+RCV=sender,length,data,rssi,snr. Our data has no line end in it, so a short line is damaged or foreign."""
        missing = 0
        while line:
            line = line.partition(b"+RCV=")[2]  # a line that lost its end runs into the next
            fields = line.split(b",", 2)
            if len(fields) == 3 and fields[1].isdigit():
                length, rest = int(fields[1]), fields[2]
                missing = length + 1 - len(rest)
                if missing < 0 and rest[length] == 44 and rest[length:].count(b",") == 2:  # 44 is a comma
                    frame = unmask(rest[:length])
                    if frame:
                        self.arrived.append(frame)
                    return
        # The lines that follow at once are the rest of a stranger's data, and must not pass for the module's own.
        self._rest_bytes, self._rest_until = missing, self.now() + _LINE_MS

    def _has_restarted(self) -> bool:
        return self._restarted

    def _configure(self) -> "Steps":
        self._restarted = False
        for name, value in self.profile.settings["values"]:  # the frequency is last
            if not (yield from self._holds(name, value)):
                yield from self._command(f"AT+{name}={value}")
                if not (yield from self._holds(name, value)):
                    raise RadioError("the radio does not keep its " + name)
                if name == "CRFOP":  # it then hears nothing until it sends, or is given its modulation again
                    yield from self._command("AT+PARAMETER=" + self.profile.settings["values"][0][1])

    def _holds(self, name: str, value: str) -> "Generator[int, None, bool]":
        found = yield from self._command(f"AT+{name}?", f"+{name}=".encode())
        return found == value.encode()

    def _command(self, text: str, expected: bytes = b"+OK", first_ms: int = REPLY_MS) -> "Generator[int, None, bytes]":
        for timeout_ms in (first_ms, REPLY_MS, REPLY_MS):
            self._rest_bytes = 0
            reply = yield from self.ask(text.encode() + _END, expected, timeout_ms)
            if reply is not None:
                return reply
        raise self.failure(text)
