"""An area anycast in the rig, as `waymote survey --anycast` makes it."""

import math

from basestation.collection.anycast import Anycast
from basestation.collection.survey import motes_have_time


def anycast_from_the_dock(rig, places):
    """Returns the anycast, and the seconds that it took. The base station is started afresh, and makes no tour."""
    station, site, done, began = rig.station, rig.run.site, [], rig.timeline.now
    rig.vehicle.position = lambda: rig.run.deployment.tour[0]
    station.power_off()
    station.power_on()
    have_time = motes_have_time(station.store.database)
    anycast = Anycast(station.collector, site.field, places, site.settings.radio.range, have_time)
    station.collector.anycast = anycast.run(anycast.usual_seconds, lambda: done.append(rig.timeline.now))
    while not done:
        rig.timeline.run_until(rig.timeline.now + 10_000)
    del rig.vehicle.position
    return anycast, (done[0] - began) / 1000


def judged(rig, anycast, places, truth):
    """By the rig's own map: how many places have a reachable mote in range, and how many a true answer from one."""
    world, reach = rig.world, rig.run.site.settings.radio.range
    reachable = world.terrain.reachable(world.terrain.in_contact(rig.run.deployment.tour[0]), world.destroyed, ())
    possible = [p for p in places if any(math.dist(p, truth[world.ids[mote]]) <= reach for mote in reachable)]
    answers = {place: anycast.answers[place] for place in places if place in anycast.answers}
    for place, answer in answers.items():
        assert math.dist(answer.position, truth[world.ids[answer.mote]]) < 0.2
        assert math.dist(place, truth[world.ids[answer.mote]]) <= reach
    return len(possible), len(answers)
