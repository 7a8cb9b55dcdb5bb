"""A wire to an emulated autopilot, on the rig's clock, that loses, delays and repeats messages."""

from dataclasses import dataclass
from random import Random

from basestation.autopilot.link import mavlink


@dataclass(frozen=True)
class Quality:
    lost: float = 0.0
    repeated: float = 0.0
    latest_ms: float = 0.0


CLEAN, POOR = Quality(), Quality(lost=0.2, repeated=0.2, latest_ms=600)


class Wire:
    name, trouble = "a test's wire", ""

    def __init__(self, timeline, autopilot, quality=CLEAN, seed=0):
        self.quality, self.sent = quality, []
        self._timeline, self._autopilot, self._random = timeline, autopilot, Random(seed)
        self._arrived = bytearray()
        autopilot.transmit = lambda data: self._carry(self._arrived.extend, data)

    def read(self, now):
        data = bytes(self._arrived)
        self._arrived.clear()
        return data

    def write(self, data):
        self.sent.append(mavlink.MAVLink(None).decode(bytearray(data)))
        self._carry(self._autopilot.hear, self.sent[-1])

    def _carry(self, deliver, what):
        random, quality = self._random.random, self.quality
        for _ in range(1 + (random() < quality.repeated)):
            if random() >= quality.lost:
                self._timeline.after(5 + quality.latest_ms * random() ** 3, deliver, what)
