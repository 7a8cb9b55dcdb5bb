"""Readings on their way: raw values and aggregates, each as a run of consecutive epochs.

A run is cut and joined freely to fill packets. What is frozen is each epoch's row: its sources and its values.
Values are sent as differences down each column, which is what makes a long upload cheap.
"""

from protocol.errors import Malformed
from protocol.varints import Reader, put, put_sources, sized, unzigzag, zigzag

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Sources = tuple[int, ...]
    Cell = tuple[Sources, int, int, int]  # the sources that had a value, and their sum, min and max

RAW, AGGREGATE, ENTRIES, SPAN, REPORT, NOTICE, NEIGHBOURS, SLICE_PART, CLOCK_STEP, PACKED = range(1, 11)
RUNS = RAW, AGGREGATE, PACKED
MAX_CHANNELS = 16
MAX_VALUE = (1 << 31) - 1
MAX_CELLS = 512  # in one record, which bounds the memory that a few bytes of gaps can ask for
_NO_VALUE, _NEW_SOURCES, _FIRST_DIFFERENCE = 0, 1, 2
_FIRST_ORDER = 12  # suits a column's first value, which is not a difference


def split(payload: bytes) -> list[bytes]:
    """The records in a packet or a file. The first byte of each is its kind."""
    reader = Reader(payload)
    records = []
    while reader.more():
        records.append(reader.sized())
        if not records[-1]:
            raise Malformed("an empty record")
    return records


def in_range(value: int) -> int:
    if not ~MAX_VALUE <= value <= MAX_VALUE:
        raise Malformed("a value of over 32 bits")
    return value


