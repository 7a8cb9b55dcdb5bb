import pytest

from basestation.errors import InputError
from basestation.hardware.power import power_for
from basestation.hardware.sensors import Allocation
from basestation.site.settings import BoardSettings, Channel, Settings

RAIN = Channel("rain", 0, "raw", "pulse")
OFF = BoardSettings(sleep="off", clock="pcf85063a")


def teros(name, **options):
    return Channel(name, 1, "raw", "teros12", options)


@pytest.mark.parametrize(
    ("channels", "words"),
    [
        ([Channel("rain", 1, "raw", "pulse")], "decimals = 0"),
        ([Channel("rain", 0, "aggregate", "pulse")], 'traffic = "raw"'),
        ([Channel("rain", 0, "raw", "pulse", {"pin": 3})], "no option pin"),
        ([Channel("rain", 0, "raw", "pulse", {"address": 0x51})], "clock chip's"),
        ([RAIN, Channel("flow", 0, "raw", "pulse")], "same pulse sensor as channel rain"),
        ([teros("counts", valid=[100, 0])], "valid must be the lowest and the highest"),
        ([teros("counts", needs=10)], "needs must be a whole number from 0 to 9"),
        ([teros("counts", power=11), teros("temperature")], "same probe as channel counts.*same power pin"),
    ],
)
def test_a_channel_that_could_not_be_read_is_refused(channels, words):
    allocation = Allocation(Settings(board=OFF))
    with pytest.raises(InputError, match=words):
        for channel in channels:
            allocation.add(channel)


def test_what_always_has_power_is_drawn_while_the_mote_rests():
    def resting_ua(*channels):
        return round(1000 * power_for(Settings(board=OFF, channels=channels)).off)

    assert resting_ua(teros("counts", power=11)) == 5
    assert resting_ua(teros("counts", power=11), RAIN) == 57
    assert resting_ua(teros("counts"), teros("temperature")) == 105
    assert resting_ua(Channel("moisture", 1, "raw", "cwt-soil")) == 20_005
