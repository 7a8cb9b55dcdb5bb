"""The built-in drivers in the rig, on emulated probes and rain gauges."""

from decimal import Decimal
from random import Random

import pytest

from basestation.site.settings import Channel
from hil.modules.counter_chip import RECOVERY_MS, CounterChip, tips
from mote_firmware.sensors import pulse_counter
from protocol import slice
from protocol.counters import WRAP, pulses_between
from tests.hil.scenarios import at, finish_soundly, make_site, mote, query, running

RAIN = Channel("rain", 0, "raw", "pulse")
ALONE = {"rp": (10, 0)}


class Downpour:
    """Four tips a second, so that some fall in every wake."""

    def value(self, epoch, mote, channel):
        return Decimal(2400 + epoch)


class Bench:
    """A board whose power goes once it has sent so many bytes."""

    def __init__(self, chip, bytes_left=1000, garbles=()):
        self.chip, self.time, self.bytes_left, self.garbles = chip, 0, bytes_left, list(garbles)
        self.random_bytes, self.i2c = Random(bytes_left).randbytes, lambda: self

    def readfrom_mem(self, address, register, count):
        self.time += 2
        data = bytearray(self.chip.read(self.time, register, count))
        if self.garbles:
            data[self.garbles.pop()] ^= 0x10
        return data

    def writeto_mem(self, address, register, data):
        self.chip.write(self.time, register, data[: self.bytes_left])
        self.bytes_left -= len(data)
        if self.bytes_left < 0:
            raise SystemExit

    def total(self, time):
        self.time = time
        return pulse_counter.read(self, slice.Channel("rain", 0, False, "", {"address": 0x50}))


def gauge(closures):
    return CounterChip("rain", closures, Random(1))


def test_a_tip_counts_once_however_it_bounces_and_wherever_it_falls_in_a_read():
    for read_at in range(990, 1090):
        bench = Bench(gauge(tips(1, 0, 2000)))
        first, during, after = bench.total(0), bench.total(read_at), bench.total(5000)
        assert first % WRAP == 0 and pulses_between(first, during) + pulses_between(during, after) == 1
    bench = Bench(gauge([(100, 110), (109 + RECOVERY_MS, 200), (200 + RECOVERY_MS, 300)]))
    assert pulses_between(bench.total(0), bench.total(1000)) == 2


@pytest.mark.parametrize("bytes_left", range(7))
def test_a_start_that_the_power_cuts_short_is_made_again(bytes_left):
    chip = gauge(tips(12, 1000, 9000))
    with pytest.raises(SystemExit):
        Bench(chip, bytes_left).total(0)
    assert pulses_between(Bench(chip).total(500), Bench(chip, bytes_left=0).total(10_000)) == 12


def test_noise_on_the_bus_neither_changes_the_count_nor_restarts_the_counter():
    chip = gauge(tips(12, 1000, 9000))
    first = Bench(chip).total(0)
    assert pulses_between(first, Bench(chip, 0, garbles=[0, 1, 0x10]).total(10_000)) == 12
    with pytest.raises(ValueError, match="garbled"):
        Bench(chip, 0, garbles=[0, 1] * 4).total(11_000)


@pytest.mark.parametrize("sleep", ["off", "light"])
def test_no_tip_is_lost_or_counted_twice_wherever_the_power_goes(tmp_path, sleep):
    site = make_site(tmp_path, ALONE, channels=(RAIN,), sleep=sleep, punctuality=60.0)
    with running(site, tmp_path, 40, signals=Downpour(), probes=True) as rig:
        board = mote(rig, "rp")
        for step, epoch in enumerate(range(2, 26, 2)):  # from before a sampling wake until after it
            at(rig, epoch + (step - 6) * 0.2 / 600, board.power_off)
            at(rig, epoch + 0.3, board.power_on)
        board.on_cut = lambda: rig.timeline.after(2.5 * 600_000, board.power_on)
        at(rig, 29.9, setattr, board, "cut_after", 0)  # it has read the counter, and is storing the total
        finish_soundly(rig, may_keep_apart=True)
        rows = query(rig, "SELECT epoch, value FROM readings ORDER BY epoch")
        read_at = sorted(each.time for log in board.recorder.taken.values() for each in log)
        fell = [closes for closes, opens in rig.world._rain("rp", "rain") if opens - closes > 10]
    assert len(rows) < 38 and max(value for _, value in rows) > 2 * 2400
    within, about = (sum(read_at[0] + ms < time < read_at[-1] - ms for time in fell) for ms in (50, -50))
    assert within <= sum(value for _, value in rows) <= about <= within + 1


def test_serial_probes_give_the_trace_as_nearly_as_they_can_send_it(tmp_path):
    second_bus = {"tx": 12, "rx": 13, "direction": 14, "power": 11}
    wide = {"address": 2, "function": 4, "parity": "even", "swap_words": True, **second_bus}
    cases = {  # each channel's sensor, decimals and options, then two values in the trace and what must come of them
        "moisture": ("cwt-soil", 2, second_bus, ["31.26", "-4"], ["31.3", "0"]),
        "temperature": ("cwt-soil", 1, second_bus, [None, "-10.1"], [None, "-10.1"]),
        "level": ("modbus", 3, {"register": 7, "type": "float32", **wide}, ["-1.234", "9"], ["-1.234", "9"]),
        "litres": (
            "modbus",
            0,
            {"register": 9, "type": "int32", "errors": [7], **wide},
            ["-70000", "7"],
            ["-70000", None],
        ),
        "tdr_moisture": ("tdr315", 1, {"power": 11}, ["27.5", "20"], ["27.5", None]),
        "tdr_permittivity": ("tdr315", 1, {"power": 11}, ["14", "0"], ["14", None]),
        "deep_moisture": ("tdr315", 1, {"power": 15, "address": 1}, ["101", "0"], [None, "0"]),
    }

    class Trace:
        def value(self, epoch, mote, channel):
            return (text := cases[channel][3][epoch]) and Decimal(text)

    channels = tuple(Channel(name, case[1], "raw", case[0], case[2]) for name, case in cases.items())
    site = make_site(tmp_path, ALONE, channels=channels)
    with running(site, tmp_path, 2, runtime="micropython", signals=Trace(), probes=True) as rig:
        finish_soundly(rig)
        rows = query(rig, "SELECT channel, epoch, value FROM readings")
    expected = [(name, at, float(text)) for name, case in cases.items() for at, text in enumerate(case[4]) if text]
    assert sorted(rows) == sorted(expected)


def test_a_counter_that_loses_its_own_supply_leaves_a_gap(tmp_path):
    site = make_site(tmp_path, ALONE, channels=(RAIN,))
    with running(site, tmp_path, 6, runtime="micropython", probes=True) as rig:
        at(rig, 2.5, mote(rig, "rp").counters[0x50].lose_power, rig.world.time_of(2.5))
        finish_soundly(rig)
        tipped = [(epoch, rig.setup.signals.value(epoch, "rp", "rain")) for epoch in (1, 2, 4, 5)]
        assert query(rig, "SELECT epoch, value FROM readings") == tipped
