"""What is particular to one driver."""

import pytest
from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.models.mode import OperatingMode
from digi.xbee.packets.common import ReceivePacket, TransmitPacket
from digi.xbee.packets.factory import build_frame
from digi.xbee.packets.raw import RX16Packet, RX64Packet, TX16Packet
from hypothesis import example, given
from hypothesis import strategies as st

from protocol.errors import RadioError
from protocol.radios import masking
from tests.protocol.radios.bench import Bench, frame_of

ebyte = pytest.mark.parametrize("model", ["e22", "e220"])


@ebyte
def test_an_ebyte_that_cannot_be_configured_says_so_and_runs_as_it_was_set(model):
    bench = Bench(model).started()
    assert bench.a.driver.setup == "866.125 MHz, 13 dBm, 9600 bit/s"
    bench.b.module.power(False)
    bench.b.module.power(True)
    bench.b.unwired = bench.radio.outputs + bench.radio.inputs
    bench.b.driver = type(bench.b.driver)(bench.profile, bench.b, bench.b.now)
    bench.b.do("start")
    bench.a.driver.receive()
    assert bench.b.driver.answered is False
    assert "beforehand" in bench.b.driver.setup
    assert bench.exchanges()


@ebyte
def test_an_ebyte_is_configured_through_jumpers(model):
    station = Bench(model, unwired="all").a
    station.module.registers[-4] = 0  # another site's channel
    station.module.set_pin("m0", model == "e220")
    station.module.set_pin("m1", 1)
    station.do("start")
    assert station.driver.answered
    assert station.module.saves == 1


@ebyte
@pytest.mark.parametrize("unwired", [["aux"], ["reset"], ["aux", "reset"]])
def test_an_ebyte_needs_only_its_mode_pins(model, unwired):
    bench = Bench(model, unwired=unwired, slow_boot=True, stuck_at_power_up=True).started()
    assert bench.a.driver.answered
    assert bench.exchanges()


@ebyte
def test_an_ebyte_that_hears_others_is_not_interrupted_for_a_check(model):
    bench = Bench(model).started()
    bench.b.written.clear()
    for _ in range(6):
        bench.rest(300_000)
        bench.carry(frame_of(30))
        bench.b.do("sleep", "wake", "ready")
    assert bench.b.written == []


@given(st.binary(max_size=masking.MAX_FRAME))
@example(bytes(range(256 - masking.MAX_FRAME, 256)))
@example(b"\0\r\n" + bytes(range(20, 256)))
def test_masking_is_undone_exactly_and_costs_three_bytes(frame):
    data = masking.mask(frame)
    assert masking.unmask(data) == frame
    assert len(data) == len(frame) + 3
    assert not set(data) & set(b"\0\r\n")


def test_a_strangers_packet_cannot_pass_for_the_rylr998s_own_lines():
    bench = Bench("rylr998", binary_safe=True).started()
    assert bench.a.say(b"AT+SEND=0,23,a\r\n+READY\r\n+ERR=10\r\nbcd\r\n") == b"+OK\r\n"
    assert bench.b.driver.receive() == []
    assert bench.exchanges()


def test_rylr998_errors_about_the_air_and_packets_between_command_and_reply_disturb_nothing():
    bench = Bench("rylr998").started()
    for _ in range(3):
        bench.a.send(frame_of(30))
        bench.a.unread += b"+ERR=12\r\n+RCV=50,8,abcHELLO,-99,40\r\n+ERR=19\r\n"
    bench.a.do("sleep")
    assert bench.a.driver.receive() == [b"HELLO"] * 3


@pytest.mark.parametrize("asleep", [True, False])
def test_a_restarted_rylr998_never_sends_at_its_factory_settings(asleep):
    bench = Bench("rylr998").started()
    if asleep:
        bench.a.do("sleep")
    bench.a.module.restart()
    bench.rest(100)
    if asleep:
        bench.a.read()
        bench.a.do("wake")
    assert bench.carry(frame_of(30))[0] == [frame_of(30)]
    assert bench.a.module.power_dbm == 13


@pytest.mark.parametrize(("firmware", "message"), [("digimesh 2.4", "73 bytes.*84"), ("zigbee", "Zigbee")])
def test_an_unsuitable_xbee_is_refused_with_the_reason(firmware, message):
    with pytest.raises(RadioError, match=message):
        Bench("xbee", firmware=firmware).a.do("start")


@pytest.mark.parametrize(("firmware", "options"), [("802.15.4", 0), ("digimesh", 0x40), ("series 1", 0)])
def test_digis_library_reads_all_that_the_xbee_driver_writes(firmware, options):
    bench = Bench("xbee", firmware=firmware).started()
    bench.a.send(frame_of(84))
    *frames, last = (bytearray(data) for data in bench.a.written if data.startswith(b"\x7e"))
    commands = [build_frame(data, OperatingMode.API_MODE) for data in frames]
    sent = (TX16Packet if firmware == "series 1" else TransmitPacket).create_packet(last, OperatingMode.API_MODE)
    assert {"AP", "NP", "WR"} <= {each.command for each in commands}
    assert [each.parameter for each in commands if each.command == "ID"] == [None, b"WM"]
    assert (sent.rf_data, sent.transmit_options) == (frame_of(84), options)
    if firmware == "series 1":
        assert sent.x16bit_dest_addr == XBee16BitAddress.BROADCAST_ADDRESS
    else:
        assert sent.x64bit_dest_addr == XBee64BitAddress.BROADCAST_ADDRESS


def test_the_xbee_driver_reads_what_digis_library_and_a_real_module_wrote():
    station = Bench("xbee").started().a
    long, short = XBee64BitAddress.from_hex_string("0013A20040007E01"), XBee16BitAddress.from_hex_string("7E00")
    data = bytearray(b"\x7e\0\1" + frame_of(70))
    packets = [ReceivePacket(long, short, 2, data), RX64Packet(long, 80, 2, data), RX16Packet(short, 80, 2, data)]
    station.unread = b"".join(packet.output() for packet in packets)
    station.unread += bytes.fromhex("7E0018900013A20041554B8CFFFEC2542C32352C333237312C300A48")
    assert station.driver.receive() == [data, data, data, b"T,25,3271,0\n"]


def test_an_hc12_reports_its_settings_and_is_on_time_after_the_shortest_sleep():
    bench = Bench("hc12", left_in_fu1=True).started()
    assert bench.a.driver.setup == "FU3 B9600 C001 RP:+20dBm"
    bench.a.do("sleep", "wake", "ready")
    wake_at = bench.timeline.now + bench.profile.wake_ms + 1
    bench.a.do("sleep")
    bench.timeline.run_until(wake_at)
    bench.a.do("wake", "ready")
    assert bench.timeline.now <= wake_at + bench.profile.wake_ms + 1
    assert bench.exchanges()
