"""The drivers under MicroPython, against emulated chips and the makers' own figures."""

import pytest

from tests.mote_firmware.board_bench import on_board

BOSCH_EXAMPLE = "65 5A C0 7E ED 00 75 30"


def sht4x(address=0x44, **told):
    return {"kind": "sht4x", "address": address, **told}


def bme280(address=0x76, **told):
    return {"kind": "bme280", "address": address, **told}


def ds18b20(pin, **told):
    return {"kind": "ds18b20", "pin": pin, **told}


def test_sht4x_vectors_and_one_measurement_a_sample():
    script = """
        show(read("sht4x", "Air temperature", 2), read("sht4x", "rh", 2, quantity="humidity"), chips[0].measurements)
        board.wait(1000, False)
        show(read("sht4x", "temperature", 7), chips[0].measurements)
        show(*[read("sht4x", name, 3, address=0x45) for name in ("temperature", "humidity")])
        show(*[read("sht4x", name, 3, address=0x46) for name in ("temperature", "humidity", "rh")])
    """
    chips = [
        sht4x(bytes="66 66 93 80 00 A2"),
        sht4x(0x45, bytes="00 00 81 FF FF AC"),
        sht4x(0x46, bytes="BE EF 92 BE EE 92"),
    ]
    assert on_board(script, chips=chips) == [
        *(2500, 5650, 1, 250_000_000, 2, -45_000, 100_000, 85_523),
        *("the SHT4x's checksum is wrong", "the channel names no quantity"),
    ]


def test_bme280_gives_boschs_worked_example():
    script = """
        show(read("bme280", "temperature", 4), read("bme280", "pressure", 4), read("bme280", "humidity", 4))
        show(chips[0].measurements, board.i2c().readfrom_mem(0x76, 0x88, 26), board.i2c().readfrom_mem(0x76, 0xE1, 7))
    """
    assert on_board(script, chips=[bme280(bytes=BOSCH_EXAMPLE)]) == [
        *(25_0825, 1006_5326, 55_0007, 1),
        bytes.fromhex("70 6B 43 67 18 FC 7D 8E 43 D6 D0 0B 27 0B 8C 00 F9 FF 8C 3C F8 C6 70 17 00 4B"),
        bytes.fromhex("6A 01 00 13 29 03 1E"),
    ]


def test_bme280_agrees_with_floating_point_across_its_range():
    weathers = [(-39.5, 310.0, 3.0), (-0.01, 700.4, 99.5), (0.0, 1013.2, 50.0), (84.5, 1090.0, 20.0)]
    script = f"""
        for weather in {weathers}:
            chips[0].told.update(zip(("temperature", "pressure", "humidity"), weather))
            show((read("bme280", "temperature", 2), read("bme280", "pressure", 1), read("bme280", "humidity", 1)))
            board.wait(1000, False)
    """
    assert on_board(script, chips=[bme280()]) == [
        (round(t * 100), round(p * 10), round(h * 10)) for t, p, h in weathers
    ]


def test_a_faulty_i2c_chip_is_a_reason_and_never_a_value():
    faults = {
        "the BME280 stays busy": {"fault": "busy"},
        "the BME280 did not measure": {"fault": "idle"},
        "the BME280's bytes are garbled": {"fault": "noise"},
        "chip 0x61 is not a BME280": {"id": 0x61},
        "a BMP280 has no humidity": {"id": 0x58},
        "the BME280 is outside -40 to 85 C": {"temperature": 99},
    }
    script = f"""
        show(*[read("bme280", "humidity", 1, address=address) for address in range({len(faults)})])
        show(read("sht4x", "humidity", 1), read("bme280", "pressure", 1, address=4))
        chips[0].fault = "stuck"
        show(read("bme280", "pressure", 1))
    """
    chips = [bme280(address, **told) for address, told in enumerate(faults.values())]
    assert on_board(script, chips=chips) == [*faults, "no answer at I2C address 0x44", 1000_0, "the I2C bus is stuck"]


