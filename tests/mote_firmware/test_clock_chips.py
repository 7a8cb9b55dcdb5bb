"""The firmware's drivers, against the emulated chips."""

import errno
from datetime import datetime
from random import Random

import pytest

from hil.modules.clock_chips import CHIPS
from mote_firmware.wakes.clock_chips import open_chip
from protocol.timing import LONGEST_OFF_S

YEAR_2000 = datetime(2000, 1, 1)


def count_at(*moment):
    return int((datetime(*moment) - YEAR_2000).total_seconds())


class Bench:
    """A board with nothing but a chip that keeps perfect time."""

    def __init__(self, name):
        self.now, self.failures, self.ignores = 0.0, 0, None
        self.chip = CHIPS[name](0, Random(1))
        self.driver = open_chip(name, self)

    def i2c(self):
        return self

    def readfrom_mem(self, address, register, count):
        self._address(address)
        return self.chip.read(self.now, register, count)

    def writeto_mem(self, address, register, data):
        self._address(address)
        if register != self.ignores:
            self.chip.write(self.now, register, data)

    def _address(self, address):
        self.failures -= 1
        if address != self.chip.address or self.failures >= 0:
            raise OSError(errno.ENODEV)

    def start(self, seconds):
        self.driver.start(seconds)
        self.wait(0.5)

    def wait(self, seconds):
        self.now += 1000 * seconds

    def state(self):
        """The line, then the main alarm's flag, the backup's and the oscillator's."""
        return self.chip.pulls_low(self.now), *map(bool, self.driver.flags())


@pytest.fixture(params=CHIPS)
def bench(request):
    return Bench(request.param)


def test_the_count_runs_on_over_the_end_of_every_month(bench):
    """The emulated chip has the standard library's calendar, so a mistake made both ways would show as a jump."""
    for year in range(2000, 2100):
        for month in range(1, 13):
            last = count_at(year, month, 1) - 1
            if last >= 0:
                bench.start(last)
                assert bench.driver.seconds() == last, (year, month)
                bench.wait(1)
                assert bench.driver.seconds() == last + 1, (year, month)


def test_the_chip_is_given_the_date_in_its_data_sheets_order(bench):
    bench.start(count_at(2028, 2, 29, 23, 47, 58))
    register, expected = {0x68: (0, "58 47 23 01 29 02 28"), 0x51: (4, "58 47 23 29 00 02 28")}[bench.chip.address]
    assert bench.chip.read(bench.now, register, 7).hex(" ") == expected


@pytest.mark.parametrize("ahead", [2, 59, 60, 61, LONGEST_OFF_S])
@pytest.mark.parametrize("moment", [(2001, 6, 5, 4, 3, 0), (2004, 2, 28, 23, 59, 59), (2033, 12, 31, 23, 58, 30)])
def test_the_alarm_rings_on_its_second_and_the_backup_within_two_minutes(bench, moment, ahead):
    now = count_at(*moment)
    bench.start(now)
    bench.driver.arm(now + ahead, now)
    assert [bench.driver.is_armed_for(now + ahead + off) for off in (-1, 0, 60, 86400)] == [False, True, False, False]
    bench.wait(ahead - 1)
    assert bench.state() == (False, False, False, False)
    bench.wait(1)
    assert bench.state() == (True, True, False, False)
    bench.wait(120)
    assert bench.state() == (True, True, True, False)
    bench.driver.arm(now + ahead + 600, now + ahead + 120)
    assert bench.state() == (False, False, False, False)


def test_the_backup_alone_closes_the_switch(bench):
    bench.start(1000)
    bench.driver.arm(1600, 1000)
    bench.chip.alarms_to_miss = 1
    bench.wait(720)
    assert bench.state() == (True, False, True, False)


def test_only_starting_the_chip_forgets_that_it_has_stopped(bench):
    assert bench.driver.flags()[2]
    bench.start(1000)
    assert not bench.driver.flags()[2]
    bench.chip.stop(bench.now)
    bench.wait(60)
    bench.chip.run_again(bench.now)
    bench.driver.arm(2000, bench.driver.seconds())
    assert bench.driver.flags()[2] and bench.driver.seconds() == 1000


def test_the_switch_stays_closed_if_the_chip_is_started_or_does_not_keep_its_alarm(bench):
    bench.start(1000)
    bench.driver.arm(1002, 1000)
    bench.wait(2)
    bench.start(5000)
    bench.ignores = bench.driver.alarm_at
    with pytest.raises(OSError, match="does not keep its alarm"):
        bench.driver.arm(6000, 5000)
    assert bench.state()[:2] == (True, True)


def test_a_mark_outlasts_the_alarms_and_does_not_disturb_them(bench):
    bench.start(1000)
    bench.driver.mark(0x1255)
    bench.driver.arm(1600, 1000)
    bench.wait(720)
    assert bench.state() == (True, True, True, False)
    assert bench.driver.is_marked(0x1255) and not bench.driver.is_marked(0x1256)


def test_a_transfer_is_tried_three_times(bench):
    bench.failures = 2
    bench.start(1000)
    bench.failures = 2
    assert bench.driver.seconds() == 1000
    bench.failures = 3
    with pytest.raises(OSError):
        bench.driver.seconds()
