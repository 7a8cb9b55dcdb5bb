"""Traces with times: loggers' own files, and any table with timestamps."""

from datetime import datetime

import pytest

from basestation.errors import InputError
from basestation.readers.read_options import ReadOptions
from basestation.readers.times import zone_in
from basestation.readers.trace import Source, read_trace
from tests.basestation.readers.samples import save, workbook

TOA5 = """"TOA5","Mast","CR1000","7","CR1000.Std.32","CPU:a.CR1","9","Soil"
"TIMESTAMP","RECORD","T_Avg"
"TS","RN","Deg C"
"","","Avg"
"""
LOGGERS = {
    "toa5, joined": (
        f'{TOA5}"2024-05-02 23:45:00",0,1.5\n"2024-05-02 24:00:00",1,"NAN"\n{TOA5}"2024-05-03 00:15:00",2,3\n',
        "T_Avg",
    ),
    "hoboware": (
        '"Plot Title: 7"\n"#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 7)","Stopped (LGR S/N: 7)"\n'
        "1,05/02/24 11:45:00 PM,1.5,\n2,05/03/24 12:00:00 AM,-888.88,\n3,05/03/24 12:15:00 AM,3,\n"
        "4,05/03/24 12:16:10 AM,,Logged\n",
        None,
    ),
    "hoboconnect": (
        "#,Date-Time (CET),Ch: 1 - Temperature   (°C),Host Connected\n"
        "1,01/13/2024 10:00:00,1.5,\n2,01/13/2024 10:30:00,3,\n",
        None,
    ),
    "tomst": (
        "".join(f"{n};02.05.2024 10:{15 * n:02};4;{t};9;9;1400;202;0;\n" for n, t in enumerate(["1,5", -200, 3])),
        "T1",
    ),
    "meter, newest first": (
        workbook(
            Config=[
                ["z6-01234", "Port1", "Port1"],
                ["# Records: 3", "TEROS 11", "TEROS 11"],
                ["Timestamps", " m³/m³ Water Content", " °C Soil Temperature"],
                *([(datetime(2024, 5, 2, 10, m), "m/d/yy h:mm"), 0.3, t] for m, t in ((30, 3), (15, "#N/A"), (0, 1.5))),
            ]
        ),
        None,
    ),
    "date and time apart": ("Datum;Uhrzeit;temperature\n31.12.2023;23:45;1,5\n01.01.2024;00:15;3\n", None),
    "a preamble": (
        "Date:,2024-06-01\nSerial:,77\n\nWhen,temperature\n2 May 2024 10:00,1.5\n2 May 2024 10:30,3\nEnd\n",
        None,
    ),
    "unix seconds as epoch": ("epoch,temperature\n1714644000,1.5\n1714644900,-9999\n1714645800,3\n", None),
    "unix milliseconds": ("time,temperature\n1714644000000,1.5\n1714645800000,3\n", None),
    "digits alone": ("TIMESTAMP_START,temperature\n202405021045,1.5\n202405021115,3\n", None),
    "offsets": ("time,temperature\n2024-03-31T01:45+01:00,1.5\n2024-03-31T03:15:00.0+0200,3\n", None),
    "summer time begins": ("Date-Time (CET/CEST),temperature\n2024-03-31 01:45,1.5\n2024-03-31 03:15,3\n", None),
    "summer time ends": ("time (Europe/Berlin),temperature\n2024-10-27 02:45,1.5\n2024-10-27 02:15,3\n", None),
    "an offset column": ("time,UTC Offset,temperature\n2024-03-10 01:45,-8,1.5\n2024-03-10 03:15,-7,3\n", None),
    "a column for each mote": ("time,b,a\n2024-05-02 10:00,9,1.5\n2024-05-02 10:30,9,3\n", None),
    "parts in columns": ("Year,Month,Day,Hour,Min,temperature\n2024,5,2,9,45,1.5\n2024,5,2,10,15,3\n", None),
    "no header": ("2024-05-02 10:00,1.5\n2024-05-02 10:30,3\n", None),
}


def replayed(tmp_path, epochs=3, period_s=900, options=None, **files):
    sources = [Source(save(tmp_path, content, mote), mote) for mote, content in files.items()]
    trace = read_trace(sources, ["temperature"], ["a", "b"], options or ReadOptions(), period_s)
    return [[trace.value(epoch, mote, "temperature") for epoch in range(epochs)] for mote in files]


