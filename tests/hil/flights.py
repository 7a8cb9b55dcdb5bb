"""The shipped firmware, collector and hold release, with an emulated autopilot on a wire of any quality."""

from contextlib import contextmanager
from dataclasses import replace

from basestation.autopilot.site_mission import mission_of, stored_holds
from basestation.collection.devices.autopilot import Autopilot
from basestation.collection.hold_release import HoldRelease
from hil.served.autopilot import EmulatedAutopilot
from tests.basestation.autopilot.wires import CLEAN, Wire
from tests.hil.scenarios import running


class Flights:
    def __init__(self, rig, quality, firmware):
        self.rig, self.is_alive = rig, True
        site, plan = rig.run.site, rig.run.deployment
        mission = replace(mission_of(site, plan, stored_holds(site, plan, short=False)), autopilot=firmware)
        rig.vehicle = self.vehicle = EmulatedAutopilot(rig.timeline, rig.run.origin_ms, plan, mission)
        self.wire = Wire(rig.timeline, self.vehicle, quality)
        self.autopilot = Autopilot(self.wire)
        self._release = HoldRelease(site, rig.station.collector, self.autopilot, None)
        self._tick(0)

    def _tick(self, count):
        if self.is_alive:
            self.autopilot.read(now := self.rig.station.now())
            if count % 5 == 0:
                self._release.update(now)
        self.rig.timeline.after(100, self._tick, count + 1)

    def fly(self, meanwhile=lambda: None):
        """To the end of the next flight."""
        flights = len(self.vehicle.tours)
        while len(self.vehicle.tours) == flights:
            self.rig.timeline.run_until(self.rig.timeline.now + 500)
            meanwhile()
        return self.vehicle.tours[-1]


@contextmanager
def flying(site, folder, quality=CLEAN, firmware="ardupilot", epochs=2):
    """From just before a flight by the timetable, when every mote has the time."""
    with running(site, folder, epochs) as rig:
        rig.run_to(0)
        while rig.vehicle.is_out:
            rig.timeline.run_until(rig.timeline.next_time)
        yield Flights(rig, quality, firmware)
