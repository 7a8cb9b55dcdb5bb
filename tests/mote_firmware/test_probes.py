"""The SDI-12 and Modbus drivers under MicroPython, with the options that the base station gives them."""

import asyncio
import os
import select
import struct
import threading
from contextlib import contextmanager

import pytest

from basestation.hardware.sensors import Allocation
from basestation.site.settings import BoardSettings, Channel, Settings
from basestation.site_planning.site_problem import channel_plan
from hil.field.terminal import Terminal
from tests.mote_firmware.board_bench import on_board

WIRE = [0, 1, 10, 11]
TEROS = ["+2493.4", "-1.5", "+312"]


def allocated(*channels, model="pico"):
    """Each is a sensor, a number of decimals and options."""
    allocation = Allocation(Settings(board=BoardSettings(model)))
    for sensor, decimals, options in channels:
        allocation.add(Channel("x", decimals, "raw", sensor, options))
    plans = [channel_plan(None, each) for each in allocation.channels]
    return [(each.sensor, each.decimals, each.options) for each in plans], allocation.total_ms


def sampled(chips, *channels, then="", model="pico"):
    specs, _ = allocated(
        *((sensor, places, {"power": 11} | options) for sensor, places, options in channels), model=model
    )
    return on_board(f"show(*sample(*{specs}))\n{then}", model, chips=chips)


def sdi12(address, values=TEROS, **told):
    return {"kind": "sdi12", "wire": WIRE, "address": address, "values": values, **told}


def modbus(address, registers, **told):
    return {"kind": "modbus", "wire": WIRE, "address": address, "registers": registers, **told}


def test_three_teros_share_one_warm_up_and_take_no_longer_than_the_plan_allows():
    quantities = [(1, "counts"), (3, "moisture"), (1, "temperature"), (0, "conductivity")]
    channels = [
        ("teros12", places, {"address": at, "quantity": name, "power": 11})
        for at in "012"
        for places, name in quantities
    ]
    then = "show([chip.measurements for chip in chips], circuit.levels[11], chips[0].powered_ms)"
    *values, measurements, power, powered_ms = sampled([sdi12(at) for at in "012"], *channels, then=then)
    assert values == [24934, 272, -15, 312] * 3
    assert (measurements, power) == ([1, 1, 1], 0)
    assert 0.8 < powered_ms / allocated(*channels)[1] <= 1


def test_the_crc_is_the_specifications():
    script = """
        from mote_firmware.sensors.sdi_12 import _values
        show(*[_values(reply, "0", True) for reply in ("0+3.14OqZ", "0+3.14+2.718+1.414Ipz", "0AP@")])
    """
    assert on_board(script) == [[(314, 100)], [(314, 100), (2718, 1000), (1414, 1000)], []]


def test_an_sdi_12_probe_in_trouble_is_tried_again_and_costs_only_its_own_channel():
    cases = [
        (24934, {"ignores": 8}),
        (24934, {"garbles": 2}),
        (24934, {"wake_ms": 100}),
        (24934, {"fault": "no service request", "measure_ms": 1000}),
        ("no answer from SDI-12 address 4", {"ignores": 9}),
        ("garbled replies from SDI-12 address 5", {"garbles": 9}),
        ("SDI-12 address 6 gave up measuring", {"fault": "aborts"}),
        ("the probe has a low supply (-9991)", {"values": ["-9991.0"]}),
        ("the probe lost its calibration (-9992)", {"values": ["-9992"]}),
        ("the probe gave only 0 values", {"values": []}),
    ]
    chips = [sdi12(str(address), **told) for address, (_, told) in enumerate(cases)]
    channels = [("teros12", 1, {"address": address, "quantity": "counts"}) for address in range(len(cases))]
    assert sampled(chips, *channels) == [expected for expected, _ in cases]


