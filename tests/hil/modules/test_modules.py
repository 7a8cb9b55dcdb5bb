"""The emulated modules, spoken to with no driver, against the vendors' own examples."""

import pytest
from digi.xbee.models.mode import OperatingMode
from digi.xbee.packets.factory import build_frame

from hil.modules.xbee import escape, unescape
from protocol.radios.xbee_frames import Reader, enclose
from tests.protocol.radios.bench import MODELS, Bench, frame_of

hexes = bytes.fromhex
TRANSMIT = hexes("7E 00 16 10 01 00 13 A2 00 40 0A 01 27 FF FE 00 00 54 78 44 61 74 61 30 41 13")
TRANSMIT_ESCAPED = hexes("7E 00 16 10 01 00 7D 33 A2 00 40 0A 01 27 FF FE 00 00 54 78 44 61 74 61 30 41 7D 33")
SUCCESS = hexes("7E 00 07 8B 01 FF FE 00 00 00 76")
QUERY_NP = hexes("7E 00 04 08 01 4E 50 58")


def booted(model, **options):
    bench = Bench(model, **options)
    bench.rest(1100)
    return bench


def configuring(model):
    bench = booted(model)
    bench.a.set_pin("m0", int(model == "e220"))
    bench.a.set_pin("m1", 1)
    bench.rest(50)
    return bench.a


@pytest.mark.parametrize(
    ("model", "command", "reply"),
    [
        ("e22", "C0 05 01 09", "C1 05 01 09"),
        ("e22", "C0 00 04 12 34 00 61", "C1 00 04 12 34 00 61"),
        ("e220", "C2 00 03 12 34 62", "C1 00 03 12 34 62"),
        ("e22", "C1 00 09", "C1 00 09 00 00 00 62 00 12 03 00 00"),
        ("e22", "C0 05 02 09", "FF FF FF"),
        ("e220", "C1 00 09", "FF FF FF"),
        ("e220", "00", "FF FF FF"),
    ],
)
def test_an_ebyte_answers_as_its_manual_shows(model, command, reply):
    assert configuring(model).say(hexes(command)) == hexes(reply)


def test_an_ebyte_keeps_only_saved_settings_and_hides_its_key():
    station = configuring("e22")
    for command in ("C0 00 01 07", "C2 05 01 09", "C0 07 02 12 34"):
        station.say(hexes(command))
    assert station.say(hexes("C1 05 04")) == hexes("C1 05 04 09 03 00 00")
    station.module.restart()
    station.wait(100)
    assert station.say(hexes("C1 00 06")) == hexes("C1 00 06 07 00 00 62 00 12")


@pytest.mark.parametrize(
    ("model", "clears", "sizes"), [("e22", False, [240] * 4 + [40]), ("e220", False, [200, 200]), ("e220", True, [])]
)
def test_an_ebyte_merges_quick_writes_cuts_packets_and_overflows(model, clears, sizes):
    bench = booted(model, overflow_clears_buffer=clears)
    bench.a.write(bytes(100))
    bench.a.say(bytes(1000), 10_000)
    assert [len(each.packet) for each in bench.packets] == sizes


def test_aux_rises_while_the_last_packet_is_still_on_the_air():
    bench = booted("e22")
    bench.a.say(bytes(100), 50)
    assert bench.a.get_pin("aux") == 0
    bench.rest(100)
    assert bench.a.get_pin("aux") == 1
    assert bench.packets[0].end > bench.timeline.now


@pytest.mark.parametrize("model", ["e22", "e220", "rylr998", "xbee"])
def test_a_module_with_its_factory_settings_does_not_hear_a_configured_one(model):
    bench = booted(model)
    bench.a.do("start")
    bench.rest(500)
    bench.b.read()
    bench.a.send(frame_of(30))
    bench.rest(1000)
    assert bench.b.read() == b""


@pytest.mark.parametrize("model", MODELS)
def test_a_wedged_module_is_deaf_and_mute_until_its_time_is_up(model):
    bench = Bench(model).started()
    bench.a.module.wedge(60_000)
    assert bench.carry(frame_of(30), bench.b)[0] == bench.carry(frame_of(30))[0] == []
    bench.rest(60_000)
    assert bench.a.module.listening_since < bench.timeline.now


