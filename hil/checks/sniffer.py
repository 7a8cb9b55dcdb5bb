"""Opens overheard frames with a site's key, and says in one line what each holds."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from basestation.collection.sealing import HostCipher, unpack
from basestation.site.deployment import all_deployments
from basestation.site.folder import Site
from basestation.site.keys import read_keys
from basestation.wording import iso_time_ms, printable
from hil.checks.air_monitor import peek
from protocol import messages, records
from protocol.anycast import ANSWER, QUESTION, REFUSED_QUESTION, TAKEN, read_numbers
from protocol.errors import Malformed
from protocol.frames import ACK, ANYCAST, BASE, BEACON, DATA, EVERYONE, HEADER_BYTES, Frame, slot_context
from protocol.messages import Ack, Beacon, Data
from protocol.packing import pack
from protocol.slice import plan_number

Message = Beacon | Data | Ack | list[int]

_READERS: dict[int, Callable[[Any], Message]] = {
    BEACON: messages.read_beacon,
    DATA: messages.read_data,
    ACK: messages.read_ack,
    ANYCAST: read_numbers,
}
_STEPS = {QUESTION: "question", ANSWER: "answer", TAKEN: "taken", REFUSED_QUESTION: "refused"}
_HOST_FLAGS = "HAS_TIME", "ON_PLAN", "ROOT", "SOLICIT", "REFUSED", "MAIL_WAITS", "TOUR_STOP"
_CLIENT_FLAGS = "MORE", "WANTS_TIME", "WANTS_MAIL", "MAILBOX_FULL"
_RECORD_KINDS = {
    getattr(records, name): name.lower()
    for name in ("RAW", "AGGREGATE", "ENTRIES", "SPAN", "REPORT", "NOTICE", "NEIGHBOURS", "SLICE_PART", "CLOCK_STEP")
} | {records.PACKED: "raw"}
_PRINTED = {"SOLICIT": "hail"}  # scripts rely on the words that are printed
_HEADERS_KEPT = 8


@dataclass(frozen=True)
class Heard:
    frame: Frame
    message: Message | None
    """None if it is damaged, or sealed with another key."""
    is_genuine: bool
    """A seal can be checked only by one who also heard what the frame answers."""


class Sniffer:
    def __init__(self, site: Site) -> None:
        deployments = all_deployments(site)
        self.names = {BASE: "base", EVERYONE: "all"} | {m.number: m.id for each in deployments for m in each.motes}
        self._tables = [each.epochs for each in reversed(deployments)]
        self._key = read_keys(site.keys_path).site_key
        self._session = 0  # of the latest anycast
        self._cipher = HostCipher(self._key)
        self._headers: dict[tuple[int, int], deque[bytes]] = defaultdict(lambda: deque(maxlen=_HEADERS_KEPT))

    def hear(self, data: bytes, unix_ms: int) -> Heard | None:
        """None if it is not a frame at all."""
        try:
            frame = Frame(data)
        except Malformed:
            return None
        sealed = data[HEADER_BYTES:]
        is_genuine = any(self._cipher.open(frame.header, sealed, each) for each in self._contexts(frame, unix_ms))
        try:
            message = _READERS[frame.kind](unpack(peek(self._key, frame)))
        except (Malformed, KeyError):
            return Heard(frame, None, False)
        if frame.kind == BEACON and not is_genuine:
            return Heard(frame, None, False)
        if isinstance(message, Beacon) and message.anycast:
            self._session = message.route_time
        self._headers[frame.sender, frame.kind].appendleft(frame.header)
        return Heard(frame, message, is_genuine)

    def line(self, data: bytes, unix_ms: int, heard: Heard | None) -> str:
        if not heard:
            return f"{iso_time_ms(unix_ms)} {len(data):3} B not a frame: {data[:16].hex(' ')}"
        ends = " > ".join(self.names.get(end, f"#{end}") for end in (heard.frame.sender, heard.frame.receiver))
        if not heard.message:
            return printable(f"{iso_time_ms(unix_ms)} {len(data):3} B {ends}: damaged, or from another site")
        doubt = "" if heard.is_genuine else " (seal not checked)"
        return printable(f"{iso_time_ms(unix_ms)} {len(data):3} B {ends}: {' '.join(_words(heard.message))}{doubt}")

    def _contexts(self, frame: Frame, unix_ms: int) -> Iterator[bytes]:
        if frame.kind == BEACON:
            yield b""
        if frame.kind == ANYCAST:
            yield pack(self._session)
        yield from self._headers.get((frame.receiver, DATA if frame.kind == ACK else BEACON), ())
        if frame.kind == DATA:
            yield from (slot_context(table.generation, table.epoch_at(unix_ms)) for table in self._tables)


def _words(message: Message) -> Iterator[str]:
    if isinstance(message, list):
        yield from ("anycast", _STEPS.get(message[0], "unknown"), *map(str, message[1:]))
        return
    yield type(message).__name__.lower()
    names = _CLIENT_FLAGS if isinstance(message, Data) else _HOST_FLAGS
    yield from (_PRINTED.get(name, name.lower()) for name in names if message.flags & getattr(messages, name))
    if isinstance(message, Beacon):
        numbers = {"knocks": message.requests, "plan": plan_number(message.generation), "probe": message.probe}
        yield from (f"{name}={number}" for name, number in numbers.items() if number)
        yield from (f"anycast={left_s}s" for left_s in message.anycast[:1])
    elif isinstance(message, Data):
        yield f"turn={message.turn}"
        yield from _contents(message.records)
    elif told := message.status:
        if 0 < told.time_ms < 1 << 47:
            yield f"time={iso_time_ms(told.time_ms)} error={told.error_ms}ms"
        yield f"plan={plan_number(told.generation)}" + (f" survey={told.survey_s}s" if told.survey_s else "")
    elif message.mail:
        yield f"mail={len(message.mail)}B"


def _contents(payload: bytes) -> Iterator[str]:
    try:
        kinds = Counter(_RECORD_KINDS.get(record[0], "unknown") for record in records.split(payload))
    except Malformed:
        kinds = Counter(unreadable=1)
    yield from (f"{kind}={count}" for kind, count in kinds.items())
