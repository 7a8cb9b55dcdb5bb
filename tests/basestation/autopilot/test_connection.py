import socket
from contextlib import closing

import pytest

from basestation.autopilot.connection import connection_to
from basestation.errors import InputError
from hil.field.terminal import Terminal
from tests.hil.served.processes import wait_until


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.parametrize(("listens", "calls"), [("udpin:", "udpout:"), ("", "udpout:"), ("tcpin:", "tcp:")])
def test_bytes_go_both_ways(listens, calls):
    address = f"127.0.0.1:{free_port(socket.SOCK_STREAM if 'tcp' in calls else socket.SOCK_DGRAM)}"
    with closing(connection_to(listens + address)) as one, closing(connection_to(calls + address)) as other:
        assert one.read(0) == other.read(0) == b""
        for sender, receiver in ((other, one), (one, other)):
            sender.write(b"hello")
            assert wait_until(lambda receiver=receiver: receiver.read(1)) == b"hello"


def test_a_peer_that_goes_away_is_called_again():
    with socket.create_server(("127.0.0.1", 0)) as server:
        with closing(connection_to(f"tcp:127.0.0.1:{server.getsockname()[1]}")) as wire:
            wire.read(0)
            server.accept()[0].close()
            wait_until(lambda: not wire.read(1) and wire.trouble)
            wire.write(b"dropped")
            wire.read(60_000)
            with server.accept()[0] as peer:
                peer.send(b"again")
                assert wait_until(lambda: wire.read(60_001)) == b"again"
        assert not wire.trouble


def test_a_serial_port_is_named_with_its_rate_and_may_be_missing():
    with closing(Terminal()) as far_end, closing(connection_to(f"{far_end.path},57600")) as wire:
        wire.read(0)
        wire.write(b"ping")
        assert far_end.read(4) == b"ping"
        far_end.write(b"pong")
        assert wait_until(lambda: wire.read(1)) == b"pong"
    missing = connection_to("/dev/no-such-autopilot,57600")
    assert missing.read(0) == b"" and "cannot be used" in missing.trouble


@pytest.mark.parametrize("name", ["", "flight.tlog", __file__, "tcp:127.0.0.1", "udp:127.0.0.1:70000", "/dev/x,fast"])
def test_any_other_name_is_refused(name):
    with pytest.raises(InputError, match="is not a connection to an autopilot"):
        connection_to(name)
