import pytest

from basestation.site.mote_options import column_warnings, option_value


@pytest.mark.parametrize(
    ("option", "cell", "value"),
    [
        ("warm_up_ms", "2,000", 2000),
        ("measure_ms", "1.500", 1500),
        ("baud", "9 600,00", 9600),
        ("warm_up_ms", "300.0", 300),
        ("register", "30,000", "30,000"),
        ("scale", "1,250", 1.25),
    ],
)
def test_a_thousands_mark_is_not_taken_for_a_decimal_mark(option, cell, value):
    assert option_value(option, cell) == value


def test_a_channel_at_another_depth_is_not_offered_as_the_one_that_was_meant():
    deeper, misspelt = column_warnings(["vwc90.address", "vcw30.address"], {"vwc30": ("address",)})
    assert "Did you mean" not in deeper and "Did you mean vwc30.address?" in misspelt
