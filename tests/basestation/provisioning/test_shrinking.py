from basestation.provisioning.shrinking import shrunk

LIMITS = """\
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FIRST, SECOND = range(2)
LOW = -3
WIDE = (
    1 << 4
) + SECOND
SEEN_OUTSIDE = 5
BY_ATTRIBUTE = 6
NAMES = "é", WIDE


def twice(value: "Any" = LOW) -> int:
    return 2 * value
"""
USER = """\
import limits
from limits import LOW, WIDE as BROAD, twice

result = "é", LOW**2, twice(BROAD), twice(), limits.BY_ATTRIBUTE, limits.NAMES
"""


def test_constants_are_written_out_and_the_program_does_the_same_on_the_same_lines(tmp_path, monkeypatch):
    texts = shrunk({"limits": LIMITS, "user": USER}, ["from limits import SEEN_OUTSIDE"])
    (tmp_path / "limits.py").write_text(texts["limits"], "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    exec(texts["user"], names)
    assert names["result"] == ("é", 9, 34, -6, 6, ("é", 17))
    assert {name for name in vars(names["limits"]) if name.isupper()} == {"SEEN_OUTSIDE", "BY_ATTRIBUTE", "NAMES"}
    assert (
        names["twice"].__code__.co_firstlineno == LIMITS.splitlines().index('def twice(value: "Any" = LOW) -> int:') + 1
    )
    assert not {"LOW", "BROAD"} & names.keys()


def test_parameters_are_numbered_unless_a_call_or_a_user_may_name_them():
    source = """\
value = 7
class Scale:
    def of(self, value, named, shown, factor=value):
        return [(lambda value: value * factor)(each) for each in (value, named)], f"{shown}"
result = Scale().of(2, named=3, **{"shown": "é"}), Scale().of(1, 1, 1, 2)[0]
"""
    texts = shrunk({"scale": source, "mote_firmware.boards.x": source}, [])
    names = {}
    exec(texts["scale"], names)
    assert names["result"] == (([14, 21], "é"), [2, 2])
    assert names["Scale"].of.__code__.co_varnames[:5] == ("self", "_1", "named", "shown", "_4")
    assert texts["mote_firmware.boards.x"] == source
