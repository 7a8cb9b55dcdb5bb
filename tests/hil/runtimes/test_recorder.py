"""When the rig takes a sensor to have been read. Every reading's filing is checked against that."""

from decimal import Decimal

import pytest

from hil.runtimes.recorder import Recorder
from protocol.entries import DATED, UNDATED, Entry
from tests.hil.scenarios import at, finish_soundly, make_site, mote, query, running


def test_a_sample_that_waits_for_a_long_log_to_be_read_is_taken_when_the_mote_says(tmp_path):
    with running(make_site(tmp_path, {"rp": (10, 0)}, period=60), tmp_path, 1030) as rig:
        board = mote(rig, "rp")
        at(rig, 1000.1, board.power_off)
        at(rig, 1001.1, board.power_on)
        finish_soundly(rig)
        ((boot, uptime_ms, time_ms, error_ms),) = query(
            rig, "SELECT boot, uptime_ms, time_ms, error_ms FROM undated ORDER BY boot DESC, sequence LIMIT 1"
        )
        readings = [each for some in board.recorder.taken.values() for each in some]
        first = next(each for each in readings if each.sample == (UNDATED, boot, uptime_ms))
        assert uptime_ms > 1500 > 2 * error_ms
        assert rig.world.origin_ms + first.time == pytest.approx(time_ms, abs=error_ms)


@pytest.mark.parametrize(("kind", "times"), [(DATED, [61_000, 69_000]), (UNDATED, [1000, 1000])])
def test_slow_sensors_make_a_reading_late_only_if_the_mote_gave_it_an_epoch(kind, times):
    recorder = Recorder(lambda *_: (0, Decimal(1)), lambda: 0)
    recorder.hanging["hung"] = True
    assert recorder.hangs("hung", 1000)
    recorder.sense("quick", 0, 61_000)
    recorder.sense("slow", 0, 69_000)
    body = Entry(kind, 0, 1, 1, 0, [None, 1, 1]).encode(None)
    recorder.appended("log/00000000", bytes([1, len(body)]) + body + b"..")
    assert [each.time for each in recorder.taken["log/00000000"]] == times
