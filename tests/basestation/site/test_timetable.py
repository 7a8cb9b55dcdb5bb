import itertools
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from basestation.site.settings import FieldSettings, Settings, TourSettings
from basestation.site.timetable import Timetable, tour_times
from protocol.slice import Visit

HOUR, DAY = 3600, 86_400
PLANNED_S = 1_798_761_600  # 2027-01-01


def timetable(zone, start, every_s, **tour):
    settings = Settings(FieldSettings(timezone=zone), TourSettings(deadline=every_s, start=start, **tour))
    first_s, shifts = tour_times(settings)
    return Timetable(first_s, every_s, 600, 1, 30, shifts=shifts)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe", "Africa/Casablanca", "Asia/Tokyo"])
@pytest.mark.parametrize(("start", "every_s"), [("2027-07-03T09:00", 7 * DAY), ("2031-01-01T02:30", DAY // 2)])
def test_the_base_station_and_a_mote_both_keep_the_hour_on_the_local_clock(zone, start, every_s):
    zone, start = ZoneInfo(zone), datetime.fromisoformat(start)
    table = timetable(zone, start, every_s)
    visit = Visit(table.first_s + 100, every_s, 60, 100, 120, table.told_shifts(PLANNED_S))
    first = (datetime(2027, 1, 2) - start) // timedelta(seconds=every_s)
    walls = (start + timedelta(seconds=tour * every_s) for tour in range(first, first + 500))
    starts = [int(wall.replace(tzinfo=zone).timestamp()) for wall in walls]
    for last, coming in itertools.pairwise(starts):
        assert table.starts_around(last) == table.starts_around(coming - 1) == (last, coming)
        stretch = (coming + 40) * 1000, (coming + 220) * 1000
        assert visit.stretch((last + 220) * 1000, 0) == visit.stretch(stretch[1] - 1, 0) == stretch
        assert visit.tour_after((last + HOUR) * 1000, 1) == coming * 1000


def test_the_retry_after_a_missed_saturday_is_at_the_same_hour_on_the_sunday_that_the_clocks_change():
    zone = ZoneInfo("Europe/Berlin")
    table = timetable(zone, datetime(2027, 3, 27, 9), 7 * DAY)
    visit = Visit(table.first_s, table.every_s, 60, 0, 60, table.told_shifts(PLANNED_S))
    begins_ms, _ = visit.stretch_or_retry((table.first_s + HOUR) * 1000, 0, served_ms=0)
    assert begins_ms / 1000 + 60 == datetime(2027, 3, 28, 9, tzinfo=zone).timestamp() == table.first_s + 23 * HOUR


def test_tours_are_not_shifted_without_a_zone_or_if_frequent_or_if_told_not_to():
    zone, start = ZoneInfo("Europe/Berlin"), datetime(2027, 7, 3, 9)
    assert timetable(None, start, DAY) == timetable(None, start.replace(tzinfo=UTC), DAY)
    assert timetable(zone, start, DAY).first_s == timetable(None, start, DAY).first_s - 2 * HOUR
    unshifted = timetable(None, start, DAY), timetable(zone, start, HOUR)
    assert not any(each.shifts for each in (*unshifted, timetable(zone, start, DAY, daylight_saving="ignore")))