@pytest.mark.parametrize(
    ("command", "reply"),
    [
        (b"AT\r\n", b"+OK"),
        (b"AT\n", b"+ERR=1"),
        (b"HELLO\r\n", b"+ERR=2"),
        (b"AT+NOTHING\r\n", b"+ERR=4"),
        (b"AT+PARAMETER=10,7,1,12\r\n", b"+ERR=4"),
        (b"AT+SEND=0,4,HELLO\r\n", b"+ERR=5"),
        (b"AT+SEND=0,3,a\0b\r\n", b"+ERR=5"),
        (b"AT+SEND=0,241," + b"x" * 241 + b"\r\n", b"+ERR=13"),
        (b"AT+SEND=0,1,a\r\nAT+SEND=0,1,b\r\n", b"+ERR=17\r\n+OK"),
        (b"AT+NETWORKID=7\r\nAT+PARAMETER=7,7,1,8\r\n", b"+OK\r\n+ERR=18"),
        (b"AT+PARAMETER?\r\n", b"+PARAMETER=9,7,1,12"),
        (b"AT+IPR=9600\r\n", b"+IPR=9600"),
        (b"AT+RESET\r\n", b"+RESET\r\n+READY"),
    ],
)
def test_an_rylr998_answers_as_its_guide_shows(command, reply):
    assert booted("rylr998").a.say(command) == reply + b"\r\n"


def test_an_rylr998_reports_packets_good_and_bad_and_takes_true_airtime():
    bench = booted("rylr998", link_faults=lambda sender, receiver, packet: (packet, packet[:-1]))
    bench.b.read()
    bench.a.say(b"AT+ADDRESS=50\r\n")
    bench.a.say(b"AT+SEND=0,5,HELLO\r\n")
    assert bench.b.read() == b"+RCV=50,5,HELLO,-99,10\r\n+ERR=12\r\n"
    bench.a.say(b"AT+SEND=0,240," + b"x" * 240 + b"\r\n")
    assert bench.packets[-1].end - bench.packets[-1].start == pytest.approx(1246.208)


def test_xbee_frames_match_digis_vectors():
    for frame in (TRANSMIT, SUCCESS, QUERY_NP):
        assert [enclose(body) for body in Reader().feed(frame)] == [frame]
    assert escape(TRANSMIT) == TRANSMIT_ESCAPED
    assert unescape(TRANSMIT_ESCAPED) == TRANSMIT
    assert booted("xbee", factory_escaped_api=True).a.say(TRANSMIT_ESCAPED) == SUCCESS


@pytest.mark.parametrize("firmware", ["802.15.4", "digimesh", "series 1"])
def test_digis_library_reads_all_that_an_emulated_xbee_says(firmware):
    bench = Bench("xbee", firmware=firmware).started()
    said = []
    bench.a.module.to_host = bench.b.module.to_host = said.append
    bench.a.module.restart()
    bench.rest(500)
    bench.a.say(QUERY_NP)
    bench.carry(frame_of(84))
    packets = [build_frame(bytearray(data), OperatingMode.API_MODE) for data in said]
    assert [packet.output() for packet in packets] == said
    assert (packets[0].modem_status.code, packets[1].command) == (0, "NP")
    assert [packet.rf_data for packet in packets if hasattr(packet, "rf_data")] == [frame_of(84)]
    assert [packet.transmit_status.code for packet in packets if hasattr(packet, "transmit_status")] == [0]


@pytest.mark.parametrize(("silent", "status"), [(False, [hexes("8B 01 FF FE 00 74 00")]), (True, [])])
def test_an_xbee_does_not_send_an_oversized_frame(silent, status):
    bench = Bench("xbee", drops_oversized_silently=silent).started()
    assert Reader().feed(bench.a.say(enclose(TRANSMIT[3:17] + bytes(117)))) == status
    assert bench.packets == []
