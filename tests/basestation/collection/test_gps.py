"""Fixes from real receivers' logs, read directly and through a real gpsd."""

import socket
from contextlib import closing
from itertools import count
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from basestation.collection import timekeeping
from basestation.collection.devices.fix import Fix
from basestation.collection.devices.gpsd import Gpsd, read_message
from basestation.collection.devices.nmea import NmeaPort, Sentences, checksum
from basestation.collection.positioning import Positioning, open_receiver
from basestation.collection.timekeeping import RELEASE_MS, monotonic_ms
from basestation.errors import InputError
from hil.field.gps import sentences
from hil.served.wires import NonBlockingTerminal
from tests.basestation.reporting.browser import require_program
from tests.basestation.reporting.mosquitto import free_port
from tests.hil.served.processes import Process, wait_until

LOGS = {"bu353s4.nmea": ((-37.78479, 175.31490), True), "mtk-3301.nmea": ((52.21636, 6.88507), False)}


@pytest.fixture(autouse=True)
def offline_on_the_day_of_release(monkeypatch):
    monkeypatch.setattr(timekeeping, "ntp_error_ms", lambda: None)
    monkeypatch.setattr(timekeeping, "system_ms", lambda: RELEASE_MS)


def running_gpsd(port, receiver, folder):
    """On loopback, and apart from any gpsd or message bus that this computer has."""
    apart = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/none", "GPSD_SHM_KEY": str(port)}
    return Process("-N", "-n", "-b", "-S", port, receiver.path, program=require_program("gpsd"), env=apart)


def framed(body):
    return b"$%s*%02X\r\n" % (body, checksum(body))


@pytest.mark.parametrize("name", LOGS)
def test_a_receivers_log_gives_its_place_and_never_a_cold_starts_pole(shared, name):
    log, reader = (shared / "data/formats" / name).read_bytes(), Sentences()
    fixes = [fix for at in range(0, len(log), 7) for fix in reader.feed(log[at : at + 7])]
    places = [fix.lat_lon for fix in fixes if fix.lat_lon]
    assert len(places) == sum(b"RMC" in line and b",A," in line for line in log.splitlines()) > 3
    assert places == [pytest.approx(LOGS[name][0], abs=2e-4)] * len(places)
    assert fixes[-1].is_3d == LOGS[name][1]


def test_a_sentence_gives_its_exact_time_unless_it_is_damaged_or_not_measured():
    body = b"GNRMC,030719.25,A,3747.0873,S,17518.8938,W,0.69,181.39,311214,,,A"
    [fix] = Sentences().feed(b"\xff\0junk" + framed(body))
    assert (fix.unix_ms, fix.lat_lon) == (1_419_995_239_250, pytest.approx((-37.784788, -175.314897)))
    assert Sentences().feed(framed(body).replace(b"3747", b"3748")) == []
    assert Sentences().feed(framed(body[:-1] + b"E")) == [Fix()]
    assert not Sentences().feed(framed(b"GPGSA,A,2") + framed(body))[0].is_3d


@given(st.lists(st.sampled_from(["", "A", "N", "E", "nan", "inf", "1e9", "9960.0", "-1", "311214", "1.x"]), max_size=9))
def test_any_fields_give_a_place_on_earth_or_none(cells):
    for fix in Sentences().feed(framed(",".join(["GPRMC", "030719", "A", *cells]).encode())):
        assert fix.lat_lon is None or (abs(fix.lat_lon[0]) <= 90 and abs(fix.lat_lon[1]) <= 180)


@pytest.mark.parametrize(
    "line", [b"", b"[]", b"\xff", b'{"class":"SKY"}', b'{"class":"TPV","mode":3}', b'{"class":"TPV","mode":"x"}']
)
def test_a_gpsd_message_with_no_whole_fix_changes_nothing(line):
    assert read_message(line) is None


