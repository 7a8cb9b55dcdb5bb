"""A real Mosquitto on loopback, and a subscriber whose session outlives a restart of it."""

import datetime
import getpass
import json
import socket
import subprocess
import time

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.basestation.reporting.browser import require_program

PASSWORD = "correct horse"


def wait_until(is_done, step=lambda: time.sleep(0.01)):
    give_up = time.monotonic() + 30
    while not is_done():
        assert time.monotonic() < give_up
        step()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Mosquitto:
    """`url` lets anyone in. `secure_url` wants TLS and a password, and lets its user write under allowed/ only."""

    def __init__(self, folder):
        self.program, self.folder = require_program("mosquitto"), folder
        self.port, secure_port = free_port(), free_port()
        self.url, self.secure_url = f"mqtt://127.0.0.1:{self.port}", f"mqtts://pi@localhost:{secure_port}"
        self.certificate = self._make_certificate()
        subprocess.run([require_program("mosquitto_passwd"), "-c", "-b", folder / "users", "pi", PASSWORD], check=True)
        (folder / "rights").write_text("user pi\ntopic write allowed/#\n")
        (folder / "mosquitto.conf").write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\nlog_dest none\nset_tcp_nodelay true\n"
            f"persistence true\npersistence_location {folder}/\nmax_queued_messages 0\n"
            f"listener {secure_port} 127.0.0.1\ncertfile {self.certificate}\nkeyfile {folder}/key.pem\n"
            f"password_file {folder}/users\nacl_file {folder}/rights\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        )

    def start(self):
        self.process = subprocess.Popen([self.program, "-c", self.folder / "mosquitto.conf"])
        wait_until(self._is_listening)

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def received(self):
        """The topic and payload of everything published since the last call. All of it must have had QoS 1."""
        messages, client = [], Client(CallbackAPIVersion.VERSION2, "back end", clean_session=False)
        client.on_message = lambda _client, _data, message: messages.append(message)
        client.connect("127.0.0.1", self.port)
        client.subscribe("#", qos=1)
        end = f"end/{time.monotonic_ns()}"
        client.publish(end, qos=1)
        wait_until(lambda: messages and messages[-1].topic == end, client.loop)
        wait_until(lambda: not client.want_write(), client.loop)
        client.disconnect()
        wait_until(client.loop)
        assert {message.qos for message in messages} == {1}
        return [(message.topic, json.loads(message.payload)) for message in messages if message.payload]

    def _is_listening(self):
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", self.port))

    def _make_certificate(self):
        key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
        name, day = x509.Name.from_rfc4514_string("CN=localhost"), datetime.timedelta(days=1)
        builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
        pem = serialization.Encoding.PEM
        secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        (self.folder / "key.pem").write_bytes(secret)
        (self.folder / "ca.pem").write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
        return self.folder / "ca.pem"