def test_any_sdi_12_probe_is_read_by_command_and_position():
    many = [f"{index - 3:+d}.00025" for index in range(12)]
    chips = [
        sdi12("a", many[:9], seconds=9, measure_ms=8500),
        sdi12("B", many, seconds=2),
        sdi12("3", ["+.5"], seconds=0),
    ]
    assert sampled(
        chips,
        ("sdi12", 5, {"address": "a", "command": "M1", "position": 9}),
        ("sdi12", 5, {"address": "B", "command": "C", "position": 12}),
        ("sdi12", 4, {"address": "B", "command": "C", "scale": 2, "offset": 0.5}),
        ("sdi12", 1, {"address": 3, "crc": False}),
        ("sdi12", 1, {"address": 3, "command": "R0"}),
    ) == [500025, 800025, -55005, 5, 5]


@pytest.mark.parametrize(
    ("options", "first"),
    [
        ({"warm_up_ms": 0}, ""),
        ({"invert": False}, ""),
        ({}, "from mote_firmware.sensors import sdi_12\nsdi_12._BREAK_MS = 11\n"),
    ],
    ids=["too early", "upside down", "MicroPython's own break"],
)
def test_an_emulated_probe_hears_nothing_that_a_real_one_would_not(options, first):
    specs, _ = allocated(("sdi12", 1, {"address": 1, "power": 11} | options))
    assert on_board(f"{first}show(*sample(*{specs}))", chips=[sdi12("1", warm_up_ms=900)]) == [
        "no answer from SDI-12 address 1"
    ]


def test_an_esp32_reads_both_buses_with_its_third_uart():
    chips = [
        sdi12("0", ["+31.5", "+9", "+1", "+2", "+3"], wire=[18, 19, 2, 5]),
        modbus(1, {"1": 2150}, wire=[14, 35, 15, 5]),
    ]
    tdr, seeed = {"quantity": "moisture", "power": 5}, {"tx": 14, "rx": 35, "direction": 15}
    assert sampled(chips, ("tdr315", 1, tdr), ("seeed-soil", 2, tdr | seeed), model="esp32") == [315, 2150]


def test_a_modbus_probe_in_trouble_is_tried_again_and_costs_only_its_own_channel():
    cases = [
        (-101, {"ignores": 2}),
        (-101, {"garbles": 2}),
        (-101, {"busy": 2, "delay_ms": 250}),
        ("no answer from Modbus address 4", {"baud": 9600}),
        ("garbled replies from Modbus address 5", {"garbles": 3}),
        ("Modbus address 6 is busy", {"busy": 3}),
        ("Modbus address 7 has no such function", {"function": 4}),
    ]
    channels = [("cwt-soil", 1, {"address": address, "quantity": "temperature"}) for address in range(1, 8)]
    for echoes in (False, True):
        chips = [
            modbus(at, {"1": -101}, **{"baud": 4800, "echoes": echoes} | told) for at, (_, told) in enumerate(cases, 1)
        ]
        assert sampled(chips, *channels) == [expected for expected, _ in cases]


@pytest.mark.parametrize("delay_ms", [330, 500, 700, 1000, 1400])
def test_a_late_modbus_reply_is_never_taken_for_that_to_the_next_request(delay_ms):
    chips = [modbus(1, {"0": 658, "1": 101, "2": 1000}, delay_ms=delay_ms, queues=True), modbus(2, {"0": 7})]
    channels = [("modbus", 0, {"register": register}) for register in range(3)]
    expected = [658, 101, 1000] if delay_ms < 900 else ["no answer from Modbus address 1"] * 3
    assert sampled(chips, *channels, ("modbus", 0, {"address": 2, "register": 0})) == [*expected, 7]


def test_what_a_tdr_315_cannot_have_measured_is_a_gap():
    impossible, unmeasured = "the probe gave an impossible value", "the probe could not make its measurement"
    cases = [
        (["+0.0", "-40.0", "+0.9", "+0", "+0"], [0, -400, 9, 0, 0]),  # in air
        (["+0.0", "+21.5", "+0.0", "+4100", "+0"], [unmeasured, 215, impossible, 41_000, unmeasured]),
        (["+100.1", "-273.2", "+80.0", "-1", "+99999"], [impossible, impossible, 800, impossible, impossible]),
    ]
    quantities = "moisture", "temperature", "permittivity", "conductivity", "pore_ec"
    chips = [sdi12(str(address), values) for address, (values, _) in enumerate(cases)]
    channels = [("tdr315", 1, {"address": address, "quantity": name}) for address in range(3) for name in quantities]
    assert sampled(chips, *channels) == [value for _, values in cases for value in values]


