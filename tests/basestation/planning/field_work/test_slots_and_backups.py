"""Checked on the deployment alone, as the motes get it."""

import math
from itertools import combinations

import pytest

from basestation.hardware.radios import radio_for
from basestation.site_planning.site_plan import plan_site
from protocol.packing import pack, unpack
from protocol.slice import Slice
from protocol.timing import PACK_MS, SAMPLE_MS, Timing
from tests.basestation.planning.field_work.sites import NOW, edited, in_a_line, make_site, scattered

RANGE = 150


@pytest.fixture(scope="module", params=range(3))
def deployment(request, tmp_path_factory):
    rows = scattered(80, 900, request.param, relays=0.3, groups=("a", "b", ""))
    tour = {"deadline": 300.0 * (1 + 2 * request.param)}
    site = make_site(tmp_path_factory.mktemp("site"), rows, tour=tour)
    return plan_site(site, algorithm="greedy", now=NOW).deployment


def senders(deployment):
    return [mote for mote in deployment.motes if mote.parent]


def in_range(deployment, one, other):
    return math.dist(deployment.by_number[one].position, deployment.by_number[other].position) <= RANGE


def overlapping(deployment):
    for a, b in combinations(senders(deployment), 2):
        if a.slot_start_ms < b.slot_start_ms + b.slot_ms and b.slot_start_ms < a.slot_start_ms + a.slot_ms:
            yield a, b


def test_children_finish_before_their_parent_and_all_within_the_busy_time(deployment):
    for mote in senders(deployment):
        parent = deployment.by_number[mote.parent]
        assert mote.slot_start_ms >= SAMPLE_MS
        assert mote.slot_start_ms + mote.slot_ms + PACK_MS <= parent.slot_start_ms < deployment.busy_ms
    assert all(mote.slot_ms == 0 and not mote.backups for mote in deployment.children[0])


def test_slots_share_time_only_out_of_interference(deployment):
    pairs = list(overlapping(deployment))
    assert pairs
    for a, b in pairs:
        assert not any(in_range(deployment, x, y) for x in (a.number, a.parent) for y in (b.number, b.parent))


def test_every_slice_is_one_that_a_mote_can_read(deployment):
    for mote in deployment.motes:
        read = Slice(unpack(pack(deployment.slice_for(mote.number))))
        assert (read.parent, read.backups) == (mote.parent, list(mote.backups))


def with_a_way_out(deployment, lost, next_hops):
    reached = {rp.number for rp in deployment.children[0]} - {lost}
    while more := {m for m, hops in next_hops.items() if m != lost and m not in reached and reached & hops}:
        reached |= more
    return reached


def test_losing_one_mote_strands_only_those_that_no_link_could_save(deployment):
    numbers = list(deployment.by_number)
    planned = {mote.number: {mote.parent, *mote.backups} for mote in deployment.motes}
    possible = {one: {other for other in numbers if in_range(deployment, one, other)} for one in numbers}
    routed = {mote.number for mote in senders(deployment)}
    for mote in deployment.motes:
        assert len(mote.backups) <= 3
        assert set(mote.backups) <= possible[mote.number] - {mote.number, mote.parent}
        saved = with_a_way_out(deployment, mote.number, planned)
        assert routed & with_a_way_out(deployment, mote.number, possible) <= saved


def test_on_a_ring_the_way_out_is_through_a_descendant(tmp_path):
    rows = [(f"m{k}", 200 * math.cos(k * math.tau / 11), 200 * math.sin(k * math.tau / 11)) for k in range(11)]
    site = edited(make_site(tmp_path, rows, "id,x,y"), tour={"dock": (200.0, 0.0)})
    motes = plan_site(site, algorithm="static", now=NOW).deployment.by_number
    assert (motes[3].parent, motes[4].parent, motes[3].backups) == (2, 3, (4,))


def test_a_faint_measured_link_keeps_distant_slots_apart_and_a_lossy_one_gets_longer_slots(tmp_path):
    site = edited(make_site(tmp_path, in_a_line(9)), tour={"dock": (400.0, 0.0)})
    before = plan_site(site, algorithm="static", now=NOW)
    assert {1, 9} in [{a.number, b.number} for a, b in overlapping(before.deployment)]
    (site.path / "links.csv").write_text("from,to,rate\nm0,m8,0.05\nm0,m1,0.7\nm7,m8,1\n")
    after = plan_site(edited(site, radio={"links": "links.csv"}), algorithm="static", now=NOW)
    assert {1, 9} not in [{a.number, b.number} for a, b in overlapping(after.deployment)]
    assert after.deployment.by_number[1].slot_ms > 1.5 * after.deployment.by_number[9].slot_ms
    added = after.forecast.transmissions_per_epoch - before.forecast.transmissions_per_epoch
    assert added == pytest.approx(1 / 0.7**2 - 1, abs=0.01)


def test_spare_exchanges_are_given_up_before_the_slots_crowd_the_epoch(tmp_path):
    site = edited(make_site(tmp_path, in_a_line(5)), tour={"dock": (0.0, 0.0)})
    roomy, tight = (plan_site(edited(site, sampling={"period": p}), None, "static", now=NOW) for p in (600, 25))
    assert (roomy.forecast.spare_exchanges, tight.forecast.spare_exchanges) == (3, 1)
    timing = Timing(radio_for(site.settings.radio).profile)
    for planned, exchanges in ((roomy, 4), (tight, 2)):
        leaf = planned.deployment.by_number[5]
        assert leaf.slot_ms >= 2 * planned.deployment.guard_ms + exchanges * timing.exchange_ms(20)
