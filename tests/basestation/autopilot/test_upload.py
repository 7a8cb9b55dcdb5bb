from dataclasses import replace
from types import SimpleNamespace

import pytest

from basestation.autopilot.link import UPLOADER, Link, mavlink
from basestation.autopilot.mission import Fence, fence_items, items
from basestation.autopilot.transfer import FENCE, MISSION
from basestation.autopilot.upload import upload_mission
from basestation.errors import WaymoteError
from hil.field.timeline import Timeline
from hil.served.autopilot import EmulatedAutopilot
from tests.basestation.autopilot.wires import CLEAN, POOR, Quality, Wire
from tests.basestation.reporting.test_missions import COPTER, EAST, HOME, NORTH, ROVER

FENCED = replace(COPTER, fence=(Fence((HOME, NORTH, EAST), is_inclusion=True),))
GROUND = SimpleNamespace(crs="EPSG:32611", tour=((493_892.0, 5_180_718.0),))


def vehicle(autopilot="ardupilot"):
    """It holds another mission and another fence."""
    timeline = Timeline()
    emulated = EmulatedAutopilot(timeline, 0, GROUND, replace(COPTER, stops=(), autopilot=autopilot))
    emulated.lists[FENCE] = fence_items(replace(COPTER, fence=(Fence((EAST, NORTH, HOME), is_inclusion=False),)))
    return timeline, emulated


def upload(timeline, autopilot, mission=FENCED, quality=CLEAN, seed=0):
    def wait():
        timeline.run_until(timeline.now + 50)
        return int(timeline.now)

    upload_mission(Link(Wire(timeline, autopilot, quality, seed), UPLOADER), mission, wait)


def figures(listed):
    return pytest.approx([figure for item in listed for figure in (item.command, *item.params)], nan_ok=True, abs=1e-7)


@pytest.mark.parametrize("firmware", ["ardupilot", "px4"])
@pytest.mark.parametrize("seed", range(4))
def test_mission_and_fence_arrive_whole_over_a_poor_link_in_the_form_that_the_autopilot_needs(firmware, seed):
    timeline, autopilot = vehicle(firmware)
    upload(timeline, autopilot, quality=POOR, seed=seed)
    timeline.run_until(timeline.now + 20_000)
    held = autopilot.lists[MISSION][firmware == "ardupilot" :]
    assert figures(held).expected == figures(items(replace(FENCED, autopilot=firmware)))
    assert figures(autopilot.lists[FENCE]).expected == figures(fence_items(FENCED))


def test_a_site_with_no_fence_leaves_the_vehicles_own():
    timeline, autopilot = vehicle()
    before = autopilot.lists[FENCE]
    upload(timeline, autopilot, COPTER)
    assert autopilot.lists[FENCE] is before


def test_an_autopilot_that_accepts_and_keeps_something_else_is_found_out():
    timeline, autopilot = vehicle()
    hear = autopilot.hear

    def with_shorter_holds(message):
        if message.get_type() == "MISSION_ITEM_INT":
            message.param1 = min(message.param1, 20)
        hear(message)

    autopilot.hear = with_shorter_holds
    with pytest.raises(WaymoteError, match=r"did not take the mission.*item 6 has 20 for 30"):
        upload(timeline, autopilot)


def test_a_fence_that_does_not_fit_is_named_and_the_mission_is_not_sent():
    timeline, autopilot = vehicle()
    hear, before = autopilot.hear, autopilot.lists[MISSION]
    full = mavlink.MAVLink_mission_ack_message(0, 0, mavlink.MAV_MISSION_NO_SPACE, FENCE)
    autopilot.hear = lambda message: autopilot._send(full) if message.get_type() == "MISSION_COUNT" else hear(message)
    with pytest.raises(WaymoteError, match="fence of 3 items: it answered MAV_MISSION_NO_SPACE"):
        upload(timeline, autopilot)
    assert autopilot.lists[MISSION] is before


@pytest.mark.parametrize(
    ("is_armed", "mission", "quality", "words"),
    [
        (True, FENCED, CLEAN, "is armed"),
        (False, ROVER, CLEAN, "for a rover, and this is a copter"),
        (False, FENCED, Quality(lost=1), "No autopilot is heard"),
    ],
)
def test_nothing_is_sent_to_a_vehicle_that_is_armed_or_of_another_kind_or_silent(is_armed, mission, quality, words):
    timeline, autopilot = vehicle()
    autopilot.is_out, before = is_armed, dict(autopilot.lists)
    with pytest.raises(WaymoteError, match=words):
        upload(timeline, autopilot, mission, quality)
    assert autopilot.lists == before
