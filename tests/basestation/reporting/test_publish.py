import re
import socket
import ssl
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from basestation.errors import InputError, WaymoteError
from basestation.reporting.publishing import bookmark, publisher
from basestation.reporting.publishing.broker import PASSWORD_VARIABLE, Broker
from basestation.reporting.publishing.connection import Connection, Unreachable
from basestation.reporting.publishing.publisher import Publisher
from tests.basestation.reporting.mosquitto import PASSWORD, Mosquitto, wait_until
from tests.basestation.reporting.sites import AWKWARD_IDS, FilledSite, deployment


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path)
    try:
        broker.start()
        broker.received()  # which subscribes
        yield broker
    finally:
        broker.stop()


@pytest.fixture
def farm(tmp_path):
    return FilledSite(tmp_path / "farm")


def publish(farm, url, topic=None, **files):
    return Publisher(farm.site, Broker.described(url, **files), topic, print).catch_up()


def test_each_row_is_sent_once_with_its_own_time_and_an_id_stays_one_topic_level(tmp_path, mosquitto):
    farm = FilledSite(tmp_path / "farm", deployment(AWKWARD_IDS))
    farm.raw(3, 1, [2150])
    farm.site.calibration_path.write_text("mote,channel,c1\na/#+,temperature,2\n")
    assert publish(farm, mosquitto.url).startswith("Sent 1 message to")
    assert publish(farm, mosquitto.url).startswith("Nothing new")
    reading = {"time": "2027-04-01T00:10:00Z", "epoch": 1, "mote": "a/#+", "channel": "temperature", "value": 21.5}
    reading |= {"calibrated": 43, "unit": None}
    assert mosquitto.received() == [("waymote/farm/readings/a%2F%23%2B/temperature", reading)]
    assert publish(farm, mosquitto.url, "elsewhere/").endswith("under elsewhere/.")
    assert publish(farm, mosquitto.url).startswith("Nothing new")
    assert [topic.split("/")[0] for topic, _ in mosquitto.received()] == ["elsewhere"]


def test_an_aggregate_is_sent_again_when_a_late_reading_completes_it_and_only_then(farm, mosquitto, monkeypatch):
    monkeypatch.setattr(publisher, "_RECORDS_PER_STEP", 1)
    for epoch, values in ((0, {1: 100}), (1, {1: 100}), (0, {2: 200})):
        farm.merged(epoch, values)
    publish(farm, mosquitto.url)
    farm.merged(0, {3: 600})
    publish(farm, mosquitto.url)
    assert [(row["epoch"], row["motes"], row["sum"]) for _, row in mosquitto.received()] == [
        (1, ["a"], 0.1),
        (0, ["a", "b"], 0.3),
        (0, ["a", "b", "c"], 0.9),
    ]


def test_a_broker_stopped_in_mid_stream_costs_no_reading_and_few_repeats(farm, mosquitto, monkeypatch):
    for epoch in range(0, 1000, 10):
        farm.raw(1, epoch, range(10))
    monkeypatch.setattr(publisher, "_RECORDS_PER_STEP", 10)
    send = Connection.send

    def stopping_halfway(messages):
        for topic, payload in messages:
            if '"epoch":455,' in payload:
                mosquitto.stop()
            yield topic, payload

    with monkeypatch.context() as patch, pytest.raises(Unreachable, match="will be sent next time"):
        patch.setattr(Connection, "send", lambda self, messages: send(self, stopping_halfway(messages)))
        publish(farm, mosquitto.url)
    with pytest.raises(Unreachable, match="Cannot reach"):
        publish(farm, mosquitto.url)
    mosquitto.start()
    assert publish(farm, mosquitto.url).startswith("Sent 600 messages")
    epochs = [row["epoch"] for _, row in mosquitto.received()]
    assert set(epochs) == set(range(1000))
    assert 1000 < len(epochs) <= 1055


