import pytest

from basestation.reporting.health.battery import Voltage, judge_battery
from basestation.site.settings import BoardSettings

DAY = 86_400


@pytest.mark.parametrize(
    ("chemistry", "fresh_mv", "still_good_mv", "low_mv"),
    [("li-socl2", 3650, 3200, 2950), ("lithium", 5300, 4100, 3850), ("alkaline", 3200, 2300, 2150)],
)
def test_low_depends_on_the_chemistry_and_the_number_of_cells(chemistry, fresh_mv, still_good_mv, low_mv):
    def is_low(latest_mv):
        history = [Voltage(0, 0, fresh_mv), Voltage(DAY, 0, latest_mv)]
        return judge_battery(history, None, DAY, BoardSettings(chemistry=chemistry)).is_low

    assert (is_low(still_good_mv), is_low(low_mv)) == (False, True)


def test_a_mote_that_switches_off_gets_a_new_battery_without_a_restart():
    history = [Voltage(0, 0, 3700), Voltage(90 * DAY, 0, 3300), Voltage(91 * DAY, 0, 3700)]
    assert judge_battery(history, 100, 92 * DAY, BoardSettings(sleep="off")).days_by_plan == 99
    assert judge_battery(history, 100, 92 * DAY).days_by_plan == 8


def test_mains_and_solar_motes_have_no_days_left_and_only_solar_ones_can_be_low():
    history = [Voltage(day * DAY, 0, 3700 - 100 * day) for day in range(6)]
    supplies = "battery", "solar", "mains"
    judged = [judge_battery(history, None, 5 * DAY, BoardSettings(supply=supply)) for supply in supplies]
    assert [(each.is_low, each.days_left is None) for each in judged] == [(True, False), (True, True), (False, True)]