class Run:
    """`cells` holds a row of `width` channels for each epoch from `epoch` on. None is a sensor that gave no value."""

    def __init__(self, generation: int, epoch: int, width: int, cells: "list[Any]") -> None:
        self.generation = generation
        self.epoch = epoch
        self.width = width
        self.cells = cells

    @property
    def rows(self) -> int:
        return len(self.cells) // self.width

    @property
    def end(self) -> int:
        """The epoch after its last."""
        return self.epoch + self.rows

    def series(self) -> "tuple[Any, ...]":
        """Runs of one series can be joined end to end."""
        raise NotImplementedError

    def _head(self, epoch: int) -> bytearray:
        raise NotImplementedError

    def _put_cell(self, out: bytearray, cell: "Any", above: "Any") -> None:
        raise NotImplementedError

    def encode(self, room: int = 0xFFFF, first_row: int = 0) -> "tuple[bytes, int]":
        """As many rows as fit `room` bytes, as one sized record, and how many that is."""
        out = self._head(self.epoch + first_row)
        width = self.width
        above: list[Any] = [None] * width
        rows = fitted = empty_rows = 0
        at, end = first_row * width, min(len(self.cells), (first_row + MAX_CELLS // width) * width)
        while at < end:
            empty_rows += 1
            for column in range(width):
                cell = self.cells[at + column]
                if cell is None:
                    out.append(_NO_VALUE)
                else:
                    self._put_cell(out, cell, above[column])
                    above[column], empty_rows = cell, 0
            at += width
            if empty_rows == 2:  # a dead sensor stays dead, so say how many more follow
                more = 0
                while more < 0x7F and at < end and self.cells[at : at + width].count(None) == width:
                    at, more = at + width, more + 1
                out.append(more)
                empty_rows = 0
            if len(out) + (1 if len(out) < 0x80 else 2) > room:
                break
            rows, fitted = at // width - first_row, len(out)
        return (sized(out[:fitted]) if rows else b""), rows

    def _read_cell(self, reader: Reader, code: int, above: "Any") -> "Any":
        raise NotImplementedError

    def read_cells(self, reader: Reader) -> None:
        if not 0 < self.width <= MAX_CHANNELS:
            raise Malformed("too many channels, or none")
        above: list[Any] = [None] * self.width
        empty_rows = 0
        while reader.more() and len(self.cells) <= MAX_CELLS:
            empty_rows += 1
            for column in range(self.width):
                code = reader.number(48)
                if code:
                    above[column], empty_rows = self._read_cell(reader, code, above[column]), 0
                self.cells.append(above[column] if code else None)
            if empty_rows == 2:
                self.cells.extend([None] * (reader.number(7) * self.width))
                empty_rows = 0
        if not 0 < len(self.cells) <= MAX_CELLS:
            raise Malformed("a run of no rows, or of too many")


class Raw(Run):
    """One source's raw channels."""

    def __init__(self, generation: int, epoch: int, source: int, width: int, cells: "list[int | None]") -> None:
        super().__init__(generation, epoch, width, cells)
        self.source = source

    def series(self) -> "tuple[Any, ...]":
        return RAW, self.generation, self.width, self.source

    def _head(self, epoch: int) -> bytearray:
        return put(bytearray(), RAW, self.generation, zigzag(epoch), self.source, self.width)

    def _put_cell(self, out: bytearray, cell: int, above: "int | None") -> None:
        put(out, zigzag(cell - (above or 0)) + 1)

    def _read_cell(self, reader: Reader, code: int, above: "int | None") -> int:
        return in_range((above or 0) + unzigzag(code - 1))


class Packed(Raw):
    """A raw run for a long upload. Its cells are exponential-Golomb codes, whose order adapts to each column."""

    def encode(self, room: int = 0xFFFF, first_row: int = 0) -> "tuple[bytes, int]":
        out = self._head(self.epoch + first_row)
        out[0] = PACKED
        cells, width = self.cells, self.width
        above: list[Any] = [None] * width
        orders = [_FIRST_ORDER] * width
        rows = fitted = bits = count = last = 0
        for at in range(first_row * width, min(len(cells), (first_row + MAX_CELLS // width) * width), width):
            for column in range(width):
                cell, order = cells[at + column], orders[column]
                code = (1 << order) + (0 if cell is None else zigzag(cell - (above[column] or 0)) + 1)
                top = order
                while code >> top > 1:
                    top += 1
                bits, count = bits << 2 * top - order + 1 | code, count + 2 * top - order + 1
                while count > 7:
                    count -= 8
                    out.append(bits >> count)
                    bits &= (1 << count) - 1
                orders[column] = _next_order(order, code, top, above[column] is None and cell is not None)
                if cell is not None:
                    above[column] = cell
            size = len(out) + (count > 0)
            if size + (1 if size < 0x80 else 2) > room:
                break
            rows, fitted, last = rows + 1, len(out), bits << 8 - count if count else -1
        if not rows:  # a first row can be longer packed than plain
            return super().encode(room, first_row)
        return sized(out[:fitted] + (b"" if last < 0 else bytes([last]))), rows

    def read_cells(self, reader: Reader) -> None:
        if not 0 < self.width <= MAX_CHANNELS:
            raise Malformed("too many channels, or none")
        above: list[Any] = [None] * self.width
        orders = [_FIRST_ORDER] * self.width
        code = zeros = left = 0
        for byte in reader.take(len(reader.data) - reader.at):
            for shift in range(7, -1, -1):
                column = len(self.cells) % self.width
                bit = byte >> shift & 1
                if not code and not bit:
                    zeros += 1
                    continue
                top = zeros + orders[column]
                code, left = code << 1 | bit, left - 1 if code else top
                if top > 40 or len(self.cells) == MAX_CELLS:
                    raise Malformed("a code that is too long, or too many")
                if not left:
                    number = code - (1 << orders[column])
                    orders[column] = _next_order(orders[column], code, top, above[column] is None and number > 0)
                    if number:
                        above[column] = self._read_cell(reader, number, above[column])
                    self.cells.append(above[column] if number else None)
                    code = zeros = 0
        if code or zeros > 7 or not self.cells or len(self.cells) % self.width:
            raise Malformed("a run that is cut short")


def _next_order(order: int, code: int, top: int, is_first_value: bool) -> int:
    """`top` is the place of the code's highest bit."""
    if is_first_value:
        return top >> 1
    if top > order:
        return order + (top - order >> 1)
    return order - 1 if order and code >> order - 1 == 2 else order


class Aggregate(Run):
    """One group's aggregate channels, over the samples of exactly `sources`, gaps included."""

    def __init__(
        self, generation: int, epoch: int, group: int, sources: "Sources", width: int, cells: "list[Cell | None]"
    ) -> None:
        super().__init__(generation, epoch, width, cells)
        self.group = group
        self.sources = sources

    def series(self) -> "tuple[Any, ...]":
        return AGGREGATE, self.generation, self.width, self.group, self.sources

    def _head(self, epoch: int) -> bytearray:
        out = put(bytearray(), AGGREGATE, self.generation, zigzag(epoch), self.group, self.width)
        put_sources(out, self.sources)
        return out

    def _put_cell(self, out: bytearray, cell: "Cell", above: "Cell | None") -> None:
        sources, total, low, high = above or (self.sources, 0, 0, 0)
        if cell[0] != sources:
            put_sources(put(out, _NEW_SOURCES), cell[0])
        put(out, zigzag(cell[1] - total) + _FIRST_DIFFERENCE)
        if len(cell[0]) > 1:
            put(out, zigzag(cell[2] - low), zigzag(cell[3] - high))

    def _read_cell(self, reader: Reader, code: int, above: "Cell | None") -> "Cell":
        sources, total, low, high = above or (self.sources, 0, 0, 0)
        if code == _NEW_SOURCES:
            sources, code = reader.sources(), reader.number(48)
            if code < _FIRST_DIFFERENCE or not set(sources) <= set(self.sources):
                raise Malformed("a channel has sources that its aggregate lacks")
        total += unzigzag(code - _FIRST_DIFFERENCE)
        if len(sources) == 1:
            low = high = total
        else:
            low, high = low + unzigzag(reader.number(34)), high + unzigzag(reader.number(34))
        if not len(sources) * in_range(low) <= total <= len(sources) * in_range(high):
            raise Malformed("a sum that its min and max rule out")
        return sources, total, low, high

    def merged(self, other: "Aggregate") -> "Aggregate":
        """The two as one. They are of the same epochs and group, with no source in common."""
        sources = _union(self.sources, other.sources)
        cells: list[Cell | None] = []
        for a, b in zip(self.cells, other.cells):
            if a and b:
                is_whole = len(a[0]) + len(b[0]) == len(sources)  # such cells share one tuple
                cells.append(
                    (sources if is_whole else _union(a[0], b[0]), a[1] + b[1], min(a[2], b[2]), max(a[3], b[3]))
                )
            else:
                cells.append(a or b)
        return Aggregate(self.generation, self.epoch, self.group, sources, self.width, cells)

    def part(self, first: int, end: int) -> "Aggregate":
        """The rows of these epochs."""
        cells = self.cells[(first - self.epoch) * self.width : (end - self.epoch) * self.width]
        return Aggregate(self.generation, first, self.group, self.sources, self.width, cells)


def _union(left: "Sources", right: "Sources") -> "Sources":
    return tuple(sorted(left + right))


def aggregate_of_one(
    generation: int, epoch: int, group: int, source: int, values: "list[int | None]", width: int = 0
) -> Aggregate:
    """One row, unless a width is given."""
    sources = (source,)
    cells: list[Cell | None] = [None if value is None else (sources, value, value, value) for value in values]
    return Aggregate(generation, epoch, group, sources, width or len(cells), cells)


def read_run(record: bytes) -> "Raw | Aggregate":
    reader = Reader(record)
    kind, generation, epoch = reader.number(7), reader.number(30), unzigzag(reader.number())
    run: Raw | Aggregate
    if kind in (RAW, PACKED):
        run = (Raw if kind == RAW else Packed)(generation, epoch, reader.mote(), reader.number(7), [])
    elif kind == AGGREGATE:
        group, width = reader.mote(), reader.number(7)
        run = Aggregate(generation, epoch, group, reader.sources(), width, [])
    else:
        raise Malformed("not a run")
    run.read_cells(reader)
    return run
