import pytest

from basestation.autopilot.link import mavlink
from basestation.autopilot.transfer import MISSION
from basestation.collection.devices.autopilot import Autopilot
from basestation.collection.positioning import Positioning
from basestation.collection.timekeeping import RELEASE_MS
from basestation.site_planning.site_plan import plan_site, save_plan
from hil.field.timeline import Timeline
from hil.served.autopilot import EmulatedAutopilot
from tests.basestation.autopilot.test_upload import GROUND
from tests.basestation.autopilot.wires import CLEAN, POOR, Wire
from tests.basestation.reporting.test_missions import COPTER
from tests.hil.flights import flying
from tests.hil.vineyard import make_vineyard

HARMLESS = {"HEARTBEAT", "MISSION_REQUEST_LIST", "MISSION_REQUEST_INT", "MISSION_ACK", 511}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = make_vineyard(
        tmp_path_factory.mktemp("site"), {"a": (100, 40), "b": (100, 200)}, "--deadline 5min --period 2min --range 50"
    )
    save_plan(site, plan_site(site, algorithm="greedy"))
    return site


def said(flights):
    return {getattr(message, "command", message.get_type()) for message in flights.wire.sent} - HARMLESS


@pytest.mark.parametrize(
    ("firmware", "quality", "ways"),
    [("ardupilot", CLEAN, {224}), ("ardupilot", POOR, {224}), ("px4", POOR, {224, "MISSION_SET_CURRENT"})],
)
def test_holds_end_early_but_only_after_the_upload_and_nothing_else_is_commanded(
    site, tmp_path, firmware, quality, ways
):
    with flying(site, tmp_path, quality, firmware) as flights:
        began, items = flights.rig.station.now(), []
        flight = flights.fly(lambda: items.append(flights.vehicle._seq))
        assert flight.spared_ms > 5000
        assert all(flights.rig.station.collector.itinerary.was_served_since(rp, began) for rp in (1, 2))
        flown = [seq for seq in items if seq]
        assert flown == sorted(flown)
        assert ways <= said(flights) <= {224, "MISSION_SET_CURRENT"}
        assert {(each.get_srcSystem(), each.get_srcComponent()) for each in flights.wire.sent} == {(1, 191)}


def move_the_way_home(flights):
    items = flights.vehicle.lists[MISSION]
    if flights.vehicle.is_out and flights.autopilot.mission:
        params = flights.vehicle.lists[MISSION][0].params
        items[-2] = items[-2]._replace(params=(*items[-2].params[:4], params[4] + 1e-4, *items[-2].params[5:]))


def loiter(flights):
    flights.vehicle.mode = 5


def silence_the_motes(flights):
    for mote in flights.rig.world.motes.values():
        mote.power_off()


def kill_the_collector(flights):
    flights.is_alive = not flights.vehicle.is_out


@pytest.mark.parametrize("mishap", [move_the_way_home, loiter, silence_the_motes, kill_the_collector])
def test_holds_run_out_by_themselves(site, tmp_path, mishap):
    with flying(site, tmp_path) as flights:
        assert flights.fly(lambda: mishap(flights)).spared_ms == 0
        assert not said(flights)


@pytest.mark.parametrize("has_fix", [True, False])
def test_time_and_position_are_taken_only_with_a_3d_fix(has_fix):
    timeline, origin_ms = Timeline(), RELEASE_MS + 86_400_000
    vehicle = EmulatedAutopilot(timeline, origin_ms, GROUND, COPTER)
    vehicle.has_fix = has_fix
    autopilot = Autopilot(wire := Wire(timeline, vehicle, POOR))
    positioning = Positioning(autopilot, GROUND.crs, None)
    positioning._ntp_due = 10**9
    for now in range(0, 20_000, 20):
        timeline.run_until(now)
        positioning.update(now)
    moment = positioning.at(now)
    assert wire.sent[0].type == mavlink.MAV_TYPE_ONBOARD_CONTROLLER
    if has_fix:
        assert moment.position == pytest.approx(GROUND.tour[0], abs=0.05)
        assert abs(moment.unix_ms - origin_ms - now) < 100 <= moment.error_ms
    else:
        assert moment.position is moment.error_ms is None