@pytest.mark.parametrize("name", LOGS)
def test_a_real_gpsd_gives_the_logs_place_but_its_date_is_not_handed_out(shared, tmp_path, name):
    (lat, lon), port = LOGS[name][0], free_port()
    lines = (shared / "data/formats" / name).read_bytes().splitlines(keepends=True)
    crs = f"+proj=aeqd +lat_0={lat} +lon_0={lon} +datum=WGS84 +units=m"
    positioning, began = Positioning(Gpsd("127.0.0.1", port), crs, None), monotonic_ms()
    times, turn = set(), 0

    def feed():
        nonlocal turn
        receiver.write(b"".join(lines[(turn + step) % len(lines)] for step in range(6)))
        turn += 6
        positioning.update(now := 10 * (monotonic_ms() - began))  # so that it soon tries the connection again
        times.update([positioning.fix.unix_ms] if positioning.fix.is_3d else [])
        return len(times) >= 4 and positioning.at(now).position and positioning.at(now)

    with closing(NonBlockingTerminal()) as receiver, closing(positioning.receiver):
        with running_gpsd(port, receiver, tmp_path) as gpsd:
            moment = gpsd.until(feed)
        assert moment.position == pytest.approx((0, 0), abs=20)
        assert moment.error_ms is None
        wait_until(lambda: positioning.update(10 * (monotonic_ms() - began)) or positioning.receiver.trouble)


def test_a_real_gpsd_vouches_for_a_present_date(tmp_path):
    port = free_port()
    positioning, first_s, seconds = Positioning(Gpsd("127.0.0.1", port), None, None), RELEASE_MS // 1000, count()

    def feed():
        second = next(seconds)
        receiver.write(sentences(first_s + second, 46.78, -117.08))
        positioning.update(1000 * second)
        return positioning.claim

    with (
        closing(NonBlockingTerminal()) as receiver,
        closing(positioning.receiver),
        running_gpsd(port, receiver, tmp_path) as gpsd,
    ):
        claim = gpsd.until(feed)
    assert claim.source == "GPS"
    assert first_s * 1000 < claim.unix_ms < (first_s + next(seconds)) * 1000


def test_gpsd_is_asked_to_watch_and_is_called_again_after_it_hangs_up():
    with socket.create_server(("127.0.0.1", 0)) as server, closing(Gpsd(*server.getsockname())) as gpsd:
        for now in (0, 5000):
            gpsd.read(now)
            with server.accept()[0] as client:
                client.sendall(b'{"class":"TPV","mode":2,"lat":1,"lon":2}\r\n')
                assert wait_until(lambda now=now: gpsd.read(now)) == [Fix((1, 2))]
                assert client.recv(99).startswith(b'?WATCH={"enable":true,"json":true}')
            wait_until(lambda now=now: gpsd.read(now) or gpsd.trouble)


def test_an_nmea_port_gives_time_and_true_bearing_and_its_position_goes_stale():
    # Three degrees from the zone's middle, at this latitude, grid north is 2.6 degrees east of true north.
    with closing(NonBlockingTerminal()) as receiver, closing(NmeaPort(receiver.path)) as port:
        positioning = Positioning(port, "EPSG:32611", None)
        positioning.update(0)
        for second in (1, 2, 3):
            assert positioning.at(1000 * second).error_ms is None
            receiver.write(sentences(unix_s := RELEASE_MS // 1000 + second, 60, -114))
            wait_until(lambda: positioning.update(1000 * second) or positioning.fix.unix_ms == unix_s * 1000)  # noqa: B023
    moment = positioning.at(3000)
    assert abs(moment.unix_ms - (RELEASE_MS + 3000)) <= moment.error_ms
    assert positioning.bearing((moment.position[0], moment.position[1] + 100)) == pytest.approx(2.6, abs=0.1)
    assert positioning.at(60_000).position is None


@pytest.mark.parametrize(("years", "known_years", "doubt"), [(-19, 0, "too old"), (3, 0, "a year ahead"), (3, 2, "")])
def test_a_date_is_believed_only_between_the_release_and_a_year_after_the_last_known(years, known_years, doubt):
    year_ms = 365 * 86_400_000
    receiver = SimpleNamespace(name="It", trouble="")
    receiver.read = lambda now: [Fix((1, 2), RELEASE_MS + years * year_ms + now, True)]
    positioning = Positioning(receiver, None, None)
    positioning.last_known_ms = RELEASE_MS + known_years * year_ms
    for now in (0, 1000, 2000):
        positioning.update(now)
    assert (positioning.at(2000).error_ms is None) == bool(doubt)
    assert doubt in positioning.gps_state(2000)


def test_a_silent_nmea_port_is_tried_at_each_baud_rate():
    with closing(NonBlockingTerminal()) as receiver, closing(NmeaPort(receiver.path)) as port:
        for now in range(0, 15_000, 3000):
            assert not port.trouble
            port.read(now)
        assert "no NMEA" in port.trouble


@pytest.mark.parametrize("name", ["", "gspd", "host:0", "host:99999"])
def test_a_source_that_is_nothing_known_is_refused(name):
    with pytest.raises(InputError, match="--gps"):
        open_receiver(name)