def test_a_scan_names_each_probe_and_an_address_is_changed_only_to_a_free_one():
    specs, _ = allocated(
        ("teros12", 1, {"address": 1, "quantity": "counts"}),
        ("modbus", 0, {"address": 9, "register": 5, "tx": 12, "rx": 13, "direction": 14}),
    )
    script = f"""
        from mote_firmware.sensors.scan import change_address, scan
        channels = [Channel("", 0, False, sensor, options) for sensor, _, options in {specs}]
        show(scan(board, channels), *[change_address(board, channels, *pair) for pair in ("0x", "51", "01")])
        show(scan(board, channels[:1]))
    """
    wire = [0, 1, 10, None]
    chips = [
        sdi12("0", wire=wire),
        sdi12("x", wire=wire, identity="Acclima TR315L2.1S77"),
        modbus(2, {}, wire=[12, 13, 14, None]),
    ]
    assert on_board(script, chips=chips) == [
        {"SDI-12 on 0": ["0 (METER TER12)", "x (Acclima TR315L S77)"], "Modbus on 12": ["2 (9600 baud)"]},
        *("another probe has address x", "no probe answers at address 5", ""),
        {"SDI-12 on 0": ["1 (METER TER12)"]},
    ]


@contextmanager
def pymodbus_probe(registers):
    """Yields the path of a pty that is joined to the one that pymodbus serves."""
    from pymodbus.server import ModbusSerialServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    ours, its = Terminal(), Terminal()
    is_up, is_done = threading.Event(), threading.Event()

    async def serve():
        server = ModbusSerialServer(
            SimDevice(1, [SimData(0, values=registers, datatype=DataType.REGISTERS)]), port=its.path
        )
        await server.serve_forever(background=True)
        is_up.set()
        while not is_done.is_set():
            for end in select.select([ours.descriptor, its.descriptor], [], [], 0)[0]:
                (its if end == ours.descriptor else ours).write(os.read(end, 256))
            await asyncio.sleep(0.001)
        await server.shutdown()

    thread = threading.Thread(target=asyncio.run, args=[serve()])
    thread.start()
    try:
        assert is_up.wait(30)
        yield ours.path
    finally:
        is_done.set()
        thread.join()
        ours.close()
        its.close()


def test_the_modbus_driver_reads_every_type_from_pymodbus():
    pytest.importorskip("pymodbus")
    registers = list(
        struct.unpack(">11H", struct.pack(">HhHifIf", 658, -101, 1000, -70_000, -21.37, 2 << 16 | 1, float("nan")))
    )
    cases = [
        (658, ("cwt-soil", 1, {"quantity": "moisture"})),
        (-101, ("cwt-soil", 1, {"quantity": "temperature"})),
        (1000, ("modbus", 0, {"register": 2, "function": 4})),
        (-70_000, ("modbus", 0, {"register": 3, "type": "int32"})),
        (-21_3700, ("modbus", 4, {"register": 5, "type": "float32"})),
        (1 << 16 | 2, ("modbus", 0, {"register": 7, "type": "uint32", "swap_words": True})),
        ("the probe gave no number", ("modbus", 0, {"register": 9, "type": "float32"})),
        ("Modbus address 1 has no such register", ("modbus", 0, {"register": 256})),
    ]
    with pymodbus_probe(registers) as path:
        script = f"""
            port, poll = open({path!r}, "r+b"), usb_board.select.poll()
            poll.register(port, usb_board.select.POLLIN)
            class Uart:
                __init__ = flush = deinit = lambda *words, **line: None
                write, read = staticmethod(port.write), staticmethod(port.read)
                any = lambda self: len(poll.poll(10))
            machine.UART = Uart
            show(*sample(*{allocated(*(channel for _, channel in cases))[0]}))
        """
        assert on_board(script) == [expected for expected, _ in cases]