def test_follow_waits_for_the_broker_and_then_sends(farm, mosquitto):
    farm.raw(1, 0, [1])
    mosquitto.stop()
    command = [Path(sys.executable).with_name("waymote"), "publish", farm.path, "--broker", mosquitto.url, "--follow"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "Trying again." in process.stderr.readline() + process.stderr.readline()
            mosquitto.start()
            wait_until((farm.path / bookmark.FILE).exists)
        finally:
            process.terminate()
    assert len(mosquitto.received()) == 1


def test_a_restored_database_that_reuses_record_numbers_is_not_skipped(tmp_path, farm, mosquitto):
    farm.raw(1, 0, [1])
    publish(farm, mosquitto.url, "t")
    restored = FilledSite(tmp_path / "restored")
    restored.raw(2, 0, [2])
    (farm.path / bookmark.FILE).rename(restored.path / bookmark.FILE)
    publish(restored, mosquitto.url, "t")
    assert [row["mote"] for _, row in mosquitto.received()] == ["a", "b"]


def test_a_record_that_waited_for_its_plan_is_sent_when_that_is_known(farm, mosquitto):
    farm.raw(1, 0, [1])
    farm.raw(2, 5, [2], generation=2)
    publish(farm, mosquitto.url)
    farm.adopt(deployment(generation=2))
    publish(farm, mosquitto.url)
    assert [row["mote"] for _, row in mosquitto.received()] == ["a", "b"]


def test_tls_and_a_password_work_and_no_refusal_counts_as_sent(tmp_path, farm, mosquitto, monkeypatch, waymote):
    farm.raw(1, 0, [1])
    url, trusted = mosquitto.secure_url, mosquitto.certificate
    monkeypatch.setenv(PASSWORD_VARIABLE, "wrong")
    with pytest.raises(WaymoteError, match="refused the connection"):
        publish(farm, url, "allowed", ca_file=trusted)
    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    with pytest.raises(WaymoteError, match=r"Cannot trust .* --ca-file"):
        publish(farm, url, "allowed")
    with pytest.raises(WaymoteError, match="refused a message: Not authorized"):
        publish(farm, url, "forbidden", ca_file=trusted)
    assert not (farm.path / bookmark.FILE).exists()
    monkeypatch.delenv(PASSWORD_VARIABLE)
    (tmp_path / "password").write_text(PASSWORD + "\n")
    files = "--password-file", tmp_path / "password", "--ca-file", trusted
    result = waymote("publish", farm.path, "--broker", url, "--topic", "allowed", *files)
    assert [topic for topic, _ in mosquitto.received()] == ["allowed/readings/a/temperature"]
    assert PASSWORD not in result.stdout + result.stderr + (farm.path / bookmark.FILE).read_text()


def test_a_certificate_that_only_strict_checks_refuse_is_explained(farm, mosquitto, monkeypatch):
    def refuse(*_):
        error = ssl.SSLCertVerificationError()
        error.verify_code, error.verify_message = 92, "CA cert does not include key usage extension"
        raise error

    monkeypatch.setattr(ssl.SSLSocket, "do_handshake", refuse)
    with pytest.raises(WaymoteError, match=r"key usage extension\. Python 3\.13 .* strictly"):
        publish(farm, mosquitto.secure_url, "allowed", ca_file=mosquitto.certificate)


def test_a_broker_that_knows_only_mqtt_3_is_spoken_to_in_that(farm):
    versions = []

    def answer(server):
        for code in (1, 0):  # unacceptable protocol version; accepted
            with server.accept()[0] as link:
                versions.append(link.recv(200)[8])
                link.sendall(bytes([0x20, 2, 0, code]))
                link.recv(200)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer, args=[server], daemon=True).start()
        assert publish(farm, f"mqtt://127.0.0.1:{server.getsockname()[1]}").startswith("Nothing new")
    assert versions == [5, 4]


def test_a_rehearsal_is_published_apart_from_real_sites(farm, mosquitto):
    farm.as_rehearsal(1)
    assert publish(farm, mosquitto.url).endswith("under waymote-rehearsal/farm/.")


@pytest.mark.parametrize(
    ("url", "topic", "advice"),
    [
        ("mqtt://pi:hunter2@localhost", None, "--password-file"),
        ("pi:hunter2@localhost", None, "mqtt://HOST"),
        ("mqtt://localhost:99999", None, "mqtt://HOST"),
        ("http://localhost", None, "mqtt://HOST"),
        ("mqtt://localhost", "farm/#", "no # or +"),
    ],
)
def test_a_bad_address_or_topic_is_refused_without_repeating_it(farm, url, topic, advice):
    with pytest.raises(InputError, match=re.escape(advice)) as refusal:
        Publisher(farm.site, Broker.described(url), topic, print)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(("content", "advice"), [("[", "is damaged"), ('{"format": 2}', "newer Waymote")])
def test_a_bookmark_that_cannot_be_read_is_never_guessed_at(tmp_path, content, advice):
    (tmp_path / bookmark.FILE).write_text(content)
    with pytest.raises(InputError, match=advice):
        bookmark.read_bookmark(tmp_path / bookmark.FILE, "broker", "topic")
