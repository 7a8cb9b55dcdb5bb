import pytest

from basestation.collection import timekeeping
from basestation.collection.devices.fix import Fix
from basestation.collection.positioning import Positioning
from basestation.collection.timekeeping import GPS, NTP, OPERATOR, RELEASE_MS, Claim, GpsTime, better

HERE = 46.8, -117.1
T = RELEASE_MS + 1_000_000


def claims(*fixes):
    """A fix arrives each second."""
    clock = GpsTime()
    return [bool(clock.claim(fix, 1000 * second)) for second, fix in enumerate(fixes)]


def good(second):
    return Fix(HERE, T + 1000 * second, True)


@pytest.mark.parametrize("spoiler", [Fix(), Fix(HERE, T + 2000, False), good(3600)])
def test_gps_is_believed_only_after_three_agreeing_3d_fixes_in_a_row(spoiler):
    assert claims(good(0), good(1), spoiler, good(3), good(4), good(5)) == [False] * 5 + [True]


def test_one_fix_told_three_times_is_not_three_fixes():
    assert not any(claims(good(0), good(0), good(0)))


def test_a_fix_that_is_read_late_does_not_move_the_clock():
    clock = GpsTime()
    found = [clock.claim(good(second), 1000 * second + delay) for second, delay in enumerate([90, 80, 95, 700, 85])]
    assert len({claim.time_at(0) for claim in found[2:]}) == 1


def test_a_time_before_the_release_is_refused_whoever_gives_it():
    assert better(None, Claim(GPS, 0, T - 1024 * 7 * 86_400_000, 250)) is None


def test_the_error_grows_until_a_poorer_source_is_the_better_one():
    ntp = Claim(NTP, 0, T, 10)
    assert ntp.error_at(86_400_000) == 10 + 4320
    assert better(ntp, Claim(GPS, 60_000, T + 60_100, 250)) is ntp
    assert better(ntp, Claim(GPS, 86_400_000, T + 86_400_100, 250)).source == GPS


def test_gps_corrects_the_operator_and_its_own_leap_seconds_but_not_ntp():
    assert better(Claim(NTP, 0, T, 10), Claim(GPS, 9000, T + 3_600_000, 250)).source == NTP
    assert better(Claim(OPERATOR, 0, T, 2000), Claim(GPS, 1000, T + 3_600_000, 250)).source == GPS
    assert better(Claim(GPS, 0, T, 250), Claim(GPS, 1000, T - 2000, 250)).unix_ms == T - 2000


def test_time_is_handed_out_only_once_ntp_vouches_and_then_ignores_the_systems_clock(monkeypatch, caplog):
    monkeypatch.setattr(timekeeping, "system_ms", lambda: T)
    monkeypatch.setattr(timekeeping, "ntp_error_ms", lambda: None)
    positioning = Positioning(None, None, None)
    positioning.update(0)
    positioning.tell(0)
    assert positioning.at(0).error_ms is None
    assert "Nothing vouches for the time" in caplog.text
    assert "--trust-clock" in caplog.text

    monkeypatch.setattr(timekeeping, "ntp_error_ms", lambda: 30)
    positioning.update(20_000)
    monkeypatch.setattr(timekeeping, "ntp_error_ms", lambda: None)
    monkeypatch.setattr(timekeeping, "system_ms", lambda: 2 * T)
    positioning.update(120_000)
    assert (positioning.at(120_000).unix_ms, positioning.at(120_000).error_ms) == (T + 100_000, 35)


@pytest.mark.parametrize(("rtc_s", "vouches"), [(T // 1000, True), (86_400, False), ("", False)])
def test_an_rtc_vouches_only_if_it_kept_the_time(tmp_path, monkeypatch, rtc_s, vouches):
    monkeypatch.setattr(timekeeping, "system_ms", lambda: T)
    (folder := tmp_path / "sys/class/rtc/rtc0").mkdir(parents=True)
    (folder / "since_epoch").write_text(f"{rtc_s}\n")
    assert bool(timekeeping.rtc_claim(0, tmp_path)) == vouches


def test_gps_time_is_good_only_to_seconds_until_the_leap_second_broadcast_has_been_heard():
    clock = GpsTime()
    errors = [clock.claim(good(second), 1000 * second) for second in range(760)]
    assert (errors[2].error_ms, errors[749].error_ms, errors[750].error_ms) == (3250, 3250, 250)
