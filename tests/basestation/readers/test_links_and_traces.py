from decimal import Decimal

import pytest

from basestation.errors import InputError
from basestation.readers.links import Link, read_links
from basestation.readers.trace import read_trace
from tests.basestation.readers.samples import save, workbook


@pytest.mark.parametrize(
    "content",
    [
        "from,to,rate\n01,b,0.75\nb,01,1\n",
        "Sender;Receiver;PDR (%)\n01;b;75,0\nb;01;100\n",
        "from,to,delivery rate\n01,b,75%\nb,01,100%\n",
        "tx,rx,sent,received\n01,b,10,10\n01,b,30,20\nb,01,5,5\nb,elsewhere,5,5\n",
        'tx,rx,sent,received\n1,B,"1,000",750\nB,1,5,5\n',
        "01 b 0.75\nb 01 1\n",
    ],
)
def test_links_read_the_same_as_rates_percentages_or_counts(tmp_path, content):
    assert read_links(save(tmp_path, content), ["01", "b"]).links == (Link("01", "b", 0.75), Link("b", "01", 1))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to,rate\na,b,0.5\nb,a,1.2\n", "line 3, rate: 1.2 is not a delivery rate"),
        ("from,to,sent,received\na,b,5,6\n", "line 2: 6 frames"),
        ("from,to,rssi\na,b,-70\n", "--column rate="),
        ("from,to,rate\nc,d,1\n", "none of the field's motes"),
    ],
)
def test_impossible_links_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_links(save(tmp_path, content), ["a", "b"])


@pytest.mark.parametrize(
    "content",
    [
        "epoch,mote,wet,temperature\n0,007,1.278,-1.1\n1,007,,NA\n",
        "Temperature (°C);Station;Epoch;WET\n-1,1;007;0;1,278\n;007;1;\n",
        "0,007,1.278,-1.1\n1,007,,\n",
        workbook(Trace=[["epoch", "mote", "wet", "temperature_C"], [0, 7, 1.278, -1.1], [1, 7]]),
    ],
    ids=["clean", "european", "no header", "xlsx"],
)
def test_a_trace_is_exact_and_keeps_its_gaps(tmp_path, content):
    trace = read_trace(save(tmp_path, content), ["wet", "temperature"], ["007"])
    assert trace.rows == {(0, "007"): (Decimal("1.278"), Decimal("-1.1")), (1, "007"): (None, None)}
    assert (trace.value(0, "007", "wet"), trace.value(2, "007", "wet")) == (Decimal("1.278"), None)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("0,a,1\n0,a,2\n", "line 3: a second"), ("0.5,a,1\n", "whole number"), ("0,a,inf\n", "not a number")],
)
def test_a_faulty_trace_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_trace(save(tmp_path, "epoch,mote,wet\n" + rows), ["wet"])


def test_real_links_and_readings_are_read(shared):
    links = read_links(shared / "data/links/iotlab-euratech-802154-links.csv").links
    assert (len(links), links[0]) == (1240, Link("b1-8d", "af-78", 0.8))
    trace = read_trace(shared / "data/readings/cook-farm-2011.csv", ["moisture", "temperature"])
    assert str(trace.value(0, "CAF007", "temperature")) == "1.50"
