"""One connection to a broker. A message counts as sent only once the broker has acknowledged it."""

import secrets
import socket
import ssl
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from basestation.errors import WaymoteError
from basestation.reporting.publishing.broker import Broker

try:
    from paho.mqtt.client import Client
    from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
    from paho.mqtt.reasoncodes import ReasonCode
except ImportError:
    raise WaymoteError("Publishing needs an MQTT client. Install it with: pip install 'paho-mqtt>=2'") from None

_PATIENCE_S = 30
_MOST_IN_FLIGHT = 100
_IN_FLIGHT_UNLESS_TOLD = 20
_STRICT_CHECKS = range(78, 95)  # the errors that OpenSSL gives only under X509_V_FLAG_X509_STRICT
_LASTING_REFUSALS = ("Bad user name or password", "Not authorized", "Banned", "Topic name invalid")


class Unreachable(WaymoteError):
    """It may work later."""


class Connection:
    def __init__(self, broker: Broker, version: MQTTProtocolVersion) -> None:
        self._broker = broker
        self._client = Client(
            CallbackAPIVersion.VERSION2, f"waymote{secrets.token_hex(8)}", protocol=version, reconnect_on_failure=False
        )
        self._client.max_inflight_messages_set(0)  # the window is kept here, where the broker's own limit is known
        self._client.on_connect, self._client.on_publish = self._connected, self._acknowledged
        self._window = self._in_flight = 0
        self._refusal: ReasonCode | None = None

    def open(self) -> bool:
        """False if the broker does not speak this version of MQTT: it says so, or just hangs up."""
        broker = self._broker
        if broker.tls:
            self._client.tls_set_context(broker.tls)
        self._client.username_pw_set(broker.user, broker.password)
        try:
            self._client.connect(broker.host, broker.port, keepalive=2 * _PATIENCE_S)
        except ssl.SSLCertVerificationError as error:
            advice = "If it has its own certificate authority, give that with --ca-file"
            if error.verify_code in _STRICT_CHECKS:
                advice = (
                    "Python 3.13 and later check certificates strictly, and refuse many home-made authorities. Make "
                    "the authority's anew with critical basicConstraints, keyUsage=keyCertSign and a "
                    "subjectKeyIdentifier, and the broker's with an authorityKeyIdentifier"
                )
            raise Unreachable(f"Cannot trust {broker.address}: {error.verify_message.rstrip('.')}. {advice}.") from None
        except OSError as error:
            raise Unreachable(f"Cannot reach {broker.address}: {error.strerror or error}.") from None
        if isinstance(link := self._client.socket(), socket.socket):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        is_up = self._run_until(lambda: self._window > 0)
        if self._refusal != "Unsupported protocol version":
            self._raise_refusal("the connection")
        return is_up

    def send(self, messages: Iterable[tuple[str, str]]) -> None:
        """Topics and payloads, at QoS 1. Returns when all have been acknowledged."""
        for topic, payload in messages:
            self._wait_until(lambda: self._in_flight < self._window)
            self._in_flight += 1
            self._client.publish(topic, payload, qos=1)
        self._wait_until(lambda: not self._in_flight)

    def close(self) -> None:
        self._client.disconnect()

    def _wait_until(self, is_done: Callable[[], bool]) -> None:
        is_up = self._run_until(is_done)
        self._raise_refusal("a message")
        if not is_up:
            raise Unreachable(f"The connection to {self._broker.address} was lost.")

    def _run_until(self, is_done: Callable[[], bool]) -> bool:
        """False if the connection ends first."""
        give_up = time.monotonic() + _PATIENCE_S
        while not is_done():
            if time.monotonic() > give_up:
                raise Unreachable(f"{self._broker.address} has not answered for {_PATIENCE_S} seconds.")
            if self._client.loop(timeout=1) or self._refusal is not None:
                return False
        return True

    def _raise_refusal(self, what: str) -> None:
        if self._refusal is None:
            return
        text = f"{self._broker.address} refused {what}: {self._refusal}."
        if str(self._refusal) in _LASTING_REFUSALS:
            raise WaymoteError(f"{text} Check the user, the password, and which topics that user may write to.")
        raise Unreachable(text)

    def _connected(self, _client: Client, _data: None, _flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            self._refusal = reason
        else:
            self._window = min(getattr(properties, "ReceiveMaximum", _IN_FLIGHT_UNLESS_TOLD), _MOST_IN_FLIGHT)

    def _acknowledged(self, _client: Client, _data: None, _id: int, reason: ReasonCode, _properties: Any) -> None:
        self._in_flight -= 1
        if reason.is_failure:
            self._refusal = reason


@contextmanager
def connected(broker: Broker) -> Iterator[Connection]:
    """MQTT 5 is tried first: under 3.1.1 a broker acknowledges even the messages that it throws away."""
    for version in (MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311):
        connection = Connection(broker, version)
        try:
            if connection.open():
                yield connection
                return
        finally:
            connection.close()
    advice = "" if broker.tls else " If it expects TLS, begin its address with mqtts://."
    raise Unreachable(f"{broker.address} closed the connection.{advice}")
