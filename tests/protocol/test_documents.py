"""Every worked example in protocol.md and formats.md, against the code. They also freeze version 1."""

import re
from pathlib import Path

import pytest

from basestation.collection.sealing import HostCipher, pack, unpack
from basestation.site.deployment import ChannelPlan, MotePlan
from mote_firmware.plans import Plans
from protocol.entries import ANCHOR, DATED, UNDATED, Entry, Excerpt
from protocol.frames import ACK, DATA, Sealer, slot_context
from protocol.mail import SETTLE, make_mail
from protocol.messages import HAS_TIME, ON_PLAN, ROOT, WANTS_TIME, Ack, Beacon, Data, HostStatus
from protocol.radios.cobs import wrap
from protocol.records import Aggregate, Packed, Raw
from protocol.reports import REPORT_FIELDS, Neighbours, Notice, Report, Span
from protocol.timing import beacon_slot_time
from protocol.varints import put_sources
from tests.basestation.reporting.sites import START, deployment
from tests.mote_firmware.bench import KEYS, Booted, Flash

DOCS = Path(__file__).parents[2] / "docs/internals"
TEXT = "".join((DOCS / name).read_text(encoding="utf-8") for name in ("protocol.md", "formats.md"))
# In a block marked `text NAME`, each line is bytes in hex, and then perhaps two spaces and a remark.
DOCUMENTED = {
    name: bytes.fromhex(" ".join(line.split("  ")[0] for line in block.splitlines()))
    for name, block in re.findall(r"```text (\S+)\n(.*?)```", TEXT, re.DOTALL)
}

RAW = Raw(1, 10, 2, 1, [2150, 2148, None, 2153]).encode()[0]
ENTRIES = [Entry(DATED, 0, 1000, 1, 10, [250, 2150]), Entry(DATED, 1, 1000, 1, 11, [None, 2148])]
RP = HAS_TIME | ON_PLAN | ROOT


def sealer(number, serial):
    return Sealer(number, HostCipher(KEYS.site_key), (serial - 1).to_bytes(8), pack, unpack)


def data_frame():
    return sealer(2, 0x1122334455667788).seal(DATA, 1, Data(WANTS_TIME, 0, RAW).message(), slot_context(1, 13))


def sources(*numbers):
    put_sources(out := bytearray(), numbers)
    return out


def report():
    made, figures = Report(), (2, 1000, 0, 4, START, 0, 14, 14, 0, 1, 1, 1, 3700, 1, 120, 15, 14)
    vars(made).update(zip(REPORT_FIELDS, figures, strict=True))
    return made.encode()


def packed_slice():
    motes = MotePlan(2, "b", None, 0, 1, 3000, 1000, (4,)), MotePlan(3, "c", None, 0, 2, 2000, 800)
    return pack(deployment(motes=motes, channels=(ChannelPlan("t", 2, False, "", {}),)).slice_for(2))


def flash_file(path):
    mote = Booted()
    for entry in ENTRIES:
        mote.log.append(entry)
    mote.spool.append(RAW)
    return mote.flash.files[path]


EXAMPLES = {
    "framing": lambda: wrap(bytes.fromhex("1200020001")),
    "keys": lambda: KEYS.site_key + KEYS.mote_key(3),
    "data-frame": data_frame,
    "ack-frame": lambda: sealer(1, 0xA0B0C0D0E0F00001).seal(ACK, 2, Ack(RP).message(), data_frame()[:13]),
    "beacon": lambda: pack(Beacon(RP, 2, START, 1).message()),
    "data": lambda: pack(Data(WANTS_TIME, 0, RAW).message()),
    "time-ack": lambda: pack(Ack(RP, HostStatus(START * 1000 + 3250, 20, START + 3, 1, 45)).message()),
    "beacon-slot": lambda: beacon_slot_time(2, START // 512, 0).to_bytes(6),
    "ranges": lambda: sources(1, 2, 3, 4, 200),
    "bitmap": lambda: sources(1, 3, 5, 7, 9, 11),
    "raw": lambda: RAW,
    "packed": lambda: Packed(1, 10, 2, 1, [2150, 2148, None, 2153]).encode()[0],
    "aggregate": lambda: Aggregate(1, 10, 0, (1, 2, 3), 1, [((1, 2, 3), 60, 10, 30), ((1, 3), 42, 11, 31)]).encode()[0],
    "excerpt": lambda: Excerpt(2, 1000, ENTRIES).encode()[0],
    "undated": lambda: Excerpt(
        2, 1000, [Entry(UNDATED, 2, 1001, 1, 1000, [250, 2150]), Entry(ANCHOR, 3, 1001, 0, 5000, [START * 1000, 20])]
    ).encode()[0],
    "span": lambda: Span(2, 1000, 0, 14, 1, 10).encode(),
    "report": report,
    "notice": lambda: Notice(2, START, 1, 0, "CRC").encode(),
    "neighbours": lambda: Neighbours(2, START, [(1, 19, 20)]).encode(),
    "mail": lambda: make_mail([2, 3], pack([SETTLE, 1000, 0, 4, 10, 0, 2]), KEYS.mote_key(3)),
    "slice": packed_slice,
    "state": lambda: flash_file("state.a"),
    "log": lambda: flash_file("log/00000000"),
    "spool": lambda: flash_file("spool/00000000"),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_worked_example_has_the_bytes_that_the_code_makes(name):
    assert DOCUMENTED[name].hex(" ") == EXAMPLES[name]().hex(" ")


def test_no_worked_example_goes_unchecked():
    assert DOCUMENTED.keys() == EXAMPLES.keys()
    assert TEXT.count("```text") == len(EXAMPLES)


def test_a_reports_fields_are_documented_in_their_order():
    assert (
        tuple(re.findall(r"^\| \d+ \| `(\w+)` \|", TEXT.split("### Report")[1].split("\n#")[0], re.M)) == REPORT_FIELDS
    )


def test_the_plans_file_holds_the_documented_array():
    flash, first, second = Flash(), pack(deployment().slice_for(2)), pack(deployment(generation=2).slice_for(2))
    Plans(flash, "b", [first]).receive(2, 0, len(second), second)
    assert unpack(flash.files["plans.a"][:-4]) == [1, [first, second]]
