"""The power goes at every step in turn: in a mote's flash under real littlefs, and in the collector's commits."""

import pytest

from tests.hil.faults.power_cycle import Cycle, cut_everywhere
from tests.hil.scenarios import LINE, finish_soundly, make_site, running, slow


@pytest.mark.parametrize("victim", ["rp", slow("leaf")])
def test_a_cut_at_any_flash_write_and_again_in_recovery_costs_nothing(tmp_path, victim):
    assert cut_everywhere(Cycle(tmp_path, victim, "cpython"), stride=1) >= 4


def test_torn_erases_and_programs_under_real_littlefs_cost_nothing(tmp_path):
    """Every operation is cut in `make soak`; here, a spread of them."""
    assert cut_everywhere(Cycle(tmp_path, "rp", "micropython"), stride=13) >= 3


def test_a_cut_at_any_statement_between_receiving_and_acknowledging_costs_nothing(tmp_path):
    cuts = []

    def cut_after(statements):
        rig.station.power_on()
        rig.station.cut_in_mid_write(statements, lambda: rig.timeline.after(1000, went_dark, statements))

    def went_dark(statements):
        cuts.append(statements)
        cut_after(statements + 1)

    # Each attempt at the same upload gets one statement further, until there are none left to cut.
    with running(make_site(tmp_path, LINE, period=1800), tmp_path, 6) as rig:
        rig.run_to(0.9)
        cut_after(0)
        tally = finish_soundly(rig)
    assert cuts[:30] == list(range(30))
    assert tally.delivered == 6 * 3 * 2
