"""What can befall a mote between two wakes, or in one, with no restart to make it look its flash over."""

import errno
from copy import deepcopy

from protocol.identity import HOLD
from tests.hil.scenarios import PAIR, finish_soundly, latest_report, mote, number, query, running
from tests.hil.wakes.test_off import off_site

SHORT = 4 * 3600.0


def first_round(rig):
    return rig.run.deployment.epochs.next_round(3)


def test_damage_to_the_open_segment_costs_no_sample_that_is_taken_after_the_next_round(tmp_path):
    with running(off_site(tmp_path, PAIR, deadline=SHORT), tmp_path, 20) as rig:
        leaf, path, held_in = mote(rig, "leaf"), "log/00000000", first_round(rig)
        rig.run_to(held_in + 0.5)
        sent = len(leaf.flash.files[path])
        rig.run_to(held_in + 2.5)
        log = bytearray(leaf.flash.files[path])
        log[sent + 2] ^= 0x10
        leaf.flash.files[path] = bytes(log)
        rig.run_to(held_in + 10.5)
        delivered = query(rig, "SELECT epoch FROM raw WHERE mote = ? AND epoch > ?", number(rig, "leaf"), held_in + 4)
        assert sorted(delivered) == [(epoch,) for epoch in range(held_in + 5, held_in + 9)]


def test_a_snapshot_that_could_not_be_written_over_is_not_taken_for_the_latest(tmp_path):
    with running(off_site(tmp_path, PAIR, deadline=SHORT), tmp_path, 20) as rig:
        flash = mote(rig, "leaf").flash
        replace = flash.replace

        def fail(path, data):
            if path == "snapshot.a":
                raise OSError(errno.EIO)
            replace(path, data)

        rig.run_to(first_round(rig) + 0.5)
        flash.replace = fail
        rig.run_to(first_round(rig) + 4.5)
        flash.replace = replace
        assert finish_soundly(rig).delivered == 20 * 2 * 2


def test_a_bus_that_fails_now_and_then_costs_no_time(tmp_path):
    with running(off_site(tmp_path, PAIR, deadline=SHORT), tmp_path, 12) as rig:
        leaf, transfers = mote(rig, "leaf"), []
        transfer = leaf._i2c

        def glitch(*request):
            transfers.append(request)
            return transfer(*request) if len(transfers) % 7 else None

        rig.run_to(2.5)
        leaf._i2c = glitch
        rig.run_to(11.5)
        assert not leaf.is_running
        assert finish_soundly(rig).delivered == 12 * 2 * 2
        assert latest_report(rig, "leaf").boots == 0


def test_a_lost_hold_file_is_written_again(tmp_path):
    with running(off_site(tmp_path, PAIR, deadline=SHORT), tmp_path, 12) as rig:
        flash = mote(rig, "leaf").flash
        rig.run_to(first_round(rig) + 0.5)
        pin = flash.files.pop(HOLD)
        rig.run_to(first_round(rig) + 4.5)
        assert flash.files.get(HOLD) == pin
        assert finish_soundly(rig).delivered == 12 * 2 * 2


def test_a_running_clock_chip_from_another_mote_is_not_believed(tmp_path):
    with running(off_site(tmp_path, PAIR, deadline=SHORT), tmp_path, 24) as rig:
        leaf = mote(rig, "leaf")
        rig.run_to(8.5)
        leaf.power_off()
        other = deepcopy(mote(rig, "rp").clock_chip)
        other._offset_s = leaf.clock_chip._offset_s + 30 * 86_400 + 777
        leaf.clock_chip = other
        leaf.power_on()
        finish_soundly(rig, may_keep_apart=True)
        assert latest_report(rig, "leaf").boots == 1