@pytest.mark.parametrize("logger", LOGGERS)
def test_each_loggers_file_gives_the_same_readings(tmp_path, logger):
    content, column = LOGGERS[logger]
    options = ReadOptions(columns={"temperature": column} if column else {})
    assert replayed(tmp_path, options=options, a=content) == [[1.5, None, 3]]


def test_files_in_different_zones_and_date_orders_line_up(tmp_path):
    a = '"Date Time, GMT+01:00",temperature\n05/02/24 11:15,1\n'
    b = "time,temperature\n2024-05-02T10:00Z,2\n"
    assert replayed(tmp_path, a=a, b=b) == [[None, 1, None], [2, None, None]]
    assert replayed(tmp_path, a=a.replace("05/02", "02/05"), b=b) == [[None, 1, None], [2, None, None]]


def test_dates_that_could_go_either_way_ask_for_their_order(tmp_path):
    content = "date,temperature\n01/02/2024,1\n03/05/2024,2\n"
    with pytest.raises(InputError, match="--date-order dmy or mdy"):
        replayed(tmp_path, a=content)
    for order, days in (("dmy", 92), ("mdy", 63)):
        assert replayed(tmp_path, 93, 86_400, ReadOptions(date_order=order), a=content)[0][days] == 2


def test_a_faster_logger_gives_each_epoch_its_nearest_row(tmp_path):
    rows = "".join(f"2024-05-02 10:{minute:02},{minute}\n" for minute in range(0, 40, 4))
    assert replayed(tmp_path, a="time,temperature\n" + rows) == [[0, 16, 28]]


def test_a_code_among_values_of_its_size_is_a_value(tmp_path):
    content = "time,temperature\n2024-05-02 10:00,-980\n2024-05-02 10:15,-999\n2024-05-02 10:30,-9999\n"
    assert replayed(tmp_path, a=content) == [[-980, -999, None]]


def test_a_logger_may_lack_a_channel_that_another_has(tmp_path):
    rain, warmth = (save(tmp_path, f"time,{name}\n2024-05-02 10:00,2\n", name) for name in ("rain", "warmth"))
    trace = read_trace([Source(rain, "a"), Source(warmth, "a"), Source(warmth, "b")], ["rain", "warmth"], period_s=60)
    assert trace.rows == {(0, "a"): (2, 2), (0, "b"): (None, 2)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,temperature\n2024-05-02 10:00,1\n2024-05-02 25:00,2\n", "line 3, time: .* is not a time"),
        ("time,temperature\n13/05/2024 10:00,1\n05/14/2024 10:00,2\n", "line 3, time: .* another order"),
        ("time,temperature\n2024-05-02 10:00,1\n2024-05-02 10:00,2\n", "line 3: a second, different row"),
        ("time,temperature\n0,1\n900,2\n", "line 2, time: '0' is not a time"),
        ("time,Soil Temp,Air Temp\n2024-05-02 10:00,1,2\n", "could be 2 'Soil Temp', 3 'Air Temp'"),
        ("time,volts\n2024-05-02 10:00,1\n", "--column temperature=NAME"),
    ],
)
def test_a_doubtful_trace_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        replayed(tmp_path, a=content)


def test_a_serial_number_in_a_heading_is_not_a_zone():
    assert zone_in("Timestamp z6-12345") is None is zone_in("Date (SN-1030)")
    assert zone_in("Time (-07:00)").utcoffset(None).total_seconds() == -7 * 3600


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Year,Month,Day,Time", "2024,2,29,23:30", "2024,3,1,00:30"),
        ("Year,DOY,Hour", "2024,60,23.5", "2024,61,0.5"),
        ("year,day_of_year,hour_minute", "2023,365,2330", "2024,1,30"),
        ("Date,Time,Hour", "2024-02-29,23:59,23", "2024-03-01,01:00,1"),
        ("Date,Hour", "2024-02-29,23", "2024-03-01,0"),
        ("Date,Hour,Max,Min", "2024-02-29,23,50,45", "2024-03-01,0,20,10"),
        ("Date,Hour,Min", "29.02.2024,23,15", "01.03.2024,0,15"),
    ],
)
def test_a_time_may_be_spread_over_columns(tmp_path, header, first, second):
    path = save(tmp_path, f"{header},level\n{first},1\n{second},2\n")
    assert read_trace([Source(path, "a")], ["level"], period_s=900).rows == {(0, "a"): (1,), (4, "a"): (2,)}
