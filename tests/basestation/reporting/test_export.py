import csv
import io
import json
import re
from dataclasses import replace
from decimal import Decimal

import pytest

from basestation.errors import InputError
from basestation.reporting import tables
from basestation.reporting.export import export
from basestation.reporting.tables import EVERYTHING, Selection
from basestation.reporting.time_bounds import parse_bounds
from basestation.store.database import reading
from protocol import entries
from tests.basestation.reporting.sites import AWKWARD_IDS, CHANNELS, START, FilledSite, at, bare_site, deployment


@pytest.fixture
def farm(tmp_path):
    return FilledSite(tmp_path / "farm")


def lines(site, table="readings", form="csv", selection=EVERYTHING):
    output = io.BytesIO()
    export(site, table, form, selection, output)
    return output.getvalue().decode().splitlines()


def test_the_command_writes_both_tables_with_the_promised_columns(farm, waymote):
    farm.raw(2, 0, [-5, None, 2100])
    farm.merged(1, {1: 100, 2: None, 3: 201})
    farm.merged(1, {4: 300})
    assert waymote("export", farm.path, "--table", "readings", "--format", "csv").stdout == (
        "time,epoch,mote,channel,value,calibrated,unit\n"
        "2027-04-01T00:00:00Z,0,b,temperature,-0.05,-0.05,\n"
        "2027-04-01T00:20:00Z,2,b,temperature,21.00,21.00,\n"
    )
    assert waymote("export", farm.path, "--table", "aggregates").stdout == (
        "time,epoch,group,channel,count,sum,min,max,mean,motes,"
        "calibrated_sum,calibrated_min,calibrated_max,calibrated_mean,unit\n"
        "2027-04-01T00:10:00Z,1,all,moisture,3,0.601,0.100,0.300,0.200333,a|c|d,0.601,0.100,0.300,0.200333,\n"
    )


def test_rows_do_not_depend_on_the_order_or_company_in_which_they_arrived(tmp_path):
    one, other = FilledSite(tmp_path / "one"), FilledSite(tmp_path / "other")
    one.deliver([1, 2, 3, 4], range(3))
    for motes in ([4], [3, 2], [1], [2]):
        other.deliver(motes, [2, 0, 1])
    for table, rows in (("readings", 12), ("aggregates", 3)):
        assert lines(one.site, table) == lines(other.site, table)
        assert len(lines(one.site, table)) == 1 + rows


def test_tiny_and_huge_values_keep_every_digit_and_never_use_an_exponent(tmp_path):
    farm = FilledSite(tmp_path / "farm", deployment(channels=tuple(replace(each, decimals=9) for each in CHANNELS)))
    farm.raw(1, 0, [1, 0, -(2**31)])
    farm.merged(0, {1: 2**31 - 1, 2: 2**31 - 1})
    assert [line.split(",")[4] for line in lines(farm.site)[1:]] == ["0.000000001", "0.000000000", "-2.147483648"]
    assert ",2,4.294967294,2.147483647,2.147483647,2.147483647000," in lines(farm.site, "aggregates")[1]


def test_motes_on_different_plans_share_one_aggregate_row_under_the_newer_epoch_number(farm):
    finer = (replace(CHANNELS[0], decimals=4), CHANNELS[1])
    farm.adopt(deployment(generation=2, start_s=at(10), first_epoch=10, period_s=300, channels=finer))
    farm.merged(11, {1: 250})
    farm.merged(2, {2: 2501}, generation=2)
    assert lines(farm.site, "aggregates")[1:] == [
        "2027-04-01T01:50:00Z,12,all,moisture,2,0.5001,0.250,0.2501,0.2500500,a|b,0.5001,0.250,0.2501,0.2500500,"
    ]


def test_a_selection_narrows_by_time_mote_and_channel(farm):
    farm.deliver([1, 2], range(4))
    farm.deliver([3], [2])
    chosen = Selection(at(1), at(3), ("b", "c"), ("temperature",))
    assert [line.split(",")[1:3] for line in lines(farm.site, selection=chosen)[1:]] == [
        ["1", "b"],
        ["2", "b"],
        ["2", "c"],
    ]
    (holding_c,) = lines(farm.site, "aggregates", selection=Selection(motes=("c",)))[1:]
    assert ",a|b|c," in holding_c


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        (Selection(motes=("B",)), "no mote called B. Did you mean b?"),
        (Selection(motes=("x' OR 1 --",)), "It has a, b, c, d."),
        (Selection(channels=("temprature",)), "Did you mean temperature?"),
        (Selection(channels=("moisture",)), "Use --table aggregates."),
    ],
)
def test_a_name_that_can_match_nothing_is_refused_with_advice(farm, selection, message):
    with pytest.raises(InputError, match=re.escape(message)):
        lines(farm.site, selection=selection)


