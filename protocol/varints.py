"""The numbers that records are made of: seven bits to a byte, low bits first, the top bit set on all but the last."""

from protocol.errors import Malformed

MAX_MOTE = 16_383
MAX_SOURCES = 512  # in one aggregate: this bounds the memory that a few bytes of ranges can ask for


def zigzag(value: int) -> int:
    """Small numbers of either sign, as small unsigned ones."""
    return value << 1 if value >= 0 else ~value << 1 | 1


def unzigzag(code: int) -> int:
    return ~(code >> 1) if code & 1 else code >> 1


def put(out: bytearray, *numbers: int) -> bytearray:
    for number in numbers:
        while number > 0x7F:
            out.append(number & 0x7F | 0x80)
            number >>= 7
        out.append(number)
    return out


def sized(body: "bytes | bytearray") -> bytes:
    """`body` after its length."""
    return bytes(put(bytearray(), len(body)) + body)


def put_sources(out: bytearray, sources: "tuple[int, ...]") -> None:
    """A sorted set of mote numbers, as ranges or as a bitmap, whichever is shorter."""
    ranges = bytearray()
    count = at = previous = 0
    while at < len(sources):
        end = at + 1
        while end < len(sources) and sources[end] == sources[end - 1] + 1:
            end += 1
        gap = sources[at] - previous - 1
        put(ranges, gap << 1) if end == at + 1 else put(ranges, gap << 1 | 1, end - at - 2)
        previous, at, count = sources[end - 1], end, count + 1
    first = sources[0]
    width = (previous - first) // 8 + 1
    if len(ranges) <= width + 2:
        put(out, count << 1).extend(ranges)
        return
    bitmap = bytearray(width)
    for source in sources:
        bitmap[(source - first) >> 3] |= 1 << ((source - first) & 7)
    put(out, width << 1 | 1, first).extend(bitmap)


class Reader:
    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data = data
        self.at = at

    def more(self) -> bool:
        return self.at < len(self.data)

    def number(self, bits: int = 32) -> int:
        data, at = self.data, self.at
        number = shift = 0
        while True:
            if at >= len(data) or shift >= bits:
                raise Malformed("a number is cut short or too long")
            byte = data[at]
            at += 1
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
            shift += 7
        if number >> bits:
            raise Malformed("a number is out of range")
        self.at = at
        return number

    def mote(self) -> int:
        return self.number(14)

    def take(self, count: int) -> bytes:
        self.at += count
        if self.at > len(self.data):
            raise Malformed("cut short")
        return self.data[self.at - count : self.at]

    def sized(self) -> bytes:
        return self.take(self.number(16))

    def sources(self) -> "tuple[int, ...]":
        head = self.number(16)
        sources: list[int] = []
        if head & 1:
            first = self.mote()
            for index, byte in enumerate(self.take(head >> 1)):
                if len(sources) <= MAX_SOURCES:
                    sources += [first + 8 * index + bit for bit in range(8) if byte >> bit & 1]
        else:
            for _ in range(head >> 1):
                code = self.number(16)
                first = (sources[-1] if sources else 0) + (code >> 1) + 1
                length = self.number(9) + 2 if code & 1 else 1
                if len(sources) <= MAX_SOURCES:
                    sources.extend(range(first, first + length))
        if not 0 < len(sources) <= MAX_SOURCES or sources[0] < 1 or sources[-1] > MAX_MOTE:
            raise Malformed("not a set of sources")
        return tuple(sources)