def test_ds18b20_values_and_failures():
    cases = [
        (25_0625, {"temperature": 25.0625}),
        (-10_1250, {"temperature": -10.125}),
        (85_0000, {"temperature": 85}),
        ("the DS18B20 restarted: check its supply", {"bytes": "50 05 4B 46 7F FF 0C 10 1C"}),
        ("the DS18B20 restarted: check its supply", {"fault": "brown-out", "starts_at": 25}),
        ("the DS18B20 failed: check its supply", {"temperature": 0x7FF / 16}),
        ("pin 16 is shorted to ground", {"bytes": "00" * 9}),
        ("the DS18B20's checksum is wrong", {"bytes": "FF" * 9}),
    ]
    script = """
        show(*[read("ds18b20", "soil", 4, pin=pin) for pin in range(10, 19)])
        show(board.onewire(10).crc8(b"\\x91\\x01\\x4b\\x46\\x7f\\xff\\x0f\\x10"))
    """
    chips = [ds18b20(pin, **told) for pin, (_, told) in enumerate(cases, 10)]
    assert on_board(script, chips=chips) == [*(expected for expected, _ in cases), "no DS18B20 on pin 18", 0x25]


def test_probes_on_one_wire_and_on_several_convert_in_the_time_of_one_from_the_first_sample():
    roms = [f"28{index:014x}" for index in range(4)]
    options = [*({"pin": 10, "rom": rom} for rom in (*roms, "unknown")), {"pin": 11}]
    script = f"show(sample(*[('ds18b20', 1, each) for each in {options}]), time.ticks_ms())"
    chips = [ds18b20(10, rom=rom, temperature=index + 0.25) for index, rom in enumerate(roms[:3])]
    assert on_board(script, chips=[*chips, ds18b20(11, temperature=-7)]) == [
        [3, 13, 23, "no DS18B20 2800000000000003 on pin 10", "the channel has no rom yet", -70],
        1 + 760,
    ]


@pytest.mark.parametrize(("model", "pin"), [("pico", 26), ("esp32", 34)])
def test_analog_reads_volts_and_powers_its_probe_only_to_measure(model, pin):
    script = """
        show(read("analog", "v", 2))
        board.wait(1, False)
        show(read("analog", "v", 2, power=14, warm_up_ms=150), circuit.levels[14], time.ticks_ms())
        board.wait(1, False)
        show(read("analog", "v", 2, power=14), read("analog", "v", 2, valid=["0.5", "1.5"])[-29:])
    """
    unpowered = 0 if model == "pico" else "142 mV is outside the ADC's range"
    assert on_board(script, model, volts={pin: 1.87}, gates={pin: 14}) == [
        *(unpowered, 187, 0, 151, 187, "mV is outside the valid range")
    ]


def test_calibration_is_exact_between_and_beyond_its_points():
    script = """
        for microvolts in (2_600_000, 2_300_000, 2_000_000, 1_600_001, 1_000_000, 2_900_000):
            board.microvolts = lambda pin: microvolts
            show(read("analog", "moisture", 9, points=[["2.6", "-0.05"], ["1.2", 1], [2, "0.25"]]))
            board.wait(1, False)
    """
    assert on_board(script) == [-50_000_000, 100_000_000, 250_000_000, 624_999_063, 1_187_500_000, -200_000_000]


def test_battery_vector_and_sensors_that_are_not_there():
    script = """
        machine.ADC.read_u16 = lambda adc: 24493
        show(read("battery", "supply", 3), read("", "bare", 1), read("rain", "rain", 1))
        del board.pins["battery"]
        show(read("battery", "supply", 3))
    """
    volts, bare, unknown, unwired = on_board(script)
    assert (volts, bare, unwired) == (3700, "the channel has no sensor", "the battery pin is not wired")
    assert unknown.startswith("flash again")


@pytest.mark.parametrize("volts", [0.05, 2.9])
def test_the_first_esp32_gives_no_value_where_its_converter_is_not_good(volts):
    [reason] = on_board('show(read("analog", "v", 3))', "esp32", volts={34: volts})
    assert "outside the ADC's range" in reason
