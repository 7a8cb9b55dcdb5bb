"""Tours that keep their local hour while the clocks change."""

import shutil
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from basestation.errors import InputError
from basestation.provisioning.register import Flashed, Register
from basestation.reporting.health.motes import all_motes
from basestation.reporting.health.situation import Situation
from basestation.site.folder import Site
from basestation.site_planning.site_plan import plan_site, save_plan
from basestation.store.database import reading
from basestation.wording import moment
from hil.rehearsal import signals_for
from hil.rig import Rig
from hil.testbed.run_folder import prepare_run
from hil.testbed.world import Setup
from tests.basestation.planning.field_work.sites import edited, make_site
from tests.hil.scenarios import query
from tests.test_releases import FIXTURES, RP

ZONE, DAY = ZoneInfo("Europe/Berlin"), 86_400
# The dock is out of everyone's range, so motes meet the base station only on its tours.
ROWS = [("rp", 200, 0, "source", ""), ("leaf", 290, 0, "source", "")]


def rig_at(folder, date, sleep, days=1, epochs=27, runtime="cpython"):
    tour = {"dock": (0.0, 0.0), "deadline": days * DAY, "tour_time": 560.0, "punctuality": 120.0}
    site = make_site(
        folder,
        ROWS,
        field={"timezone": ZONE},
        tour=tour | {"start": date.replace(hour=9)},
        radio={"range": 100.0},
        board={"sleep": sleep},
        sampling={"period": 3600},
    )
    save_plan(site, plan_site(site, algorithm="greedy"))
    run = prepare_run(site, folder / "run", int(date.replace(tzinfo=ZONE).timestamp()))
    assert len(run.deployment.stop_of) == 1
    return Rig(run, Setup(signals_for(run.deployment, None), range(epochs), runtime))


def visits(rig):
    return [f"{moment(time, ZONE):%d %H}" for (time,) in query(rig, "SELECT DISTINCT time FROM contacts")]


@pytest.mark.parametrize(
    ("eve", "sleep", "runtime"),
    [((3, 27), "off", "cpython"), ((10, 30), "off", "micropython"), ((3, 27), "light", "cpython")],
)
def test_rps_are_ready_at_nine_before_and_after_the_change(tmp_path, eve, sleep, runtime):
    with rig_at(tmp_path, datetime(2027, *eve), sleep, runtime=runtime) as rig:
        rig.run_to(27)
        assert {f"{eve[1]} 09", f"{eve[1] + 1} 09"} <= set(visits(rig))
        _, before, after = (tour.end - tour.start for tour in rig.vehicle.tours)
        assert after < before + 10_000
        with reading(rig.run.site.database_path) as database:
            now = int(rig.world.origin_ms + rig.timeline.now) // 1000
            assert [mote.tally.missing for mote in all_motes(Situation.of(rig.run.site, database, now=now))] == [0, 0]
        assert not rig.problems


def test_an_rp_that_was_missed_is_on_at_nine_on_the_day_of_the_change(tmp_path):
    with rig_at(tmp_path, datetime(2027, 3, 24), "off", days=3, epochs=100) as rig:
        rig.skipped_tours = {(rig.run.first_tour_s + 3 * DAY) * 1000 - rig.run.origin_ms}
        sunday_ms = datetime(2027, 3, 28, 9, tzinfo=ZONE).timestamp() * 1000 - rig.run.origin_ms
        rig.timeline.at(sunday_ms, rig.vehicle.set_out, rig.run.deployment, lambda: None)
        rig.run_to(100)
        assert {visit for visit in visits(rig) if not visit.startswith("24")} == {"28 09"}


def test_a_released_rp_must_be_flashed_before_tours_can_shift(tmp_path):
    site = Site.open(shutil.copytree(FIXTURES / "format-1/site", tmp_path / "site", copy_function=shutil.copyfile))
    site = edited(site, field={"timezone": ZONE}, tour={"deadline": DAY, "tour_time": site.settings.tour.deadline})
    plan = plan_site(site, algorithm="static").deployment
    with pytest.raises(InputError, match=f"too old for that: {RP}. Set daylight_saving"):
        Register(site).require_able(site, plan)
    Register(site).note(site.roster().numbers[RP], Flashed("new", True, is_of_the_release=False))
    Register(site).require_able(site, plan)