def test_times_are_utc_unless_they_name_a_zone(monkeypatch):
    monkeypatch.setattr("time.time", lambda: START)
    assert parse_bounds("2027-04-01", "2027-04-01T02:10+02:00") == (START, at(1))
    assert parse_bounds("2h", None) == (START - 7200, None)
    for since, until in (("yesterday", None), ("2027-04-02", "2027-04-01")):
        with pytest.raises(InputError, match="--since"):
            parse_bounds(since, until)


def test_wide_csv_has_a_column_for_each_channel_and_leaves_gaps_empty(tmp_path):
    farm = FilledSite(tmp_path / "farm", deployment(channels=(*CHANNELS, replace(CHANNELS[1], name="=wind"))))
    sample = entries.Entry(entries.DATED, 0, 1, 1, 0, [250, None, 7])
    farm.add(entries.Excerpt(1, 1, [sample]))
    assert lines(farm.site, form="wide") == ["time,epoch,mote,temperature,'=wind", "2027-04-01T00:00:00Z,0,a,,0.07"]
    assert lines(farm.site, "aggregates", "wide") == [
        "time,epoch,group,moisture_count,moisture_sum,moisture_min,moisture_max,moisture_mean",
        "2027-04-01T00:00:00Z,0,all,1,0.250,0.250,0.250,0.250000",
    ]


def test_awkward_ids_stay_text_in_every_format(tmp_path):
    farm = FilledSite(tmp_path / "farm", deployment(AWKWARD_IDS))
    farm.deliver([1, 2, 3, 4], [0])
    assert [row["mote"] for row in csv.DictReader(lines(farm.site))] == ["'=A1", *AWKWARD_IDS[1:]]
    (row,) = csv.DictReader(lines(farm.site, "aggregates"))
    assert row["motes"] == r"""'=A1|</script><b>|a/#+|x\|y\\, "z" """.rstrip()
    assert tuple(json.loads(line)["mote"] for line in lines(farm.site, form="jsonl")) == AWKWARD_IDS
    (row,) = (json.loads(line, parse_float=Decimal) for line in lines(farm.site, "aggregates", "jsonl"))
    assert (tuple(row["motes"]), str(row["sum"])) == (AWKWARD_IDS, "0.900")
    assert lines(farm.site, form="influx")[::3] == [
        rf"readings,channel=temperature,mote=\=A1 value=16.00,epoch=0i,calibrated=16.00 {START}000000000",
        rf'readings,channel=temperature,mote=x|y%5C\,\ "z" value=19.00,epoch=0i,calibrated=19.00 {START}000000000',
    ]
    assert lines(farm.site, "aggregates", "influx") == [
        "aggregates,channel=moisture,group=all count=4i,sum=0.900,min=0.210,max=0.240,mean=0.225000,epoch=0i,"
        rf'motes="=A1|</script><b>|a/#+|x\\|y\\\\, \"z\"",'
        f"calibrated_sum=0.900,calibrated_min=0.210,calibrated_max=0.240,calibrated_mean=0.225000 {START}000000000"
    ]


def test_a_sample_with_no_time_is_in_unplaced_until_an_anchor_dates_it(farm):
    farm.add(entries.Excerpt(2, 7, [entries.Entry(entries.UNDATED, 0, 7, 1, 1500, [None, -125])]))
    assert lines(farm.site, "unplaced") == [
        "mote,boot,sequence,uptime_s,estimated_time,error_s,channel,value,reason,calibrated,unit",
        "b,7,0,1.500,,,temperature,-1.25,the mote has not learned the time since this boot,-1.25,",
    ]
    assert json.loads(lines(farm.site, "unplaced", "jsonl")[0])["estimated_time"] is None
    assert "--table unplaced" in export(farm.site, "readings", "csv", EVERYTHING, io.BytesIO())[-1]
    farm.add(entries.Excerpt(2, 7, [entries.Entry(entries.ANCHOR, 1, 7, 1, 1500, [at(3) * 1000, 20])]))
    assert lines(farm.site, "unplaced")[1:] == []
    assert lines(farm.site)[1:] == ["2027-04-01T00:30:00Z,3,b,temperature,-1.25,-1.25,"]


def test_an_export_is_one_snapshot_and_does_not_hold_up_the_collector(farm):
    farm.raw(1, 0, range(5))
    with reading(farm.site.database_path) as database:
        rows = tables.readings(database)
        next(rows)
        farm.raw(1, 5, range(5))
        assert len(list(rows)) == 4
    assert len(lines(farm.site)) == 11


def test_a_site_with_no_database_gives_a_header_and_gets_no_database(tmp_path, waymote):
    site = bare_site(tmp_path / "new", deployment())
    result = waymote("export", site.path)
    assert (result.stdout, result.stderr) == (
        "time,epoch,mote,channel,value,calibrated,unit\n",
        "No rows: nothing has been collected yet.\n",
    )
    assert not site.database_path.exists()


def test_an_export_never_replaces_the_sites_own_files(farm, waymote):
    assert "site's own files" in waymote("export", farm.path, "-o", farm.site.keys_path, status=2).stderr
    assert "secret" in farm.site.keys_path.read_text()
