from mote_firmware.network.packets import Batch
from protocol.records import split
from protocol.reports import Notice, Report, Span


def report(index, boots=0):
    made = Report()
    made.mote, made.life, made.boots, made.index, made.time_s = 3, 900, boots, index, 1_800_000_000 + index
    return made.encode()


def test_a_long_upload_carries_only_the_latest_of_what_repeats():
    earlier = [Span(3, 900, 0, 10, 1, 0).encode(), Notice(3, 100, 1, 0, "no answer").encode(), report(0)]
    kept = [report(0, boots=1), Span(3, 900, 0, 10).encode(), Notice(3, 150, 1, 0, "").encode()]
    later = [Span(3, 900, 0, 20, 1, 0).encode(), Notice(3, 200, 1, 0, "no answer").encode(), report(1)]
    batch = Batch()
    batch.add(b"".join(earlier + kept + later))
    assert split(b"".join(batch.packets(170))) == split(b"".join(kept + later))
