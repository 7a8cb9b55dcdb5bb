"""Against MAVSDK, a peer that shares no code with us or with pymavlink, over loopback."""

import socket
import threading
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from basestation.autopilot.connection import connection_to
from basestation.autopilot.link import UPLOADER, Link, mavlink
from basestation.autopilot.mission import fence_items, items
from basestation.autopilot.transfer import FENCE, MISSION, difference
from basestation.autopilot.upload import upload_mission, waiting_on
from basestation.collection.devices.autopilot import Autopilot
from basestation.reporting.missions import to_qgc_plan
from tests.basestation.autopilot.test_connection import free_port
from tests.basestation.autopilot.test_upload import FENCED, vehicle
from tests.hil.served.processes import wait_until

mavsdk = pytest.importorskip("mavsdk")
mission_raw = pytest.importorskip("mavsdk.plugins.mission_raw")
mission_raw_server = pytest.importorskip("mavsdk.plugins.mission_raw_server")


@contextmanager
def peer(kind, connection):
    with mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(kind)) as sdk:
        assert sdk.add_any_connection(connection) == mavsdk.ConnectionResult.SUCCESS
        yield sdk


def test_as_an_autopilot_it_takes_our_mission_gives_it_back_and_moves_on_though_it_ignores_command_224():
    address, received, current = f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}", [], []
    mission = replace(FENCED, fence=(), autopilot="px4")
    with peer(mavsdk.ComponentType.AUTOPILOT, f"udpin://{address}") as sdk:
        server = mission_raw_server.MissionRawServer(sdk.server_component())
        server.subscribe_incoming_mission(lambda _, plan, *__: received.extend(plan.mission_items))
        server.subscribe_current_item_changed(lambda item, *_: current.append(item.seq))
        with closing(connection_to(f"udpout:{address}")) as wire:
            link = Link(wire, UPLOADER)
            upload_mission(link, mission, wait := waiting_on(link))
            wait_until(lambda: len(received) == len(items(mission)))
            assert [(item.command, item.param1, item.x) for item in received] == [
                (item.command, item.params[0], round(item.params[4] * 1e7)) for item in items(mission)
            ]
            autopilot = Autopilot(wire)
            wait_until(lambda: not autopilot.read(wait()) and autopilot.mission)
            assert not difference(items(mission), autopilot.mission)
            wait_until(lambda: autopilot.go_on_to(4) or 4 in current)


def test_as_a_ground_station_it_reads_our_file_and_puts_the_same_mission_and_fence_on_the_rigs_autopilot():
    timeline, autopilot = vehicle("px4")
    port, stopped = free_port(), threading.Event()
    wire, parser = connection_to(f"tcpin:127.0.0.1:{port}"), mavlink.MAVLink(None)
    autopilot.transmit = wire.write

    def serve():
        while not stopped.wait(0.005):
            timeline.run_until(timeline.now + 5)
            for message in parser.parse_buffer(wire.read(0)) or ():
                autopilot.hear(message)

    wire.read(0)
    (thread := threading.Thread(target=serve)).start()
    try:
        with peer(mavsdk.ComponentType.GROUND_STATION, f"tcpout://127.0.0.1:{port}") as sdk:
            station = mission_raw.MissionRaw(sdk.first_autopilot(60))
            imported = station.import_qgroundcontrol_mission_from_string(to_qgc_plan(replace(FENCED, autopilot="px4")))
            station.upload_geofence(imported.geofence_items)
            station.upload_mission(imported.mission_items)
    finally:
        stopped.set()
        thread.join()
        wire.close()
    assert not difference(items(FENCED), autopilot.lists[MISSION])
    assert not difference(fence_items(FENCED), autopilot.lists[FENCE])
