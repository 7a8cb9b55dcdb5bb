"""A few stations in one room: each a real driver on an emulated module, in virtual time."""

import dataclasses
import random
from importlib import import_module

from basestation.hardware.radios import radio_for
from basestation.site.settings import RadioSettings
from hil.field.air import Air, AllInRange
from hil.field.timeline import Timeline
from protocol.radios.driver import open_radio

REGION = {"transparent": None, "hc12": None, "e22": "EU868", "e220": "EU868", "rylr998": "EU868", "xbee": None}
MODELS = list(REGION)


def quirks_of(model):
    name = "ebyte" if model in ("e22", "e220") else model
    return getattr(import_module(f"hil.modules.{name}"), "Quirks", None)


def switches_of(model):
    fields = dataclasses.fields(quirks_of(model)) if quirks_of(model) else ()
    return [field.name for field in fields if field.type is bool]


def frame_of(size, seed=0):
    return random.Random(f"{size} {seed}").randbytes(size)


class Station:
    """It is its driver's port, and remembers when each frame came out of the driver."""

    def __init__(self, bench, number, unwired, quirks):
        self.timeline = bench.timeline
        kind = import_module(f"hil.modules.{bench.model}").Module
        options = [quirks_of(bench.model)(**quirks)] if quirks else []
        self.module = kind(bench.air, number, bench.profile, *options)
        self.module.to_host = self._arrive
        if "m0" in unwired:
            self.module.set_up_beforehand()
        self.module.power(True)
        self.unwired = unwired
        self.unread = b""
        self.last_byte_at = None
        self.written = []
        self.driver = open_radio(bench.profile, self, self.now)

    def now(self):
        return int(self.timeline.now)

    def _arrive(self, data):
        self.unread += data
        self.last_byte_at = self.timeline.now

    def read(self):
        data, self.unread = self.unread, b""
        return data

    def write(self, data):
        self.written.append(data)
        self.module.write(data)

    def set_pin(self, name, level):
        if name not in self.unwired:
            self.module.set_pin(name, level)

    def get_pin(self, name):
        return None if name in self.unwired else self.module.get_pin(name)

    def wait(self, duration_ms, listening=True):
        until = self.timeline.now + duration_ms
        while self.timeline.now < until and not (listening and self.unread):
            self.timeline.run_until(min(until, self.timeline.next_time))

    def do(self, *names):
        """Run these methods of the driver to their end. Returns how often they waited."""
        return sum(self.run(getattr(self.driver, name)()) for name in names)

    def run(self, steps):
        waits = 0
        for waits, duration_ms in enumerate(steps, 1):
            assert waits < 2000, "it spins"
            self.wait(duration_ms)
        return waits

    def send(self, frame):
        self.do("ready")
        sent_at = self.timeline.now
        self.run(self.driver.send(frame))
        return sent_at

    def say(self, data, wait_ms=300):
        """Exchanges to the module with no driver in between."""
        self.read()
        self.write(data)
        self.wait(wait_ms, listening=False)
        return self.read()


class Bench:
    def __init__(self, model, region="usual", air_rate=None, unwired=(), link_faults=None, **quirks):
        self.model = model
        region = REGION[model] if region == "usual" else region
        self.radio = radio_for(RadioSettings(model=model, region=region, air_rate=air_rate))
        self.profile = self.radio.profile
        self.timeline = Timeline()
        self.air = Air(self.timeline, AllInRange([1, 2]), link_faults)
        self.packets = []
        self.air.watchers.append(self.packets.append)
        unwired = self.radio.outputs + self.radio.inputs if unwired == "all" else unwired
        self.a, self.b = (Station(self, number, unwired, quirks) for number in (1, 2))

    def started(self):
        self.a.do("start")
        self.b.do("start")
        self.rest(500)
        self.a.driver.receive()
        self.packets.clear()
        return self

    def rest(self, duration_ms):
        self.timeline.run_until(self.timeline.now + duration_ms)

    def carry(self, frame, sender=None):
        """Send a frame from one station. Returns what the other got, and how many ms it took."""
        sender = sender or self.a
        receiver = self.b if sender is self.a else self.a
        sent_at = sender.send(frame)
        self.rest(4 * self.profile.transit_ms(len(frame)))
        return receiver.driver.receive(), (receiver.last_byte_at or 0) - sent_at

    def exchanges(self):
        there, back = frame_of(40), frame_of(self.profile.max_frame)
        return self.carry(there)[0] == [there] and self.carry(back, self.b)[0] == [back]
