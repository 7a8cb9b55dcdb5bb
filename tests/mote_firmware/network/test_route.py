import random

import pytest

from mote_firmware.network.route import Route
from protocol.frames import BASE
from protocol.messages import ON_PLAN, HostStatus
from protocol.slice import Slice
from tests.basestation.reporting.sites import PERIOD, deployment

EPOCH_MS = PERIOD * 1000


class Field:
    """Routes that hear one another as motes do: the next hop and the parent each epoch, and anyone when cut off."""

    def __init__(self, parents):
        plan = deployment([str(number) for number in range(len(parents))], parents)
        self.routes = {number: Route(Slice(plan.slice_for(number))) for number in plan.by_number}
        self.now = 0

    def hear(self, client, host):
        route = self.routes[host]
        told = HostStatus(1, 0, self.now // 1000 if route.is_root else route.route_time, 1)
        return self.routes[client].hear(host, ON_PLAN if route.is_on_plan(self.now) else 0, told, self.now)

    def epoch(self, is_up=lambda client, host: True, neighbours=lambda client: ()):
        self.now += EPOCH_MS
        for client, route in reversed(self.routes.items()):  # children before parents
            if route.is_rp:
                route.await_visits(self.now, self.now)
                continue
            if route.hop == route.parent and not is_up(client, route.parent):
                route.missed_slots += 1
            for host in dict.fromkeys([route.hop, route.parent, *neighbours(client)]):
                if host != client and is_up(client, host):
                    self.hear(client, host)

    def reaches_an_rp(self, mote):
        for _ in self.routes:
            mote = self.routes[mote].hop if mote else BASE
        return mote == BASE


def settled(parents):
    field = Field(parents)
    for _ in range(12):
        field.epoch()
    return field


def test_a_mote_keeps_to_its_parent_while_that_leads_to_an_rp():
    field = settled((0, 1, 2, 1))
    assert field.routes[3].is_on_plan(field.now)
    assert not field.hear(3, 1)


def test_a_mote_whose_parent_is_gone_takes_a_neighbour_but_no_descendant_and_later_returns():
    field = settled((0, 1, 2, 1))
    for _ in range(3):
        field.epoch(lambda client, host: (client, host) != (2, 1))
    assert field.routes[2].is_cut_off(field.now)
    assert not field.hear(2, 3)
    assert field.hear(2, 4)
    assert not field.routes[2].is_on_plan(field.now)
    field.epoch()
    assert field.routes[2].hop == 1


def test_an_rp_that_is_no_longer_visited_joins_a_neighbour_that_is_but_not_its_own_tree():
    field, late = settled((0,)), 100 * EPOCH_MS
    rp, fresh = field.routes[1], HostStatus(1, 0, late // 1000, 1)
    assert not rp.would_take(5, ON_PLAN, fresh, field.now + 9 * EPOCH_MS)
    assert not rp.is_on_plan(late)
    assert not rp.would_take(5, 0, HostStatus(1, 0, rp.last_route_time, 1), late)
    assert rp.hear(5, ON_PLAN, fresh, late)
    assert rp.hear(BASE, 0, fresh, late) and rp.is_root


def test_a_clock_that_is_put_back_does_not_cut_a_mote_off():
    route, now = Route(Slice(deployment().slice_for(2))), 0
    route.hear(1, ON_PLAN, HostStatus(1, 0, 10**6, 1), now)
    for route_time in range(1000, 1000 + 10 * PERIOD, PERIOD):
        now += EPOCH_MS
        route.hear(1, ON_PLAN, HostStatus(1, 0, route_time, 1), now)
        if route_time == 1000:
            route.time_came(now, route_time)
        assert not route.is_cut_off(now)


def test_route_times_that_go_round_a_loop_do_not_keep_it_alive():
    """3 came back from a detour, so its child 4 has a newer route time than its parent 2, which then loses the RP."""
    field = settled((0, 1, 2, 3))
    field.routes[4].route_time = field.routes[2].route_time + 1
    field.routes[2].missed_slots = 3
    assert field.hear(2, 4)
    for _ in range(7):
        field.epoch(lambda client, host: host != 1)
    for _ in range(4):
        field.epoch(lambda client, host: host != 1)
        assert field.routes[2].is_cut_off(field.now)


@pytest.mark.parametrize("seed", range(30))
def test_no_loop_forms_as_links_fail(seed):
    chance = random.Random(seed)
    field = settled((0, *(chance.randint(max(number - 3, 1), number) for number in range(1, 12))))
    down = set()
    for _ in range(40):
        mote = chance.randint(2, 12)
        down.add((mote, field.routes[mote].hop))
        field.epoch(lambda *link: link not in down, lambda client: chance.sample(range(1, 13), 3))
        assert all(map(field.reaches_an_rp, field.routes))


@pytest.mark.parametrize("seed", range(30))
def test_once_links_stop_flapping_every_mote_reaches_an_rp(seed):
    chance = random.Random(seed)
    field = settled((0, *(chance.randint(max(number - 3, 1), number) for number in range(1, 12))))
    for _ in range(15):
        down = {(mote, route.hop) for mote, route in field.routes.items() if chance.random() < 0.4}
        for _ in range(chance.randint(1, 5)):
            field.epoch(lambda *link, down=down: link not in down, lambda client: chance.sample(range(1, 13), 3))
    for _ in range(25):
        field.epoch(lambda *link: link not in down, lambda client: range(1, 13))
    assert all(map(field.reaches_an_rp, field.routes))
